#include "support/check.h"

#include "base/memory.h"
#include "config/config.h"
#include "config/yaml/field.h"
#include "engine/offline.h"
#include "linalg/dense.h"
#include "support/sim_feed.h"

#include <malloc.h>
#include <math.h>
#include <stdlib.h>

#define BASE                                                                                                           \
    "state: {initial: {x: 0}, covariance: 1, time: 0}\n"                                                               \
    "model: {rate: {x: -x}, noise: {covariance: 2}}\n"                                                                 \
    "sensors: {a: {measures: {z: x}, noise: {std: 1}}}\n"                                                              \
    "fusion: {method: sequential}\n"
#define STILL "model={rate: {x: 0}, noise: {std: 0}}", "simulate.initial={x: 0}"
#define RAMP "model={next: {x: x + 1}, step: 1, noise: {std: 0}}", "simulate.initial={x: 0}", "fusion.method=multiscale"
#define SHARP "sensors.a.noise.std=1e-12"
#define MOST 50000
#define SIMULATE(...) simulate(1, FUSION_NAMES(__VA_ARGS__))

typedef struct {
    size_t count;
    double times[MOST];
    double values[MOST]; /* the first of each event */
} series;

static series truth;
static series samples; /* of the first sensor */
static fusion_error error;

static fusion_config *try_load(const char *const *settings)
{
    size_t count = 0;
    while (settings[count] != NULL) {
        count++;
    }
    return fusion_config_parse("system.yaml", BASE, strlen(BASE), settings, count, &error);
}

static fusion_config *load(const char *const *settings)
{
    fusion_config *config = try_load(settings);
    if (config == NULL) {
        fail_msg("%s", error.text);
        abort();
    }
    return config;
}

static void simulate(uint64_t seed, const char *const *settings)
{
    fusion_config *config = load(settings);
    fusion_simulator *simulator = fusion_simulator_new(&config->system, &config->plan, seed);
    fusion_event event;
    truth.count = samples.count = 0;
    while (fusion_simulator_next(simulator, &event)) {
        series *kept = event.is_truth ? &truth : &samples;
        if (event.sensor == 0) {
            assert_true(kept->count < MOST);
            kept->times[kept->count] = fusion_seconds(event.time);
            kept->values[kept->count++] = event.values[0];
        }
    }
    assert_null(fusion_simulator_failure(simulator));
    fusion_simulator_destroy(simulator);
    fusion_config_destroy(config);
}

/* The mean of v(k) v(k + lag). */
static double moment(const series *s, size_t lag)
{
    return fusion_dot(s->count - lag, s->values, s->values + lag) / (double)(s->count - lag);
}

static void a_linear_model_is_exact_over_long_gaps(void **state)
{
    (void)state;
    SIMULATE("simulate.duration=40000");
    assert_int_equal(truth.count, 40000);
    assert_near(moment(&truth, 0), 1, 0.03); /* q / 2; Euler's step would give 2 */
    assert_near(moment(&truth, 1), exp(-1), 0.03);
    assert_near(moment(&samples, 0), 2, 0.06);
}

static void a_nonlinear_model_has_its_stationary_law(void **state)
{
    (void)state;
    SIMULATE("model.rate.x=-x^3", "simulate.duration=8000", "sensors.a.simulate.period=0.4");
    assert_near(moment(&truth, 0), 2 * tgamma(0.75) / tgamma(0.25), 0.03); /* the density is exp(-x^4 / 4) */
}

static void the_initial_state_follows_the_prior(void **state)
{
    (void)state;
    static series first = {.count = 2000};
    for (size_t i = 0; i < first.count; i++) {
        simulate(i, FUSION_NAMES("state={initial: {x: 5}, covariance: 4}", "simulate.duration=1"));
        first.values[i] = truth.values[0] - 5; /* without state.time, the prior holds at the first sample */
    }
    assert_near(moment(&first, 0), 4, 0.4);
}

static void coloured_noise_advances_by_step_and_by_sample(void **state)
{
    (void)state;
    SIMULATE("model={next: {x: 0}, step: 1, noise: {covariance: 3, correlation: 0.5}}", "simulate.duration=40000");
    assert_near(moment(&truth, 0), 4, 0.15);
    assert_near(moment(&truth, 1), 2, 0.15);
    SIMULATE(STILL, "sensors.a.noise={covariance: 3, correlation: 0.5}", "sensors.a.simulate.dropouts=0.5",
             "simulate.duration=50000");
    assert_near((double)samples.count, 25000, 400);
    assert_near(moment(&samples, 0), 4, 0.15);
    assert_near(moment(&samples, 1), 2, 0.15);
}

static void windows_weigh_the_oldest_step_first(void **state)
{
    (void)state;
    SIMULATE(RAMP, SHARP, "sensors.a.window=[100, 10, 1]", "simulate.duration=7");
    assert_int_equal(truth.count, 6);
    assert_int_equal(samples.count, 2);
    assert_near(samples.values[0], 123, 1e-9);
    assert_near(samples.values[1], 456, 1e-9);
    SIMULATE(RAMP, SHARP, "sensors.a.window=[100, 10, 1]", "sensors.a.simulate={period: 1, phase: 0}");
    assert_near(samples.times[0], 2, 0); /* no window reaches back before the start */
    SIMULATE(RAMP, "sensors.a.scale=3", "fusion.projection=cdf22");
    assert_near(samples.times[0], 7, 0);
    assert_near(samples.times[1], 11, 0);
}

static void angles_wrap_and_windows_follow_their_path(void **state)
{
    (void)state;
    SIMULATE(RAMP, SHARP, "state.angles=[x]", "sensors.a.angles=[z]", "sensors.a.window=[0.5, 0.5]");
    assert_near(truth.values[3], 4 - 2 * M_PI, 1e-12);
    assert_near(samples.values[1], 3.5 - 2 * M_PI, 1e-9);
}

static void samples_keep_their_schedule(void **state)
{
    (void)state;
    SIMULATE("sensors.a.simulate={period: 100ms, phase: 30ms, jitter: 20ms}", "simulate.duration=100");
    assert_int_equal(samples.count, 1000);
    double least = 0;
    double most = 0;
    for (size_t i = 0; i < samples.count; i++) {
        least = fmin(least, samples.times[i] - 0.03 - 0.1 * (double)i);
        most = fmax(most, samples.times[i] - 0.03 - 0.1 * (double)i);
    }
    assert_near(least, -0.0195, 0.0005);
    assert_near(most, 0.0195, 0.0005);
    SIMULATE("model={next: {x: x}, step: 0.0333333333333333, noise: {std: 1}}", "simulate.duration=1000");
    assert_int_equal(samples.count, 30000);
    assert_near(samples.times[29999], 1000, 0);
}

static void outliers_change_only_their_own_samples(void **state)
{
    (void)state;
    static series clean;
    SIMULATE("sensors.a.noise.std=2", "simulate.duration=10000");
    clean = samples;
    SIMULATE("sensors.a.noise.std=2", "simulate.duration=10000",
             "sensors.a.simulate.outliers={probability: 0.1, size: 25}");
    double outliers = 0;
    for (size_t i = 0; i < samples.count; i++) {
        if (samples.values[i] != clean.values[i]) {
            assert_near(fabs(samples.values[i] - clean.values[i]), 50, 1e-9);
            outliers++;
        }
    }
    assert_near(outliers, 1000, 100);
}

static void parameters_are_expressions(void **state)
{
    (void)state;
    SIMULATE(RAMP, SHARP, "constants={c: 100}", "sensors.a.measures.z=x + p", "sensors.a.input.columns.p=p",
             "sensors.a.simulate.parameters.p=c*t + 10*x");
    assert_near(samples.values[1], 222, 1e-9);
}

static void a_runaway_is_a_failure(void **state)
{
    (void)state;
    fusion_config *config =
        load(FUSION_NAMES("model={next: {x: x^2}, step: 1, noise: {std: 0}}", "simulate.initial.x=10"));
    fusion_simulator *simulator = fusion_simulator_new(&config->system, &config->plan, 1);
    fusion_event event;
    while (fusion_simulator_next(simulator, &event)) {
        assert_true(isfinite(event.values[0]));
    }
    assert_contains(fusion_simulator_failure(simulator), "stops being finite before 9 s");
    fusion_simulator_destroy(simulator);
    fusion_config_destroy(config);
}

typedef struct {
    fusion_feed *feed;
    size_t rows;
    double nees;
    size_t early_heap;
    size_t late_heap;
} score;

static void score_row(void *context, const fusion_result *result)
{
    score *self = context;
    const double *real = fusion_feed_truth(self->feed, result->row.time);
    assert_non_null(real);
    const fusion_estimate *estimate = result->row.estimate;
    self->nees += pow((estimate->mean[0] - real[0]) / fusion_estimate_deviation(estimate, 0), 2);
    if (++self->rows == 1000 || self->rows == 40000) {
        struct mallinfo2 heap = mallinfo2();
        *(self->rows == 1000 ? &self->early_heap : &self->late_heap) = heap.uordblks + heap.hblkhd;
    }
}

#define SECOND_SENSOR "sensors.b={measures: {z: x}, noise: {std: 0.5}, simulate: {period: 7, jitter: 1}}"
#define SILENT_SENSOR "sensors.c={measures: {z: x}, noise: {std: 1}, simulate: {phase: 100d}}"

static score filter_by(const char *const *settings)
{
    fusion_config *simulated = load(FUSION_NAMES(SECOND_SENSOR, SILENT_SENSOR, "simulate.duration=40000"));
    fusion_config *filtered = load(settings);
    fusion_simulator *simulator = fusion_simulator_new(&simulated->system, &simulated->plan, 1);
    score result = {.feed = fusion_feed_new(simulator, &filtered->system, true, &error)};
    fusion_setup setup = fusion_config_setup(filtered);
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){&result, .final = score_row});
    fusion_run_offline(engine, fusion_feed_next, result.feed);
    result.nees /= (double)result.rows;
    fusion_engine_destroy(engine);
    fusion_feed_destroy(result.feed);
    fusion_simulator_destroy(simulator);
    fusion_config_destroy(simulated);
    fusion_config_destroy(filtered);
    return result;
}

static void feeds_the_engine_in_flat_memory(void **state)
{
    (void)state;
    score all = filter_by(FUSION_NAMES(SECOND_SENSOR, SILENT_SENSOR));
    assert_int_equal(all.rows, 40000 + 40000 / 7);
    assert_near(all.nees, 1, 0.03);
    assert_true(all.late_heap < all.early_heap + 10000);
    score alone = filter_by(FUSION_NAMES(SECOND_SENSOR, "sensors.a=null"));
    assert_int_equal(alone.rows, 40000 / 7);
    assert_near(alone.nees, 1, 0.06);
    assert_near(filter_by(FUSION_NAMES("sensors.a.noise.std=0.01")).nees, 1e4, 300);
}

static void a_feed_needs_matching_sensors(void **state)
{
    (void)state;
    fusion_config *simulated = load(FUSION_NAMES("simulate.duration=1"));
    fusion_config *more = load(FUSION_NAMES(SECOND_SENSOR));
    fusion_config *wider = load(FUSION_NAMES("sensors.a.measures.w=x"));
    fusion_simulator *simulator = fusion_simulator_new(&simulated->system, &simulated->plan, 1);
    assert_null(fusion_feed_new(simulator, &more->system, false, &error));
    assert_contains(error.text, "has no sensor b");
    assert_null(fusion_feed_new(simulator, &wider->system, false, &error));
    assert_contains(error.text, "another number of values");
    fusion_simulator_destroy(simulator);
    fusion_config_destroy(simulated);
    fusion_config_destroy(more);
    fusion_config_destroy(wider);
}

static void refuses_wrong_settings(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"sensors.a.simulate.period=0", "simulate.period: expected a duration from"},
        {"sensors.a.simulate.jitter=0.5", "less than half the period of 1 s"},
        {"sensors.a.simulate.dropouts=1", "a probability from 0 to below 1"},
        {"sensors.a.simulate.dropout=0.1", "\"dropouts\""},
        {"sensors.a.simulate.outliers={size: 3}", "probability: expected a probability"},
        {"sensors.a.simulate.outliers={probability: 0.1, size: 0}", "standard deviations above 0"},
        {"sensors.a.simulate.parameters.p=1", "expected a per-row parameter"},
        {"simulate.initial.y=1", "expected a state (x)"},
    };
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_null(try_load(FUSION_NAMES(cases[i][0])));
        assert_contains(error.text, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_linear_model_is_exact_over_long_gaps),
        cmocka_unit_test(a_nonlinear_model_has_its_stationary_law),
        cmocka_unit_test(the_initial_state_follows_the_prior),
        cmocka_unit_test(coloured_noise_advances_by_step_and_by_sample),
        cmocka_unit_test(windows_weigh_the_oldest_step_first),
        cmocka_unit_test(angles_wrap_and_windows_follow_their_path),
        cmocka_unit_test(samples_keep_their_schedule),
        cmocka_unit_test(outliers_change_only_their_own_samples),
        cmocka_unit_test(parameters_are_expressions),
        cmocka_unit_test(a_runaway_is_a_failure),
        cmocka_unit_test(feeds_the_engine_in_flat_memory),
        cmocka_unit_test(a_feed_needs_matching_sensors),
        cmocka_unit_test(refuses_wrong_settings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
