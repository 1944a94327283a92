#include "sim/instrument.h"

#include "base/hash.h"
#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"
#include "sim/draw.h"

#include <math.h>
#include <stdlib.h>

void fusion_instrument_init(fusion_instrument *instrument, const fusion_system *system, const fusion_plan *plan,
                            size_t sensor, uint64_t seed)
{
    const fusion_sensor *model = &system->sensors[sensor];
    uint64_t stream = FUSION_HASH_START; /* by name, so that other sensors can come and go */
    fusion_hash_text(&stream, model->name);
    *instrument = (fusion_instrument){.sample = fusion_doubles(fusion_sample_size(model)),
                                      .system = system,
                                      .sensor = model,
                                      .plan = &plan->sensors[sensor],
                                      .start = plan->start,
                                      .duration = fusion_plan_duration(plan),
                                      .noise = fusion_doubles(model->value_count),
                                      .jitter_random = fusion_random_seeded(seed, stream),
                                      .dropout_random = fusion_random_seeded(seed, stream + 1),
                                      .noise_random = fusion_random_seeded(seed, stream + 2),
                                      .outlier_random = fusion_random_seeded(seed, stream + 3)};
    if (model->noise.stationary != NULL) {
        fusion_draw(&instrument->noise_random, model->value_count, model->noise.stationary, instrument->noise);
    }
    fusion_instrument_schedule_next(instrument);
}

void fusion_instrument_clear(fusion_instrument *instrument)
{
    free(instrument->sample);
    free(instrument->noise);
}

void fusion_instrument_schedule_next(fusion_instrument *instrument)
{
    const fusion_sensor_plan *plan = instrument->plan;
    fusion_time elapsed = llroundl(plan->phase + (long double)instrument->scheduled++ * plan->period);
    if (elapsed > instrument->duration) {
        instrument->epoch = FUSION_TIME_NEVER;
        return;
    }
    if (plan->jitter > 0) {
        elapsed += llround((2 * fusion_random_uniform(&instrument->jitter_random) - 1) * (double)plan->jitter);
    }
    instrument->time = instrument->start + fusion_later(elapsed, 0);
    instrument->epoch = fusion_epoch_of(instrument->system, instrument->time);
}

static double measure_at_age(const fusion_instrument *self, const fusion_truth *truth, size_t value, size_t age)
{
    const fusion_system *system = self->system;
    fusion_time time =
        age == 0 ? truth->time : fusion_step_time(system, fusion_step_at(system, truth->time) - (int64_t)age);
    fusion_point point = fusion_point_at(system, fusion_truth_state(truth, age), time);
    point.parameters = self->sample + self->sensor->value_count;
    return fusion_expression_evaluate(self->sensor->measures[value], &point, NULL);
}

/* h(x), or the sum of d_j h(x(k - N + j)). Angles are summed along their path. */
static double measure(const fusion_instrument *self, const fusion_truth *truth, size_t value)
{
    const fusion_sensor *sensor = self->sensor;
    double seen = measure_at_age(self, truth, value, 0);
    double sum = sensor->tap_count > 0 ? sensor->taps[sensor->tap_count - 1] * seen : seen;
    for (size_t age = 1; age < sensor->tap_count; age++) {
        double older = measure_at_age(self, truth, value, age);
        seen = fusion_space_unwrap(&sensor->space, value, older, seen);
        sum += sensor->taps[sensor->tap_count - 1 - age] * seen;
    }
    return sum;
}

static void set_parameters(fusion_instrument *self, const fusion_truth *truth)
{
    for (size_t i = 0; i < self->plan->parameter_count; i++) {
        if (self->plan->parameters[i] != NULL) {
            fusion_point point = fusion_point_at(self->system, fusion_truth_state(truth, 0), truth->time);
            self->sample[self->sensor->value_count + i] =
                fusion_expression_evaluate(self->plan->parameters[i], &point, NULL);
        } else {
            self->sample[self->sensor->value_count + i] = fusion_default_parameter(self->sensor, i);
        }
    }
}

/* How much larger this sample's noise is than the sensor's `noise`; 0 if it is not valid. */
static double row_scale(const fusion_instrument *self, size_t value)
{
    const fusion_sensor *sensor = self->sensor;
    if (!sensor->row_noise.varies) {
        return 1;
    }
    double fixed = sensor->noise.covariance[value * sensor->value_count + value];
    return sqrt(fmax(fusion_sample_variance(sensor, self->sample, value) / fixed, 0));
}

/* n = correlation n + w, or w alone. The sample's values serve as scratch. */
static void advance_noise(fusion_instrument *self)
{
    const fusion_noise *noise = &self->sensor->noise;
    size_t m = noise->size;
    if (noise->correlation != NULL) {
        fusion_apply(m, m, noise->correlation, self->noise, self->sample);
        fusion_copy(m, self->sample, self->noise);
    } else {
        fusion_zero(m, self->noise);
    }
    fusion_draw_factored(&self->noise_random, m, noise->factor, self->noise);
    for (size_t i = 0; i < m; i++) {
        self->noise[i] *= row_scale(self, i);
    }
}

static double outlier_in(fusion_instrument *self, size_t value)
{
    const fusion_noise *noise = &self->sensor->noise;
    const double *covariance = noise->stationary != NULL ? noise->stationary : noise->covariance;
    double size = self->plan->outlier_size * sqrt(covariance[value * noise->size + value]) * row_scale(self, value);
    return fusion_random_uniform(&self->outlier_random) < 0.5 ? -size : size;
}

bool fusion_instrument_read(fusion_instrument *instrument, const fusion_truth *truth)
{
    const fusion_sensor *sensor = instrument->sensor;
    const fusion_sensor_plan *plan = instrument->plan;
    if (fusion_random_uniform(&instrument->dropout_random) < plan->dropouts || sensor->tap_count > truth->moves + 1) {
        return false;
    }
    set_parameters(instrument, truth);
    advance_noise(instrument);
    bool is_outlier = fusion_random_uniform(&instrument->outlier_random) < plan->outlier_probability;
    for (size_t i = 0; i < sensor->value_count; i++) {
        double value =
            measure(instrument, truth, i) + instrument->noise[i] + (is_outlier ? outlier_in(instrument, i) : 0);
        instrument->sample[i] = fusion_space_reduce(&sensor->space, i, value);
    }
    return true;
}
