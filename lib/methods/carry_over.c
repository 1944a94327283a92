#include "methods/carry_over.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define NEW_ENTRY SIZE_MAX

bool fusion_layout_differs(const fusion_layout *old, const fusion_filter_layout *layout)
{
    bool same = old->depth == layout->depth && old->sensor_count == layout->system->sensor_count;
    for (size_t i = 0; same && i < old->sensor_count; i++) {
        same = old->sensors[i].now_at == i;
    }
    return !same;
}

/* For each entry of the new estimate, its place in the old one. Returns the old one's size. */
static size_t trace_entries(const fusion_filter_layout *layout, const fusion_layout *old, size_t *sources)
{
    size_t old_at = layout->system->core.size;
    for (size_t i = 0; i < layout->space.size; i++) {
        sources[i] = i < old_at ? i : NEW_ENTRY;
    }
    for (size_t i = 0; i < old->sensor_count; i++) {
        fusion_layout_sensor sensor = old->sensors[i];
        bool kept = sensor.now_at != FUSION_SENSOR_GONE && layout->noise_at[sensor.now_at] != 0 &&
                    layout->system->sensors[sensor.now_at].value_count == sensor.noise_size;
        for (size_t k = 0; kept && k < sensor.noise_size; k++) {
            sources[layout->noise_at[sensor.now_at] + k] = old_at + k;
        }
        old_at += sensor.noise_size;
    }
    for (size_t k = 0; k < fusion_min_size(old->depth, layout->depth) * layout->system->state_count; k++) {
        sources[layout->past_at + k] = old_at + k;
    }
    return old_at + old->depth * layout->system->state_count;
}

/* Entries that were there keep their joint distribution. New ones are the prior's, and independent of them. */
static void carry_estimate(const fusion_filter_layout *layout, const size_t *sources, const fusion_estimate *old,
                           fusion_estimate *estimate)
{
    size_t size = layout->space.size;
    size_t width = old->size + size;
    double *rows = fusion_doubles((size + 2) * width);
    double *weights = rows + size * width;
    for (size_t i = 0; i < size; i++) {
        const fusion_estimate *from = sources[i] != NEW_ENTRY ? old : layout->prior;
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
    estimate->past_steps = (uint32_t)fusion_min_size(old->past_steps, layout->depth);
    free(rows);
}

void fusion_carry_estimate_over(fusion_codec *codec, unsigned field, const fusion_layout *old,
                                const fusion_filter_layout *layout, fusion_estimate *estimate)
{
    size_t *sources = fusion_alloc(layout->space.size, sizeof *sources);
    size_t size = trace_entries(layout, old, sources);
    if (fusion_codec_require(codec, size <= FUSION_MAX_ESTIMATE)) {
        fusion_estimate *stored = fusion_estimate_new(&(fusion_space){.mean_size = size, .size = size});
        fusion_code_estimate(codec, field, stored, old->depth);
        carry_estimate(layout, sources, stored, estimate);
        free(stored);
    }
    free(sources);
}
