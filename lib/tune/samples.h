/* A recording in memory: the samples that the engine fuses, in its order, one track after another. */
#ifndef FUSION_TUNE_SAMPLES_H
#define FUSION_TUNE_SAMPLES_H

#include "base/bytes.h"
#include "engine/offline.h"

#define FUSION_TUNE_MAX_MIB 256

typedef struct {
    fusion_time epoch;
    uint32_t values_at; /* in the recording's data, in bytes; the track's name follows the values */
    uint32_t track_at;
    uint32_t sensor;
    bool starts; /* the filter starts from the prior here */
} fusion_held_sample;

typedef struct {
    const fusion_method *method; /* whose filter the samples are for: multiscale if there are windows, or sequential */
    size_t count;
    fusion_held_sample *items;
    fusion_bytes data;
    uint64_t late; /* samples that were out of order, and are left out */
    bool is_cut;   /* the source had more than the limits allow */
} fusion_samples;

/* Takes the first `most` samples, or as many as fit into FUSION_TUNE_MAX_MIB. The set-up's own method plays no part.
 * Either way, call fusion_samples_clear at the end. */
bool fusion_samples_read(fusion_samples *samples, const fusion_setup *setup, fusion_sample_source *source,
                         void *context, size_t most, fusion_error *error);
void fusion_samples_clear(fusion_samples *samples);

static inline const double *fusion_samples_values(const fusion_samples *samples, size_t index)
{
    return (const double *)(const void *)(samples->data.data + samples->items[index].values_at);
}

#endif
