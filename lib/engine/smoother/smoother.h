/* The fixed-interval smoother: each of an engine's final rows, from all of its samples.
 *
 * The engine runs as ever, and keeps a journal. A pass back through that (filter/backward.h) appends the smoothed rows,
 * last first, and reading those backwards gives them in the engine's order. Memory holds only the active tracks. */
#ifndef FUSION_ENGINE_SMOOTHER_SMOOTHER_H
#define FUSION_ENGINE_SMOOTHER_SMOOTHER_H

#include "base/tape.h"
#include "engine/fuser/engine.h"

typedef struct fusion_smoother fusion_smoother;

/* The options to smooth under: these, or the plain method's if nodes would send estimates. */
fusion_options fusion_smoothing_options(const fusion_options *options);

/* For an engine under such options that has fused nothing yet. The engine and the tape are borrowed. */
fusion_smoother *fusion_smoother_new(fusion_engine *engine, fusion_tape tape);
void fusion_smoother_destroy(fusion_smoother *self);

/* Any function may be NULL. */
typedef struct {
    void *context;
    /* The estimate has the states' variances but not their covariances, and there are no contributors. */
    void (*row)(void *context, const fusion_result *result);
    void (*progress)(void *context, double share); /* of the way back, which comes before the first row */
} fusion_smoother_sink;

/* Once, after the engine's last row. Returns false if the tape has failed. */
bool fusion_smooth(fusion_smoother *self, fusion_smoother_sink sink);

#endif
