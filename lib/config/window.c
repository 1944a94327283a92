/* The windows of coarse sensors. */
#include "config/sections.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

static bool check_taps(const fusion_field *field, size_t count, const double *taps)
{
    if (!fusion_all_finite(count, taps)) {
        return fusion_field_fail(field, "the window's taps overflow");
    }
    for (size_t i = 0; i < count; i++) {
        if (taps[i] != 0) {
            return true;
        }
    }
    return fusion_field_fail(field, "expected a tap other than 0, found only zeros");
}

static bool read_taps(const fusion_field *field, size_t *count, double **taps)
{
    return fusion_read_numbers(field, FUSION_MAX_TAPS, count, taps) && check_taps(field, *count, *taps);
}

bool fusion_read_projection(const fusion_field *field, fusion_projection *projection)
{
    static const struct {
        size_t count;
        double taps[3];
    } named[] = {{2, {0.5, 0.5}}, {3, {0.25, 0.5, 0.25}}};
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (!fusion_field_is(field, FUSION_YAML_SCALAR)) {
        return read_taps(field, &projection->count, &projection->taps);
    }
    size_t choice = 0;
    if (!fusion_field_choice(field, FUSION_NAMES("haar", "cdf22"), &choice)) {
        return false;
    }
    projection->count = named[choice].count;
    projection->taps = fusion_doubles(projection->count);
    fusion_copy(projection->count, named[choice].taps, projection->taps);
    return true;
}

/* Convolves the window with the projection, whose taps are set `spacing` steps apart. */
static void inflate(size_t *count, double **taps, const fusion_projection *projection, size_t spacing)
{
    size_t wider_count = *count + (projection->count - 1) * spacing;
    double *wider = fusion_doubles(wider_count);
    for (size_t i = 0; i < projection->count; i++) {
        fusion_add_scaled(*count, projection->taps[i], *taps, wider + i * spacing);
    }
    free(*taps);
    *taps = wider;
    *count = wider_count;
}

bool fusion_scale_window(const fusion_field *field, const fusion_projection *projection, size_t scale, size_t *count,
                         double **taps)
{
    if (projection->count == 0) {
        return fusion_field_fail(field, "a scale above 1 needs fusion.projection: haar, cdf22 or a list of taps");
    }
    size_t span = (size_t)1 << (scale - 1);
    size_t length = 1 + (projection->count - 1) * (span - 1);
    if (length > FUSION_MAX_TAPS) {
        return fusion_field_fail(field, "expected a window of at most %d taps, found %zu", FUSION_MAX_TAPS, length);
    }
    *count = 1;
    *taps = fusion_doubles(1);
    (*taps)[0] = 1;
    for (size_t spacing = 1; spacing < span; spacing *= 2) {
        inflate(count, taps, projection, spacing);
    }
    return check_taps(field, *count, *taps);
}

static bool read_scale(const fusion_field *field, const fusion_projection *projection, fusion_sensor *sensor)
{
    size_t scale = 1;
    return fusion_field_integer(field, 1, FUSION_MAX_SCALE, &scale) &&
           (scale == 1 || fusion_scale_window(field, projection, scale, &sensor->tap_count, &sensor->taps));
}

bool fusion_read_window(const fusion_field *sensor_field, const fusion_projection *projection, bool discrete,
                        fusion_sensor *sensor)
{
    fusion_field window = fusion_field_get(sensor_field, "window");
    fusion_field scale = fusion_field_get(sensor_field, "scale");
    bool has_window = fusion_field_is_set(&window);
    if (!has_window && !fusion_field_is_set(&scale)) {
        return true;
    }
    if (!fusion_field_require_one(&window, &scale) ||
        !(has_window ? read_taps(&window, &sensor->tap_count, &sensor->taps)
                     : read_scale(&scale, projection, sensor))) {
        return false;
    }
    if (sensor->tap_count == 1 && sensor->taps[0] == 1) { /* a plain sensor */
        free(sensor->taps);
        sensor->taps = NULL;
        sensor->tap_count = 0;
    }
    return discrete || sensor->tap_count == 0 ||
           fusion_field_fail(has_window ? &window : &scale,
                             "a window spans steps, so it needs model.next and model.step, and the method multiscale");
}
