/* A simulator as the source of fusion_run_offline (engine/offline.h), with the truth for each row.
 *
 * The engine reads one sample ahead for each sensor, so the feed holds what happens in the longest gap between two
 * samples of a sensor. Its memory does not grow with the duration. */
#ifndef FUSION_SUPPORT_SIM_FEED_H
#define FUSION_SUPPORT_SIM_FEED_H

#include "engine/settings.h"
#include "sim/simulator.h"

typedef struct fusion_feed fusion_feed;

/* Borrows a new simulator. `filtered` is the engine's system, which may differ from the simulated one: each of its
 * sensors gets the samples of the simulated sensor of that name. Returns NULL if there is none, or its samples have
 * another size. With `keeps_truth`, the truth is held until fusion_feed_truth has passed it. */
fusion_feed *fusion_feed_new(fusion_simulator *simulator, const fusion_system *filtered, bool keeps_truth,
                             fusion_error *error);
void fusion_feed_destroy(fusion_feed *feed);

/* A fusion_sample_source, with the feed as its context. After the run, see fusion_simulator_failure. */
bool fusion_feed_next(void *context, size_t sensor, fusion_sample *sample);

/* The true states at an epoch (of its first track), or NULL if the simulation has not had it. Forgets the earlier ones.
 * The result lasts until the feed's next call. */
const double *fusion_feed_truth(fusion_feed *feed, fusion_time epoch);

#endif
