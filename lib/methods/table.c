#include "methods/method.h"

#include "base/memory.h"
#include "filter/layout.h"

/* A row for each method, which a file of this folder defines. Users see them in this order. */
// clang-format off
#define METHODS(ROW)                    \
    ROW(fusion_centralized)             \
    ROW(fusion_sequential)              \
    ROW(fusion_feedback)                \
    ROW(fusion_non_feedback)            \
    ROW(fusion_matrix_weighted)         \
    ROW(fusion_covariance_intersection) \
    ROW(fusion_multiscale)
// clang-format on

#define DECLARE(method) extern const fusion_method method;
METHODS(DECLARE)

#define ADDRESS(method) &(method),
static const fusion_method *const methods[] = {METHODS(ADDRESS) NULL};

const fusion_method *fusion_method_at(size_t index)
{
    return index < sizeof methods / sizeof(void *) ? methods[index] : NULL;
}

const fusion_method *fusion_method_find(const char *name)
{
    size_t i = 0;
    while (methods[i] != NULL && strcmp(methods[i]->name, name) != 0) {
        i++;
    }
    return methods[i];
}

const fusion_method *fusion_plain_method(bool with_windows)
{
    return with_windows ? &fusion_multiscale : &fusion_sequential;
}

const char *fusion_method_name(const fusion_method *method)
{
    return method->name;
}

static bool check_sensor(const fusion_method *method, const fusion_sensor *sensor, fusion_error *error)
{
    if (sensor->is_tier && method->content != FUSION_CONTENT_ESTIMATE) {
        return fusion_fail(error, "%s cannot use sensor %s, which is another daemon; use covariance-intersection",
                           method->name, sensor->name);
    }
    if (sensor->tap_count > 1 && !method->takes_windows) {
        return fusion_fail(error, "%s cannot use sensor %s, which measures a window of %zu steps; use multiscale",
                           method->name, sensor->name, sensor->tap_count);
    }
    if (sensor->noise.correlation != NULL && !method->takes_coloured_sensors) {
        return fusion_fail(error,
                           "%s would be wrong for sensor %s, whose noise is coloured; use sequential, centralized, "
                           "multiscale or covariance-intersection",
                           method->name, sensor->name);
    }
    return true;
}

bool fusion_options_check(const fusion_options *options, const fusion_system *system, fusion_error *error)
{
    const fusion_method *method = options->method;
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (!check_sensor(method, &system->sensors[i], error)) {
            return false;
        }
    }
    if (options->map_count > 0 && !method->takes_windows) {
        return fusion_fail(error, "%s has no output at coarser scales; use multiscale", method->name);
    }
    if (method->check != NULL && !method->check(options, system, error)) {
        return false;
    }
    size_t size =
        fusion_filter_size(system, FUSION_ALL_SENSORS, method->depth != NULL ? method->depth(options, system) : 0);
    if (method->content == FUSION_CONTENT_SAMPLE && size > FUSION_MAX_ESTIMATE) {
        return fusion_fail(error,
                           "%s would estimate %zu numbers at once, counting past steps and coloured noise, and the "
                           "limit is %d; %s",
                           method->name, size, FUSION_MAX_ESTIMATE,
                           method->takes_windows ? "shorten the block, the lag or the windows"
                                                 : "use covariance-intersection");
    }
    return true;
}
