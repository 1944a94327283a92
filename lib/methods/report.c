#include "methods/report.h"

#include "filter/estimate.h"
#include "linalg/dense.h"

#include <math.h>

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
