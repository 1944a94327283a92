/* Innovations that are too large: a track's first ones, which test the prior, and later ones for long. */
#ifndef FUSION_ENGINE_WATCH_MISFIT_H
#define FUSION_ENGINE_WATCH_MISFIT_H

#include "engine/watch/state.h"

/* A NIS per degree of freedom up to this adds no strain. */
#define FUSION_STRAIN_ALLOWANCE 2.5

/* One of a track's first samples. `rank` counts them from 0. */
void fusion_misfit_note_first(fusion_watch *watch, fusion_series *series, uint64_t track, size_t rank,
                              const fusion_watched_sample *seen);

/* A later one. It is needed only if it is above the allowance, or there is strain. */
void fusion_misfit_note(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen);

/* The same for a node's estimate, by a statistic that is below 1 while it agrees with the fused one. */
void fusion_misfit_note_distance(fusion_watch *watch, fusion_time time, double statistic, bool is_refused);

/* The innovations from this time on say nothing, since the estimate had started in the wrong place. */
void fusion_misfit_forget(fusion_watch *watch, fusion_time since);

#endif
