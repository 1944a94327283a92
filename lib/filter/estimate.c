#include "filter/estimate.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>

static fusion_estimate header_for(const fusion_space *space, fusion_time time)
{
    return (fusion_estimate){time, (uint16_t)space->size, (uint16_t)(space->mean_size - space->size), 0};
}

fusion_estimate *fusion_estimate_new(const fusion_space *space)
{
    fusion_estimate *estimate = fusion_alloc(1, fusion_estimate_bytes(space));
    *estimate = header_for(space, 0);
    return estimate;
}

/* trace P. An infinity or a NaN anywhere in the estimate reaches it. */
static double checked_trace(const fusion_estimate *estimate)
{
    size_t n = estimate->size;
    double total = 0;
    for (size_t j = 0; j < n; j++) {
        const double *column = fusion_estimate_factor(estimate) + j * n;
        total += column[j] * (1 + fusion_dot(n - j - 1, column + j + 1, column + j + 1));
    }
    return fusion_all_finite(n + estimate->surplus, estimate->mean) ? total : NAN;
}

bool fusion_estimate_finite(const fusion_estimate *estimate)
{
    return isfinite(checked_trace(estimate));
}

bool fusion_estimate_inflate(fusion_estimate *estimate, double scale)
{
    if (!isfinite(2 * scale * checked_trace(estimate))) {
        return false;
    }
    fusion_factor_scale(estimate->size, fusion_estimate_factor(estimate), scale);
    return true;
}

double fusion_estimate_deviation(const fusion_estimate *estimate, size_t index)
{
    return sqrt(fusion_factor_entry(estimate->size, fusion_estimate_factor(estimate), index, index));
}

void fusion_estimate_pack(const fusion_estimate *estimate, const fusion_space *space, double *packed)
{
    fusion_copy(space->mean_size, estimate->mean, packed);
    fusion_factor_pack(estimate->size, fusion_estimate_factor(estimate), space->size, packed + space->mean_size);
}

void fusion_estimate_unpack(const fusion_space *space, const double *packed, fusion_time time,
                            fusion_estimate *estimate)
{
    *estimate = header_for(space, time);
    fusion_copy(space->mean_size, packed, estimate->mean);
    fusion_factor_unpack(space->size, packed + space->mean_size, fusion_estimate_factor(estimate));
}

bool fusion_packed_valid(const fusion_space *space, const double *packed)
{
    const double *triangle = packed + space->mean_size;
    double total = 0;
    for (size_t i = 0; i < space->size; i++) {
        const double *row = triangle + fusion_triangle_size(i);
        if (row[i] < 0) {
            return false;
        }
        total += row[i];
        for (size_t j = 0; j < i; j++) {
            total += triangle[fusion_triangle_size(j) + j] * (row[j] * row[j]);
        }
    }
    return isfinite(total) && fusion_all_finite(space->mean_size, packed);
}

void fusion_code_estimate(fusion_codec *codec, unsigned field, fusion_estimate *estimate, size_t depth)
{
    size_t n = estimate->size;
    size_t begun = fusion_code_begin(codec, field);
    estimate->time = fusion_code_signed(codec, 1, estimate->time);
    estimate->past_steps = (uint32_t)fusion_code_unsigned(codec, 2, estimate->past_steps, depth);
    fusion_code_numbers(codec, 3, estimate->mean, n + estimate->surplus);
    for (size_t j = 0; j < n; j++) { /* the factor's columns, from the diagonal down */
        fusion_code_numbers(codec, 4, fusion_estimate_factor(estimate) + j * n + j, n - j);
    }
    fusion_code_end(codec, begun);
}
