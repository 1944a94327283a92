#include "tune/unknowns.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

static void add(fusion_unknowns *unknowns, fusion_unknown unknown)
{
    size_t count = unknowns->count++;
    if ((count & (count - 1)) == 0) { /* full at each power of two */
        unknowns->items = fusion_resize(unknowns->items, 2 * count + 1, sizeof unknown);
    }
    unknowns->items[count] = unknown;
}

static void add_variances(fusion_unknowns *unknowns, size_t owner)
{
    const fusion_noise *noise = fusion_noise_of(unknowns->system, owner);
    for (size_t i = 0; i < noise->size; i++) {
        if (noise->covariance[i * noise->size + i] > 0) {
            add(unknowns, (fusion_unknown){owner, i, false});
        }
    }
}

fusion_unknowns fusion_unknowns_of(const fusion_system *system, bool windows)
{
    fusion_unknowns unknowns = {.system = system};
    add_variances(&unknowns, FUSION_THE_MODEL);
    for (size_t sensor = 0; sensor < system->sensor_count; sensor++) {
        if (!system->sensors[sensor].row_noise.varies) {
            add_variances(&unknowns, sensor);
        }
        for (size_t tap = 0; windows && tap + 1 < system->sensors[sensor].tap_count; tap++) {
            add(&unknowns, (fusion_unknown){sensor, tap, true});
        }
    }
    return unknowns;
}

double fusion_tap_unit(const fusion_sensor *sensor)
{
    double sum = 0;
    for (size_t i = 0; i < sensor->tap_count; i++) {
        sum += fabs(sensor->taps[i]);
    }
    return sum / (2 * (double)sensor->tap_count);
}

static double *copy_of(size_t count, const double *values)
{
    return count > 0 ? memcpy(fusion_doubles(count), values, count * sizeof(double)) : NULL;
}

static void scale_variance(const fusion_noise *noise, size_t index, double log_factor)
{
    double root = exp(log_factor / 2);
    for (size_t k = 0; k < noise->size; k++) {
        noise->covariance[index * noise->size + k] *= root;
        noise->covariance[k * noise->size + index] *= root;
    }
}

static void own_covariance(fusion_noise *noise)
{
    noise->covariance = copy_of(noise->size * noise->size, noise->covariance);
}

fusion_system *fusion_variant_new(const fusion_unknowns *unknowns, const double *point)
{
    const fusion_system *system = unknowns->system;
    fusion_system *variant = fusion_alloc(1, sizeof *variant);
    *variant = *system;
    own_covariance(&variant->dynamics.noise);
    variant->sensors = fusion_alloc(system->sensor_count, sizeof *variant->sensors);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_sensor *sensor = &variant->sensors[i];
        *sensor = system->sensors[i];
        own_covariance(&sensor->noise);
        sensor->taps = copy_of(sensor->tap_count, sensor->taps);
        sensor->gate = 0;
    }
    for (size_t i = 0; i < unknowns->count; i++) {
        fusion_unknown unknown = unknowns->items[i];
        if (unknown.is_tap) {
            const fusion_sensor *sensor = &variant->sensors[unknown.owner];
            double shift = point[i] * fusion_tap_unit(&system->sensors[unknown.owner]);
            sensor->taps[unknown.index] += shift;
            sensor->taps[sensor->tap_count - 1] -= shift;
        } else {
            scale_variance(fusion_noise_of(variant, unknown.owner), unknown.index, point[i]);
        }
    }
    fusion_system_prepare_noise(variant);
    return variant;
}

static void release_noise(fusion_noise *noise)
{
    free(noise->covariance);
    free(noise->factor);
    free(noise->stationary);
}

void fusion_variant_destroy(fusion_system *variant)
{
    if (variant == NULL) {
        return;
    }
    release_noise(&variant->dynamics.noise);
    for (size_t i = 0; i < variant->sensor_count; i++) {
        release_noise(&variant->sensors[i].noise);
        free(variant->sensors[i].taps);
        free(variant->sensors[i].gate_limits);
    }
    free(variant->sensors);
    free(variant);
}
