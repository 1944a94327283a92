/* The present of every track: its newest estimate, and that estimate predicted to now. */
#ifndef FUSION_ENGINE_FUSER_EXTRAPOLATOR_H
#define FUSION_ENGINE_FUSER_EXTRAPOLATOR_H

#include "engine/fuser/contributors.h"
#include "engine/fuser/intake.h"

typedef struct fusion_extrapolator fusion_extrapolator;

typedef void fusion_result_taker(void *context, const fusion_result *result);

/* The engine is borrowed. */
fusion_extrapolator *fusion_extrapolator_new(fusion_engine *engine);
void fusion_extrapolator_destroy(fusion_extrapolator *extrapolator);

/* Gives the newest estimate of each track, up to `most` of them; or of the one with this name, unless it is NULL. */
void fusion_extrapolator_newest(fusion_extrapolator *extrapolator, const char *name, size_t most,
                                fusion_result_taker *take, void *context);

/* A node's local estimate, predicted to a later epoch where that works. It lasts until the extrapolator's next call. */
const fusion_estimate *fusion_extrapolator_advance(fusion_extrapolator *extrapolator, const fusion_estimate *local,
                                                   fusion_time epoch);

/* Gives each track's estimate at the time that the sensors' clocks show at this monotonic time. Its contributors are
 * the sensors that have been heard since the last call. Gives nothing once all sensors have finished. */
void fusion_extrapolator_predicted(fusion_extrapolator *extrapolator, fusion_time now, fusion_result_taker *take,
                                   void *context);

#endif
