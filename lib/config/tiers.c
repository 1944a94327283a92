/* sensors.NAME.tier and upstream */
#include "config/sections.h"

#include "base/memory.h"
#include "config/input/input.h"
#include "linalg/dense.h"

/* To all that only looks at a system, such as the test of observability, a tier is a sensor of the whole state. */
static void measure_every_state(const fusion_system *system, fusion_sensor *sensor)
{
    size_t n = system->state_count;
    sensor->value_count = sensor->noise.size = n;
    sensor->value_names = fusion_alloc(n, sizeof(char *));
    sensor->measures = fusion_alloc(n, sizeof(fusion_expression *));
    sensor->is_angle = fusion_alloc(n, sizeof(bool));
    sensor->noise.covariance = fusion_doubles(n * n);
    fusion_identity(n, sensor->noise.covariance);
    for (size_t i = 0; i < n; i++) {
        sensor->value_names[i] = fusion_string_copy(system->state_names[i]);
        sensor->measures[i] = fusion_expression_from_row(n, sensor->noise.covariance + i * n);
        sensor->is_angle[i] = system->is_angle[i];
    }
}

bool fusion_read_tier(const fusion_field *field, fusion_scope *scope, fusion_input_spec *spec)
{
    fusion_field input = fusion_field_get(field, "input");
    if (!fusion_field_keys(field, FUSION_NAMES("tier", "report"))) {
        return false;
    }
    measure_every_state(scope->system, scope->sensor);
    return fusion_read_input(&input, scope, spec);
}

bool fusion_read_upstream(const fusion_field *field, fusion_upstream_config *upstream)
{
    fusion_field file = fusion_field_get(field, "file");
    fusion_field sensor = fusion_field_get(field, "sensor");
    const char *name = "";
    if (!fusion_field_is_set(field)) {
        return true;
    }
    bool good = fusion_field_keys(field, FUSION_NAMES("file", "sensor")) &&
                fusion_field_require(&file, "the system file of the daemon above") &&
                fusion_field_path(&file, &upstream->file) &&
                fusion_field_require(&sensor, "the name that this daemon has in that file") &&
                fusion_field_text(&sensor, "a sensor's name", &name);
    upstream->sensor = fusion_string_copy(name);
    return good;
}
