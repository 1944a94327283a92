/* Watches one sensor's samples and innovations for the symptoms of a mistake. It changes no row.
 *
 * It runs where the innovations are: in the final pass if nodes send samples, and else in the local tracker, whose node
 * sends the symptoms on. Only fusion_watch_init allocates. */
#ifndef FUSION_ENGINE_WATCH_WATCH_H
#define FUSION_ENGINE_WATCH_WATCH_H

#include "engine/notice.h"
#include "engine/tracks.h"
#include "engine/watch/misfit.h"
#include "filter/estimate.h"

/* The setup's system is borrowed. */
void fusion_watch_init(fusion_watch *watch, const fusion_setup *setup, size_t sensor, bool is_linear);
void fusion_watch_clear(fusion_watch *watch);

/* fusion_watch_sample, without the short cut. */
void fusion_watch_closely(fusion_watch *watch, const fusion_track *track, size_t rank,
                          const fusion_watched_sample *seen);

/* Each sample that reached the filter, in its order. `rank` is from fusion_track_rank_sample. The usual sample fits, is
 * new in every value and is within the limits, so it only has to be remembered. */
static inline void fusion_watch_sample(fusion_watch *watch, const fusion_track *track, size_t rank, fusion_time time,
                                       const double *values, const fusion_innovation *innovation)
{
    fusion_series *series = &watch->series[track->hash & watch->series_mask];
    fusion_value_history *history = series->values;
    size_t count = watch->sensor->value_count;
    size_t usual = 0;
    if (rank == FUSION_FIRST_SAMPLES && innovation != NULL && innovation->accepted && !(watch->strain.sum > 0) &&
        innovation->nis <= FUSION_STRAIN_ALLOWANCE * (int)innovation->degrees && series->owner == track->hash &&
        !series->in_run && time > series->last) {
        while (usual < count && islessgreater(values[usual], history[usual].last) &&
               fabs(values[usual]) <= watch->limits[usual]) {
            usual++;
        }
    }
    if (usual < count || watch->has_position_parameters) {
        fusion_watch_closely(watch, track, rank, &(fusion_watched_sample){time, values, innovation});
        return;
    }
    for (size_t i = 0; i < watch->size; i++) {
        history[i].last = values[i];
    }
    series->last = time;
    series->samples++;
    watch->samples++;
}

/* In its place, where a node has sent only its estimate, packed. `fused` is NULL unless the two should agree. */
void fusion_watch_estimate(fusion_watch *watch, fusion_time time, const double *packed, const fusion_estimate *fused,
                           bool is_refused);

/* A report without a sample that a gate has refused. */
void fusion_watch_refusal(fusion_watch *watch, fusion_time time);

/* Takes note of failures and rulings, and passes over other notices. */
void fusion_watch_notice(fusion_watch *watch, const fusion_notice *notice);

void fusion_watch_symptoms(const fusion_watch *watch, fusion_symptoms *list);

#endif
