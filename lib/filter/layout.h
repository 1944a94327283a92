/* What the entries of a filter's estimates stand for, and the prior over them. Read-only once it is made.
 *
 * The entries are the core state (model/system.h), then any coloured sensor noise, then any past states, newest
 * first. */
#ifndef FUSION_FILTER_LAYOUT_H
#define FUSION_FILTER_LAYOUT_H

#include "filter/estimate.h"
#include "linalg/kernels.h"
#include "model/system.h"

/* Whose coloured noise a filter carries, if not one sensor's. */
#define FUSION_ALL_SENSORS SIZE_MAX
#define FUSION_NO_SENSORS (SIZE_MAX - 1)
#define FUSION_PLAIN_SENSORS (SIZE_MAX - 2) /* carries none either, but is ready for the samples of the others */

/* The most entries of an estimate. */
#define FUSION_MAX_ESTIMATE 2048

typedef struct {
    const fusion_system *system;
    size_t sensors; /* one sensor's index, or one of the values above */
    fusion_space space;
    size_t past_at;   /* where the past states begin */
    size_t depth;     /* how many of them there is room for */
    size_t *noise_at; /* per sensor, where its coloured noise begins; 0 if the filter carries none */
    fusion_estimate *prior;
    fusion_kernels kernels; /* the fastest for this size; NULL where only the plain code is used */
} fusion_filter_layout;

/* The entries of such a filter's estimates. */
size_t fusion_filter_size(const fusion_system *system, size_t sensors, size_t depth);

/* `system` is borrowed. */
void fusion_filter_layout_init(fusion_filter_layout *layout, const fusion_system *system, size_t sensors, size_t depth);
void fusion_filter_layout_clear(fusion_filter_layout *layout);

/* Whether the estimates are the core state alone. */
static inline bool fusion_filter_layout_is_core(const fusion_filter_layout *layout)
{
    return layout->space.size == layout->system->core.size;
}

/* Where the states of `age` steps ago begin in an estimate. */
static inline size_t fusion_filter_offset(const fusion_filter_layout *layout, size_t age)
{
    return age == 0 ? 0 : layout->past_at + (age - 1) * layout->system->state_count;
}

#endif
