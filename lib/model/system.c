#include "model/system.h"

#include "base/hash.h"
#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"
#include "model/chi_square.h"
#include "model/structure.h"

#include <math.h>
#include <stdlib.h>

/* S = C S C' + W, as the series W + C W C' + ..., doubling the number of its terms each round. */
static double *stationary_covariance(const fusion_noise *noise)
{
    size_t n = noise->size;
    double *sum = fusion_doubles(n * n);
    double *power = fusion_doubles(3 * n * n);
    double *term = power + n * n;
    double *scratch = term + n * n;
    fusion_copy(n * n, noise->covariance, sum);
    fusion_copy(n * n, noise->correlation, power);
    for (int round = 0; round < 64 && fusion_dot(n * n, power, power) > 0; round++) {
        fusion_sandwich(n, n, power, sum, term, scratch);
        fusion_add_scaled(n * n, 1, term, sum);
        fusion_multiply(n, n, n, power, power, scratch);
        fusion_copy(n * n, scratch, power);
    }
    free(power);
    return sum;
}

static void prepare_noise(fusion_noise *noise)
{
    size_t n = noise->size;
    double *scratch = fusion_doubles(2 * n * n + 2 * n);
    noise->factor = fusion_doubles(n * n);
    fusion_factor_from_matrix(n, noise->covariance, noise->factor, scratch);
    free(scratch);
    if (noise->correlation != NULL) {
        noise->stationary = stationary_covariance(noise);
    }
}

void fusion_sensor_set_gate(fusion_sensor *sensor, double probability)
{
    sensor->gate = probability;
    for (size_t count = 0; count <= sensor->value_count; count++) {
        sensor->gate_limits[count] =
            probability > 0 && count > 0 ? fusion_chi_square_quantile(probability, count) : INFINITY;
    }
}

void fusion_system_prepare_noise(fusion_system *system)
{
    prepare_noise(&system->dynamics.noise);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_sensor *sensor = &system->sensors[i];
        prepare_noise(&sensor->noise);
        sensor->gate_limits = fusion_doubles(sensor->value_count + 1);
        fusion_sensor_set_gate(sensor, sensor->gate);
    }
}

static fusion_space space_of(size_t count, const bool *is_angle)
{
    fusion_space space = {0};
    for (size_t i = 0; i < count; i++) {
        fusion_space_append(&space, is_angle[i] ? FUSION_CIRCLE : FUSION_LINE, 1);
    }
    return space;
}

void fusion_system_prepare(fusion_system *system)
{
    fusion_dynamics *dynamics = &system->dynamics;
    dynamics->traits = fusion_expression_traits(system->state_count, dynamics->equations);
    fusion_controls *controls = &dynamics->controls;
    for (size_t i = 1; i < controls->row_count; i++) {
        controls->longest_gap = fusion_later(controls->longest_gap, controls->times[i] - controls->times[i - 1]);
    }
    system->space = space_of(system->state_count, system->is_angle);
    fusion_space_append_space(&system->core, &system->space);
    fusion_space_append(&system->core, FUSION_LINE, dynamics->noise.correlation != NULL ? dynamics->noise.size : 0);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_sensor *sensor = &system->sensors[i];
        bool wraps[FUSION_MAX_VALUES];
        for (size_t k = 0; k < sensor->value_count; k++) {
            wraps[k] = sensor->is_angle[k] || fusion_value_follows_angle(system, sensor, k);
        }
        sensor->space = space_of(sensor->value_count, wraps);
        sensor->traits = fusion_expression_traits(sensor->value_count, sensor->measures);
    }
    fusion_system_prepare_noise(system);
}

static void free_names(char **names, size_t count)
{
    for (size_t i = 0; names != NULL && i < count; i++) {
        free(names[i]);
    }
    free(names);
}

static void free_expressions(fusion_expression **expressions, size_t count)
{
    for (size_t i = 0; expressions != NULL && i < count; i++) {
        fusion_expression_destroy(expressions[i]);
    }
    free(expressions);
}

static void clear_noise(fusion_noise *noise)
{
    free(noise->covariance);
    free(noise->correlation);
    free(noise->factor);
    free(noise->stationary);
}

static void clear_sensor(fusion_sensor *sensor)
{
    free(sensor->name);
    free_names(sensor->value_names, sensor->value_count);
    free_expressions(sensor->measures, sensor->value_count);
    free(sensor->is_angle);
    fusion_space_clear(&sensor->space);
    free_names(sensor->parameter_names, sensor->parameter_count);
    clear_noise(&sensor->noise);
    free_expressions(sensor->row_noise.terms, sensor->value_count);
    free(sensor->taps);
    free(sensor->gate_limits);
}

void fusion_system_clear(fusion_system *system)
{
    fusion_dynamics *dynamics = &system->dynamics;
    free_names(system->state_names, system->state_count);
    free(system->is_angle);
    fusion_space_clear(&system->space);
    fusion_space_clear(&system->core);
    free(system->initial);
    free(system->covariance);
    free_expressions(dynamics->equations, system->state_count);
    clear_noise(&dynamics->noise);
    free(dynamics->gain);
    free_names(dynamics->controls.names, dynamics->controls.count);
    free(dynamics->controls.times);
    free(dynamics->controls.values);
    for (size_t i = 0; system->sensors != NULL && i < system->sensor_count; i++) {
        clear_sensor(&system->sensors[i]);
    }
    free(system->sensors);
    *system = (fusion_system){0};
}

bool fusion_system_find_sensor(const fusion_system *system, const char *name, size_t *index)
{
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (strcmp(system->sensors[i].name, name) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

uint32_t fusion_sample_kind(const fusion_sensor *sensor, const double *sample)
{
    uint64_t hash = FUSION_HASH_START;
    for (size_t i = 0; i < sensor->value_count; i++) {
        if (isnan(sample[i])) {
            fusion_hash_integer(&hash, i);
        }
    }
    size_t of_measures = sensor->parameter_count - sensor->row_noise.parameter_count;
    fusion_hash_numbers(&hash, sample + sensor->value_count, of_measures);
    return hash == FUSION_HASH_START ? 0 : (uint32_t)(hash ^ hash >> 32) | 1;
}

double fusion_sample_noise(const fusion_sensor *sensor, const double *sample, size_t value)
{
    fusion_point point = {.parameters = sample + sensor->value_count};
    return fusion_expression_evaluate(sensor->row_noise.terms[value], &point, NULL);
}

double fusion_sample_variance(const fusion_sensor *sensor, const double *sample, size_t value)
{
    double term = fusion_sample_noise(sensor, sample, value);
    double variance = sensor->row_noise.is_std ? term * term : term;
    return term > 0 && isnormal(variance) ? variance : NAN;
}

bool fusion_sample_noise_valid(const fusion_sensor *sensor, const double *sample, size_t *bad)
{
    for (*bad = 0; sensor->row_noise.varies && *bad < sensor->value_count; ++*bad) {
        if (!isnan(sample[*bad]) && isnan(fusion_sample_variance(sensor, sample, *bad))) {
            return false;
        }
    }
    return true;
}

const double *fusion_controls_at(const fusion_controls *controls, fusion_time time, fusion_time *until)
{
    static const double none[FUSION_MAX_CONTROLS] = {0};
    size_t begun = 0; /* rows whose time has come */
    size_t end = controls->row_count;
    while (begun < end) {
        size_t middle = begun + (end - begun) / 2;
        if (controls->times[middle] <= time) {
            begun = middle + 1;
        } else {
            end = middle;
        }
    }
    if (until != NULL) {
        *until = begun < controls->row_count ? controls->times[begun] : FUSION_TIME_NEVER;
    }
    return begun > 0 ? controls->values + (begun - 1) * controls->count : none;
}

static fusion_time step_origin(const fusion_system *system)
{
    return system->start != FUSION_TIME_NONE ? system->start : 0;
}

static bool step_is_whole(const fusion_system *system)
{
    return system->dynamics.step == floor(system->dynamics.step);
}

/* A time halfway between two steps goes to the later one. */
int64_t fusion_step_at(const fusion_system *system, fusion_time time)
{
    fusion_time elapsed = time - step_origin(system);
    if (!step_is_whole(system)) {
        return (int64_t)floorl((long double)elapsed / system->dynamics.step + 0.5L);
    }
    int64_t step = (int64_t)system->dynamics.step;
    int64_t shifted = elapsed + step / 2;
    return shifted / step - (shifted % step < 0 ? 1 : 0);
}

fusion_time fusion_step_time(const fusion_system *system, int64_t step)
{
    if (!step_is_whole(system)) {
        return step_origin(system) + llroundl((long double)step * system->dynamics.step);
    }
    return step_origin(system) + step * (int64_t)system->dynamics.step;
}

fusion_time fusion_epoch_of(const fusion_system *system, fusion_time time)
{
    return system->dynamics.discrete ? fusion_step_time(system, fusion_step_at(system, time)) : time;
}
