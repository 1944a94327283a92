/* A mean and a covariance at a time, in one block without pointers, so that copying its bytes copies it. */
#ifndef FUSION_FILTER_ESTIMATE_H
#define FUSION_FILTER_ESTIMATE_H

#include "base/codec.h"
#include "base/time.h"
#include "linalg/factor.h"
#include "model/space.h"

#include <string.h>

/* filter/layout.h says what the entries stand for. The covariance follows the mean, as a factor (linalg/factor.h). */
typedef struct {
    fusion_time time;    /* FUSION_TIME_NONE for a prior that takes the time of its first sample */
    uint16_t size;       /* of the covariance */
    uint16_t surplus;    /* the mean has this many numbers more: one for each rotation */
    uint32_t past_steps; /* how many of the past states exist so far */
    double mean[];
} fusion_estimate;

static inline size_t fusion_estimate_bytes(const fusion_space *space)
{
    return sizeof(fusion_estimate) + (space->mean_size + space->size * space->size) * sizeof(double);
}

static inline double *fusion_estimate_factor(const fusion_estimate *estimate)
{
    return (double *)estimate->mean + estimate->size + estimate->surplus;
}

static inline void fusion_estimate_copy(const fusion_estimate *from, fusion_estimate *to)
{
    size_t n = from->size;
    memcpy(to, from, sizeof *from + (n + from->surplus + n * n) * sizeof(double));
}

/* The packed form is the mean and then the factor's triangle. */
static inline size_t fusion_packed_size(const fusion_space *space)
{
    return space->mean_size + fusion_triangle_size(space->size);
}

/* All zeros. Release with free(). */
fusion_estimate *fusion_estimate_new(const fusion_space *space);

/* Whether the mean and every variance are finite. */
bool fusion_estimate_finite(const fusion_estimate *estimate);

double fusion_estimate_deviation(const fusion_estimate *estimate, size_t index);

/* P *= scale, unless that would overflow. Returns whether it did. */
bool fusion_estimate_inflate(fusion_estimate *estimate, double scale);

/* Packs the leading entries, which lie in this space. */
void fusion_estimate_pack(const fusion_estimate *estimate, const fusion_space *space, double *packed);
void fusion_estimate_unpack(const fusion_space *space, const double *packed, fusion_time time,
                            fusion_estimate *estimate);

/* Whether numbers from outside are a packed estimate: all finite, with finite variances and no negative D. */
bool fusion_packed_valid(const fusion_space *space, const double *packed);

/* The estimate as a record in this field. For reading, it has the sizes that are expected, and room for `depth` past
 * states. */
void fusion_code_estimate(fusion_codec *codec, unsigned field, fusion_estimate *estimate, size_t depth);

#endif
