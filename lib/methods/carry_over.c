#include "methods/carry_over.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define NEW_ENTRY SIZE_MAX

static bool is_unchanged(const fusion_fuser *fuser, const fusion_layout *layout)
{
    bool same = layout->depth == fuser->filter->layout.depth && layout->sensor_count == fuser->system->sensor_count;
    for (size_t i = 0; same && i < layout->sensor_count; i++) {
        same = layout->sensors[i].now_at == i;
    }
    return same;
}

/* For each entry of the new estimate, its place in the old one. Returns the old one's size. */
static size_t trace_entries(const fusion_filter *filter, const fusion_layout *layout, size_t *sources)
{
    size_t old_at = filter->layout.system->core.size;
    for (size_t i = 0; i < filter->layout.space.size; i++) {
        sources[i] = i < old_at ? i : NEW_ENTRY;
    }
    for (size_t i = 0; i < layout->sensor_count; i++) {
        fusion_layout_sensor sensor = layout->sensors[i];
        bool kept = sensor.now_at != FUSION_SENSOR_GONE && filter->layout.noise_at[sensor.now_at] != 0 &&
                    filter->layout.system->sensors[sensor.now_at].value_count == sensor.noise_size;
        for (size_t k = 0; kept && k < sensor.noise_size; k++) {
            sources[filter->layout.noise_at[sensor.now_at] + k] = old_at + k;
        }
        old_at += sensor.noise_size;
    }
    for (size_t k = 0; k < fusion_min_size(layout->depth, filter->layout.depth) * filter->layout.system->state_count;
         k++) {
        sources[filter->layout.past_at + k] = old_at + k;
    }
    return old_at + layout->depth * filter->layout.system->state_count;
}

/* Entries that were there keep their joint distribution. New ones are the prior's, and independent of them. */
static void carry_estimate(const fusion_filter *filter, const size_t *sources, const fusion_estimate *old,
                           fusion_estimate *estimate)
{
    size_t size = filter->layout.space.size;
    size_t width = old->size + size;
    double *rows = fusion_doubles((size + 2) * width);
    double *weights = rows + size * width;
    for (size_t i = 0; i < size; i++) {
        const fusion_estimate *from = sources[i] != NEW_ENTRY ? old : filter->layout.prior;
        size_t source = sources[i] != NEW_ENTRY ? sources[i] : i;
        size_t first = sources[i] != NEW_ENTRY ? 0 : old->size;
        estimate->mean[i] = from->mean[source];
        for (size_t j = 0; j <= source; j++) {
            const double *column = fusion_estimate_factor(from) + j * from->size;
            rows[i * width + first + j] = j == source ? 1 : column[source];
            weights[first + j] = column[j];
        }
    }
    fusion_factor_from_rows(size, width, rows, weights, NULL, fusion_estimate_factor(estimate), weights + width);
    estimate->time = old->time;
    estimate->past_steps = (uint32_t)fusion_min_size(old->past_steps, filter->layout.depth);
    free(rows);
}

static bool carry_own_part(fusion_fuser *fuser, const fusion_layout *layout, const char *old, size_t old_bytes,
                           void *state)
{
    const fusion_method *method = fuser->options->method;
    size_t bytes = fuser->state_bytes - fuser->own_at;
    memset(fusion_fuser_own(fuser, state), 0, bytes);
    if (method->carry_over != NULL) {
        return method->carry_over(fuser, layout, old, old_bytes, state);
    }
    memcpy(fusion_fuser_own(fuser, state), old, fusion_min_size(bytes, old_bytes));
    return old_bytes == bytes;
}

bool fusion_fuser_carry_over(fusion_fuser *fuser, const fusion_layout *layout, const void *old, size_t old_bytes,
                             void *state)
{
    const fusion_estimate *estimate = old;
    if (is_unchanged(fuser, layout)) {
        memcpy(state, old, fusion_min_size(old_bytes, fuser->state_bytes));
        return old_bytes == fuser->state_bytes && estimate->size == fuser->filter->layout.space.size;
    }
    size_t *sources = fusion_alloc(fuser->filter->layout.space.size, sizeof *sources);
    size_t old_size = trace_entries(fuser->filter, layout, sources);
    size_t gates_at = fusion_estimate_bytes(&(fusion_space){.mean_size = old_size, .size = old_size});
    size_t own_at = gates_at + layout->sensor_count * sizeof(fusion_gate_record);
    bool fits = old_size <= FUSION_MAX_ESTIMATE && old_bytes >= own_at && estimate->size == old_size;
    if (fits) {
        const fusion_gate_record *gates = (const void *)((const char *)old + gates_at);
        fusion_fuser_start(fuser, state);
        carry_estimate(fuser->filter, sources, estimate, fusion_fuser_estimate(state));
        for (size_t i = 0; i < layout->sensor_count; i++) {
            if (layout->sensors[i].now_at != FUSION_SENSOR_GONE) {
                fusion_fuser_gates(fuser, state)[layout->sensors[i].now_at] = gates[i];
            }
        }
        fits = carry_own_part(fuser, layout, (const char *)old + own_at, old_bytes - own_at, state);
    }
    free(sources);
    return fits;
}
