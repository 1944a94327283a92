/* A recording in memory: the samples that the engine fuses, in its order, one track after another. */
#ifndef FUSION_TUNE_SAMPLES_H
#define FUSION_TUNE_SAMPLES_H

#include "base/bytes.h"
#include "base/ring.h"
#include "engine/offline.h"

#define FUSION_TUNE_MAX_MIB 256

typedef struct {
    fusion_time epoch;
    uint32_t values_at; /* in the recording's data, in bytes; the track's name follows the values */
    uint32_t track_at;
    uint32_t sensor;
    uint32_t order; /* its index before any shift */
    uint32_t start; /* these two count the recording's estimates from 1; 0 for none. Where the engine found the start */
    uint32_t jump;  /* and where it was after letting a sensor back in */
    bool starts;    /* a track's filter starts here */
} fusion_held_sample;

typedef struct {
    const fusion_method *method; /* whose filter the samples are for: multiscale if there are windows, or sequential */
    size_t count;
    size_t room;
    fusion_held_sample *items;
    fusion_bytes data;
    fusion_ring estimates;
    uint64_t late; /* samples that were out of order, and are left out */
    bool is_cut;   /* the source had more than the limits allow */
} fusion_samples;

/* Takes the first `most` samples, or as many as fit into FUSION_TUNE_MAX_MIB. The set-up's own method plays no part.
 * Either way, call fusion_samples_clear at the end. */
bool fusion_samples_read(fusion_samples *samples, const fusion_setup *setup, fusion_sample_source *source,
                         void *context, size_t most, fusion_error *error);
void fusion_samples_clear(fusion_samples *samples);

/* A copy in which each sensor's samples are earlier by its delay, in seconds, and its values greater by its offsets.
 * Those lie FUSION_MAX_VALUES apart. `to` is zeros or an earlier copy. */
void fusion_samples_shift(const fusion_samples *from, const fusion_system *system, const double *delays,
                          const double *offsets, fusion_samples *to);

/* For a recording of one track: adds a sample, and after all such puts them in their places. */
void fusion_samples_append(fusion_samples *samples, fusion_time epoch, size_t sensor, size_t size,
                           const double *values);
void fusion_samples_sort(fusion_samples *samples);

/* Runs an engine on a recording of one track. */
void fusion_samples_replay(const fusion_samples *samples, const fusion_setup *setup, fusion_engine_sink sink);

static inline const fusion_estimate *fusion_samples_estimate(const fusion_samples *samples, uint32_t number)
{
    return fusion_ring_at(&samples->estimates, number - 1);
}

static inline const double *fusion_samples_values(const fusion_samples *samples, size_t index)
{
    return (const double *)(const void *)(samples->data.data + samples->items[index].values_at);
}

#endif
