/* The engine: takes reports in any order (engine/fuser/intake.h), and gives final rows in the order of time.
 *
 * An epoch is final once every sensor has passed it or finished, or once one of its live reports has waited
 * max_delay (but see engine/fuser/clock_vote.h). Final rows depend only on which reports came in time, never on when or
 * in which order they came. */
#ifndef FUSION_ENGINE_FUSER_ENGINE_H
#define FUSION_ENGINE_FUSER_ENGINE_H

#include "engine/fuser/intake.h"
#include "engine/fuser/state.h"

fusion_engine *fusion_engine_new(const fusion_setup *setup, fusion_engine_sink sink);
void fusion_engine_destroy(fusion_engine *engine);

/* Judges the held clocks, and makes final all that is due at this monotonic time. If `live` is not NULL, it first
 * gets the live estimates that have changed. Returns when to call again, if nothing is offered before then. */
fusion_time fusion_engine_settle(fusion_engine *engine, fusion_time now,
                                 void (*live)(void *context, const fusion_result *result));

/* For a stop that nothing resumes: makes the live epochs final, and drops what a recording had sent beyond them. */
void fusion_engine_close(fusion_engine *engine);

/* A track's newest estimate up to an epoch, live or final; NULL if none is at hand. It lasts until the next call. */
const fusion_estimate *fusion_engine_estimate_by(fusion_engine *engine, const char *track, fusion_time epoch);

/* The clocks were set back to this epoch: makes all that is pending final, and goes on from there. */
void fusion_engine_step_back(fusion_engine *engine, fusion_time epoch);

/* Whether any live report has come. */
static inline bool fusion_engine_is_live(const fusion_engine *engine)
{
    return engine->live_pass != NULL;
}

#endif
