#include "methods/report.h"

#include "filter/estimate.h"
#include "linalg/dense.h"

#include <math.h>

/* A pivot of the prior at or below either share has lost too many digits to say what a sample has added. */
#define LEAST_SHARE_OF_VARIANCE 1e-10
#define LEAST_SHARE_OF_SQUARED_MEAN 1e-20

size_t fusion_content_size(const fusion_system *system, size_t sensor, fusion_content content)
{
    if (content == FUSION_CONTENT_SAMPLE) {
        return fusion_sample_size(&system->sensors[sensor]);
    }
    return (content == FUSION_CONTENT_UPDATE ? 2 : 1) * fusion_packed_size(&system->core);
}

size_t fusion_content_room(const fusion_system *system, size_t sensor, fusion_content content)
{
    return fusion_content_size(system, sensor, content) +
           (content == FUSION_CONTENT_UPDATE ? fusion_sample_size(&system->sensors[sensor]) : 0);
}

static bool sample_valid(const fusion_sensor *sensor, const double *sample)
{
    for (size_t i = 0; i < sensor->value_count; i++) {
        if (isinf(sample[i])) {
            return false;
        }
    }
    size_t bad;
    return fusion_all_finite(sensor->parameter_count, sample + sensor->value_count) &&
           fusion_sample_noise_valid(sensor, sample, &bad);
}

bool fusion_content_valid(const fusion_system *system, size_t sensor, fusion_content content, const double *values)
{
    const fusion_space *core = &system->core;
    if (content == FUSION_CONTENT_SAMPLE) {
        return sample_valid(&system->sensors[sensor], values);
    }
    return fusion_packed_valid(core, values) &&
           (content != FUSION_CONTENT_UPDATE || fusion_packed_valid(core, values + fusion_packed_size(core)));
}

/* A state that is known exactly gains nothing, here as at the fuser. But without state.time, the fuser's filter may
 * have started earlier, and know it less well. */
static bool is_nearly_singular(const fusion_system *system, const double *packed)
{
    size_t n = system->core.size;
    const double *triangle = packed + system->core.mean_size;
    for (size_t i = 0; i < n; i++) {
        const double *row = triangle + fusion_triangle_size(i);
        double variance = row[i];
        for (size_t j = 0; j < i; j++) {
            variance += row[j] * row[j] * triangle[fusion_triangle_size(j) + j];
        }
        bool is_known = variance == 0 && system->start != FUSION_TIME_NONE;
        if (!is_known &&
            row[i] <= LEAST_SHARE_OF_VARIANCE * variance + LEAST_SHARE_OF_SQUARED_MEAN * packed[i] * packed[i]) {
            return true;
        }
    }
    return false;
}

bool fusion_update_conveys_sample(const fusion_system *system, const double *estimates)
{
    size_t size = fusion_packed_size(&system->core);
    return !is_nearly_singular(system, estimates + size) &&
           memcmp(estimates, estimates + size, size * sizeof(double)) != 0;
}

const double *fusion_record_part(const fusion_system *system, const double *record, fusion_content content)
{
    return content == FUSION_CONTENT_SAMPLE ? record + 2 * fusion_packed_size(&system->core) : record;
}

uint32_t fusion_record_flags(const fusion_system *system, const double *record, uint32_t flags, fusion_content content)
{
    if (content == FUSION_CONTENT_SAMPLE) {
        return flags & FUSION_REPORT_REVISION;
    }
    if (content == FUSION_CONTENT_ESTIMATE || (flags & FUSION_REPORT_UNFILTERED) != 0) {
        return flags & ~(uint32_t)FUSION_REPORT_WITH_SAMPLE;
    }
    bool adds_sample = (flags & FUSION_REPORT_FAILED) == 0 && !fusion_update_conveys_sample(system, record);
    return flags | (adds_sample ? FUSION_REPORT_WITH_SAMPLE : 0);
}
