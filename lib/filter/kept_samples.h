/* A track's samples since its start, thinned to a fixed number: all of the newest, and ever fewer of the older. */
#ifndef FUSION_FILTER_KEPT_SAMPLES_H
#define FUSION_FILTER_KEPT_SAMPLES_H

#include "model/system.h"

typedef struct {
    fusion_time epoch;
    uint32_t sensor;
    float misfit; /* how badly the running filter explained it: its NIS, if all is linear */
    double values[];
} fusion_kept_sample;

/* One block without pointers, of fusion_kept_bytes. The samples follow, in the order in which they were fused. */
typedef struct {
    _Alignas(double) uint32_t count;
    uint32_t room;
    uint32_t width;   /* numbers in the longest sample */
    uint32_t thinned; /* some were left out */
} fusion_kept_samples;

/* An empty header, for samples of up to `width` numbers. */
fusion_kept_samples fusion_kept_empty(size_t width);

static inline size_t fusion_kept_bytes(const fusion_kept_samples *kept, size_t count)
{
    return sizeof *kept + count * (sizeof(fusion_kept_sample) + kept->width * sizeof(double));
}

static inline fusion_kept_sample *fusion_kept_at(const fusion_kept_samples *kept, size_t index)
{
    return (fusion_kept_sample *)((char *)kept + fusion_kept_bytes(kept, index));
}

/* Appends a copy. When there is no room, it first drops the sample that is missed least. */
fusion_kept_sample *fusion_kept_add(fusion_kept_samples *kept, const fusion_system *system, size_t sensor,
                                    fusion_time epoch, const double *sample);

#endif
