/* The engine's part in a method that feeds back. Estimates are packed, and none of this changes a row. */
#ifndef FUSION_ENGINE_FUSER_FEEDBACK_H
#define FUSION_ENGINE_FUSER_FEEDBACK_H

#include "engine/fuser/intake.h"

/* Whether all before this epoch is final. */
bool fusion_feedback_is_ready(const fusion_engine *engine, fusion_time epoch);

/* What a node on a recording starts from at an epoch, once that is so: the track's final estimate, or the prior.
 * Fills `packed`, and returns the estimate's time. */
fusion_time fusion_feedback_final(const fusion_engine *engine, const char *track, fusion_time epoch, double *packed);

/* The same for a live node: the track's newest estimate up to the epoch. Returns FUSION_TIME_NONE if there is none. */
fusion_time fusion_feedback_live(fusion_engine *engine, const char *track, fusion_time epoch, double *packed);

/* The prior that a node left out of its report at `epoch`: the prediction of `basis`, which holds at `time`.
 * Returns false if that prediction fails. */
bool fusion_feedback_restore_prior(fusion_engine *engine, const double *basis, fusion_time time, fusion_time epoch,
                                   double *prior);

#endif
