/* A mean and a covariance at a time, in one block without pointers, so that copying its bytes copies it. */
#ifndef FUSION_FILTER_ESTIMATE_H
#define FUSION_FILTER_ESTIMATE_H

#include "base/time.h"
#include "linalg/factor.h"

#include <string.h>

/* The entries are the core state (model/system.h), then any coloured sensor noise, then any past states, newest
 * first. The covariance follows the mean, as a factor (linalg/factor.h). */
typedef struct {
    fusion_time time; /* FUSION_TIME_NONE for a prior that takes the time of its first sample */
    uint32_t size;
    uint32_t past_steps; /* how many of the past states exist so far */
    double mean[];
} fusion_estimate;

static inline size_t fusion_estimate_bytes(size_t size)
{
    return sizeof(fusion_estimate) + (size + size * size) * sizeof(double);
}

static inline double *fusion_estimate_factor(const fusion_estimate *estimate)
{
    return (double *)estimate->mean + estimate->size;
}

static inline void fusion_estimate_copy(const fusion_estimate *from, fusion_estimate *to)
{
    memcpy(to, from, fusion_estimate_bytes(from->size));
}

/* The packed form of n entries is their mean and then their factor's triangle. */
static inline size_t fusion_packed_size(size_t n)
{
    return n + fusion_triangle_size(n);
}

/* All zeros. Release with free(). */
fusion_estimate *fusion_estimate_new(size_t size);

/* Whether the mean and every variance are finite. */
bool fusion_estimate_finite(const fusion_estimate *estimate);

double fusion_estimate_deviation(const fusion_estimate *estimate, size_t index);

/* P *= scale, unless that would overflow. Returns whether it did. */
bool fusion_estimate_inflate(fusion_estimate *estimate, double scale);

/* Packs the first n entries. */
void fusion_estimate_pack(const fusion_estimate *estimate, size_t n, double *packed);
void fusion_estimate_unpack(size_t n, const double *packed, fusion_time time, fusion_estimate *estimate);

/* Whether numbers from outside are a packed estimate: all finite, with finite variances and no negative D. */
bool fusion_packed_valid(size_t n, const double *packed);

#endif
