#include "filter/estimate.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>

fusion_estimate *fusion_estimate_new(size_t size)
{
    fusion_estimate *estimate = fusion_alloc(1, fusion_estimate_bytes(size));
    estimate->size = (uint32_t)size;
    return estimate;
}

/* trace P. An infinity or a NaN anywhere in the estimate reaches it. */
static double checked_trace(const fusion_estimate *estimate)
{
    size_t n = estimate->size;
    double total = 0;
    for (size_t j = 0; j < n; j++) {
        const double *column = fusion_estimate_factor(estimate) + j * n;
        total += column[j] * (1 + fusion_dot(n - j - 1, column + j + 1, column + j + 1)) + 0 * estimate->mean[j];
    }
    return total;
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

void fusion_estimate_pack(const fusion_estimate *estimate, size_t n, double *packed)
{
    fusion_copy(n, estimate->mean, packed);
    fusion_factor_pack(estimate->size, fusion_estimate_factor(estimate), n, packed + n);
}

void fusion_estimate_unpack(size_t n, const double *packed, fusion_time time, fusion_estimate *estimate)
{
    *estimate = (fusion_estimate){.time = time, .size = (uint32_t)n};
    fusion_copy(n, packed, estimate->mean);
    fusion_factor_unpack(n, packed + n, fusion_estimate_factor(estimate));
}

bool fusion_packed_valid(size_t n, const double *packed)
{
    const double *triangle = packed + n;
    double total = 0;
    for (size_t i = 0; i < n; i++) {
        const double *row = triangle + fusion_triangle_size(i);
        if (row[i] < 0) {
            return false;
        }
        total += row[i] + 0 * packed[i];
        for (size_t j = 0; j < i; j++) {
            total += triangle[fusion_triangle_size(j) + j] * (row[j] * row[j]);
        }
    }
    return isfinite(total);
}
