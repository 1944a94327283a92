/* Propagation against closed forms and finite differences; the chi-square quantile; fingerprints. */
#include "support/trial.h"

#include "base/memory.h"
#include "base/random.h"
#include "filter/filter.h"
#include "model/chi_square.h"
#include "model/fingerprint.h"

#include <math.h>
#include <stdlib.h>

#define DAY 86400.0

/* A system of these states and this model, with a sensor that is not used. */
static fusion_config *load_model(const char *initial, const char *model)
{
    return load_system(pool_text("state: {initial: {%s}, covariance: 1}\nmodel: {%s}\n"
                                 "sensors: {s: {measures: {z: x}, noise: {std: 1}}}\n",
                                 initial, model),
                       "sequential");
}

typedef struct {
    fusion_status status;
    matrix mean;
    matrix f;
    matrix q;
} moved;

static moved move(const fusion_system *system, const double *x, double from, double to)
{
    size_t n = system->core.size;
    fusion_propagator *propagator = fusion_propagator_new(system);
    fusion_transition transition;
    moved result = {fusion_propagate(propagator, x, llroundl(from * 1e9L), llroundl(to * 1e9L), &transition),
                    zeros(n, 1), zeros(n, n), zeros(n, n)};
    if (result.status == FUSION_OK) {
        result.mean = matrix_of(n, 1, transition.mean);
        result.f = matrix_of(n, n, transition.jacobian);
        for (size_t k = 0; k < transition.noise_rank; k++) {
            matrix v = matrix_of(n, 1, transition.noise_vectors + k * n);
            result.q = plus(result.q, scaled(transition.noise_weights[k], times(v, transposed(v))));
        }
    }
    fusion_propagator_destroy(propagator);
    return result;
}

static moved move_model(const char *initial, const char *model, double from, double to)
{
    fusion_config *config = load_model(initial, model);
    moved result = move(&config->system, config->system.initial, from, to);
    fusion_config_destroy(config);
    return result;
}

/* The tolerance is relative, or absolute below 1. */
#define assert_entries(got, tolerance, ...) check_entries(got, COLUMN(__VA_ARGS__), tolerance, #got, __LINE__)

static void check_entries(matrix got, matrix expected, double tolerance, const char *what, int line)
{
    assert_int_equal(got.rows * got.columns, expected.rows);
    for (size_t i = 0; i < expected.rows; i++) {
        double value = (double)expected.entries[i];
        check_near((double)got.entries[i], value, tolerance * fmax(1, fabs(value)), what, __FILE__, line);
    }
}

static void a_stable_model_forgets_over_a_day(void **state)
{
    (void)state;
    moved day = move_model("x: 7", "rate: {x: 10 - 5*x}, noise: {covariance: 3}", 0, DAY);
    assert_entries(day.mean, 1e-14, 2);
    assert_entries(day.f, 0, 0);
    assert_entries(day.q, 1e-14, 0.3);
    day = move_model("x: 7", "step: 1ms, next: {x: 0.5*x + 1}, noise: {covariance: 3}", 0, DAY);
    assert_entries(day.mean, 1e-14, 2);
    assert_entries(day.q, 1e-14, 4);
}

static void an_integrator_is_exact_over_a_day(void **state)
{
    (void)state;
    moved day = move_model("x: 1, v: 2", "rate: {x: v, v: 0.5}, noise: {covariance: [0, 3]}", 0, DAY);
    assert_entries(day.mean, 1e-14, 1 + 2 * DAY + DAY * DAY / 4, 2 + DAY / 2);
    assert_entries(day.f, 1e-14, 1, DAY, 0, 1);
    assert_entries(day.q, 1e-14, DAY * DAY * DAY, 1.5 * DAY * DAY, 1.5 * DAY * DAY, 3 * DAY);
    double k = DAY;
    day = move_model("x: 1, v: 2", "step: 1, next: {x: x + v}, noise: {covariance: [0, 1]}", 0, DAY);
    assert_entries(day.mean, 1e-14, 1 + 2 * k, 2);
    assert_entries(day.q, 1e-14, (k - 1) * k * (2 * k - 1) / 6, k * (k - 1) / 2, k * (k - 1) / 2, k);
}

static void an_oscillator_keeps_its_phase_over_a_day(void **state)
{
    (void)state;
    moved day = move_model("x: 1, v: 0", "rate: {x: v, v: -4*x}, noise: {covariance: [0, 1]}", 0, DAY);
    double s = sin(2 * DAY);
    double c = cos(2 * DAY);
    assert_entries(day.f, 1e-9, c, s / 2, -2 * s, c);
    assert_entries(day.q, 1e-9, DAY / 8 - s * c / 16, s * s / 8, s * s / 8, DAY / 2 + s * c / 4);
}

/* A large coefficient forces many halvings, over which 1 + a h must not lose a. */
static void a_slow_state_keeps_its_digits_beside_a_large_coefficient(void **state)
{
    (void)state;
    moved hour = move_model("x: 0, b: 1", "rate: {x: 3e8*b, b: -b/3600}, noise: {covariance: [0, 1]}", 0, 3600);
    assert_entries(hour.mean, 1e-13, 3e8 * 3600 * (1 - exp(-1)), exp(-1));
    assert_near((double)AT(hour.q, 1, 1), 1800 * (1 - exp(-2)), 1e-10);
    hour = move_model("x: 0, b: 1", "rate: {x: 1e7*(b - x), b: -b/3600}, noise: {covariance: 0}", 0, 3600);
    assert_near((double)AT(hour.mean, 1, 0), exp(-1), 1e-13);
}

static void a_vehicle_stays_on_its_circle_for_a_day(void **state)
{
    (void)state;
    moved day = move_model("x: 0, y: 0, a: 0",
                           "rate: {x: 2*cos(a), y: 2*sin(a), a: 0.002}, noise: {std: [0, 0, 0.001]}", 0, DAY);
    double turned = 0.002 * DAY;
    double x = 1000 * sin(turned);
    double y = 1000 * (1 - cos(turned));
    assert_entries(day.mean, 1e-8, x, y, turned);
    assert_entries(day.f, 1e-8, 1, 0, -y, 0, 1, x, 0, 0, 1);
    assert_near((double)AT(day.q, 0, 2), 1e-6 * (1000 * DAY * cos(turned) - x / 0.002), 1e-6);
}

static void a_nonlinear_discrete_model_steps_through_a_day(void **state)
{
    (void)state;
    moved day = move_model("x: 0", "step: 1, next: {x: cos(x)}, noise: {covariance: 1}", 0, DAY);
    double fixed = 0.73908513321516064;
    assert_entries(day.mean, 1e-14, fixed);
    assert_entries(day.q, 1e-13, 1 / (fixed * fixed));
    day = move_model("x: 0", "step: 1ms, next: {x: cos(x)}, noise: {covariance: 1}", 0, DAY);
    assert_int_equal(day.status, FUSION_GAP_TOO_LONG);
}

static void a_pole_is_reported(void **state)
{
    (void)state;
    assert_entries(move_model("x: 1", "rate: {x: x^2}, noise: {std: 0}", 0, 0.9).mean, 1e-8, 10);
    assert_int_equal(move_model("x: 1", "rate: {x: x^2}, noise: {std: 0}", 0, 2).status, FUSION_NOT_FINITE);
}

/* There t has steps of 2e-7 s, which the error control must not chase. */
static void a_rate_may_use_the_time_at_unix_stamps(void **state)
{
    (void)state;
    double from = 1.7e9;
    moved result = move_model("x: 0", "rate: {x: sin(t)}, noise: {std: 0}", from, from + 100);
    assert_int_equal(result.status, FUSION_OK);
    assert_entries(result.mean, 2e-6, cos(from) - cos(from + 100));
}

static void under_next_the_time_is_the_start_of_the_step(void **state)
{
    (void)state;
    assert_entries(move_model("x: 0", "step: 2, next: {x: x + t}, noise: {std: 0}", 2, 8).mean, 0, 2 + 4 + 6);
}

static void propagation_jacobians_match_finite_differences(void **state)
{
    (void)state;
    static const char *const models[] = {
        "rate: {x: v*cos(a), y: v*sin(a), a: 0.3*sin(t) - 0.1*y, v: -0.1*v*abs(v) + exp(-x^2)}, noise: {std: 0.1}",
        "rate: {x: y, y: (1 - x^2)*y - x, a: atan(v*x), v: -v}, noise: {std: 0}",
        "step: 0.25, next: {x: x + 0.1*v*cos(a), y: y + 0.1*v*sin(a), a: a + 0.1*x*y}, noise: {std: 1}",
        "step: 0.25, next: {x: sin(y), y: x*a}, noise: {gain: [1, 2, 0, 1], std: 1, correlation: 0.5}",
        "rate: {x: y, y: -2*x - 0.1*y + a, a: v}, noise: {std: 1}",
    };
    for (size_t seed = 0; seed < 4 * FUSION_COUNT(models); seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        fusion_config *config = load_model("x: 0, y: 0, a: 0, v: 0", models[seed % FUSION_COUNT(models)]);
        size_t n = config->system.core.size;
        double x[5];
        for (size_t i = 0; i < 5; i++) {
            x[i] = 0.2 + fusion_random_uniform(&random);
        }
        matrix f = move(&config->system, x, 1, 2).f;
        for (size_t j = 0; j < n; j++) {
            x[j] += 1e-4;
            matrix above = move(&config->system, x, 1, 2).mean;
            x[j] -= 2e-4;
            matrix slope = scaled(1 / 2e-4, minus(above, move(&config->system, x, 1, 2).mean));
            x[j] += 1e-4;
            check_entries(block_of(f, 0, j, n, 1), slope, 1e-6, "jacobian", __LINE__);
        }
        fusion_config_destroy(config);
    }
}

static void measurement_jacobians_match_finite_differences(void **state)
{
    (void)state;
    fusion_config *config = load_system("state: {initial: {x: 0, y: 0}, covariance: 1}\n"
                                        "model: {step: 1, next: {x: x}, noise: {std: 1}}\n"
                                        "sensors:\n"
                                        "  s: {measures: {r: 'hypot(x - 3, y)*t', b: 'atan2(y, x - 3)'}, angles: [b],\n"
                                        "      window: [0.2, 0.5, 0.3], noise: {covariance: [[2, 1], [1, 3]]}}\n",
                                        "multiscale");
    fusion_filter *filter = fusion_filter_new(&config->system, 0, 2);
    fusion_estimate *at = fusion_estimate_new(&filter->layout.space);
    const fusion_measurement *measurement;
    fusion_random random = fusion_random_seeded(0, 1);
    at->time = 5 * FUSION_SECOND;
    at->past_steps = 2;
    const double sample[] = {1, 3};
    for (size_t j = 0; j < 60; j++) {
        for (size_t i = 0; i < 6; i++) {
            at->mean[i] = fusion_random_uniform(&random) - 0.5;
        }
        assert_int_equal(fusion_linearise(filter->updater, at, 0, sample, &measurement), FUSION_OK);
        matrix h = matrix_of(2, 6, measurement->observation.rows);
        matrix residuals[2];
        for (size_t side = 0; side < 2; side++) {
            at->mean[j % 6] += side == 0 ? 1e-5 : -2e-5;
            assert_int_equal(fusion_linearise(filter->updater, at, 0, sample, &measurement), FUSION_OK);
            residuals[side] = matrix_of(2, 1, measurement->observation.residuals);
        }
        check_entries(block_of(h, 0, j % 6, 2, 1), scaled(1 / 2e-5, minus(residuals[1], residuals[0])), 1e-8, "row",
                      __LINE__);
    }
    free(at);
    fusion_filter_destroy(filter);
    fusion_config_destroy(config);
}

static bool resolve_x_and_u(void *context, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    (void)context;
    (void)error;
    *symbol = (fusion_symbol){.kind = name[0] == 'u' ? FUSION_SYMBOL_CONTROL : FUSION_SYMBOL_STATE};
    return true;
}

/* x from 1 at time 0 to time 5, where u is 0 before 1 s, then 2, and -1 from 2.5 s. */
static double with_controls(const char *model, const char *equation)
{
    fusion_error error;
    fusion_config *config = load_model("x: 1", model);
    fusion_expression *expression = fusion_expression_parse(equation, resolve_x_and_u, NULL, &error);
    fusion_system system = config->system;
    system.dynamics.equations = &expression;
    system.dynamics.traits = fusion_expression_traits(1, &expression);
    system.dynamics.controls = (fusion_controls){
        .count = 1, .row_count = 2, .times = (fusion_time[]){1000000000, 2500000000}, .values = (double[]){2, -1}};
    moved result = move(&system, system.initial, 0, 5);
    fusion_expression_destroy(expression);
    fusion_config_destroy(config);
    return (double)trace_of(result.mean);
}

static void controls_hold_between_their_rows(void **state)
{
    (void)state;
    const char *continuous = "rate: {x: 0}, noise: {std: 1}";
    const char *discrete = "step: 1, next: {x: x}, noise: {std: 1}";
    assert_near(with_controls(continuous, "u"), 1 + 2 * 1.5 - 2.5, 1e-14);
    assert_near(with_controls(continuous, "u - x"), -1 + (3 + (exp(-1) - 2) * exp(-1.5)) * exp(-2.5), 1e-14);
    assert_near(with_controls(continuous, "u*x"), exp(0.5), 1e-8);
    assert_near(with_controls(discrete, "x + u"), 1 + 0 + 2 + 2 - 1 - 1, 0);
    assert_near(with_controls(discrete, "x*(u + 2)"), 2 * 4 * 4 * 1 * 1, 0);
}

static void the_chi_square_quantile_matches_its_tables(void **state)
{
    (void)state;
    assert_near(fusion_chi_square_quantile(0.95, 1), 1.959963984540054 * 1.959963984540054, 1e-12);
    assert_near(fusion_chi_square_quantile(0.997, 2), -2 * log(0.003), 1e-11);
    assert_near(fusion_chi_square_quantile(1 - 0x1p-40, 2), 80 * log(2), 1e-11);
    assert_near(fusion_chi_square_quantile(0.99, 3), 11.3449, 1e-4);
    assert_near(fusion_chi_square_quantile(0.05, 10), 3.9403, 1e-4);
    assert_near(fusion_chi_square_quantile(0.999, 100), 149.449, 1e-3);
}

#define FINGERPRINTED                                                                                                  \
    "constants: {%s: 1.5}\n"                                                                                           \
    "state: {initial: {x: 1, a: -0.5}, covariance: [[4, 1], [1, 2]], time: 12.5, angles: [a]}\n"                       \
    "model: {step: 0.1, next: {x: x + %s*cos(a) - t/2}, noise: {gain: [0.5, 1], covariance: 2, correlation: 0.25}}\n"  \
    "sensors: {s: {measures: {r: 'hypot(x - p, 2)^2', b: [0, 1]}, angles: [b], window: [0.5, 0.5], %s,\n"              \
    "              input: {columns: {p: 3}}}}\n"

static void fingerprint(const char *constant, const char *noise, uint64_t *prints)
{
    fusion_config *config = load_system(pool_text(FINGERPRINTED, constant, constant, noise), "multiscale");
    prints[0] = fusion_state_fingerprint(&config->system);
    prints[1] = fusion_model_fingerprint(&config->system);
    prints[2] = fusion_sensor_fingerprint(&config->system.sensors[0]);
    fusion_config_destroy(config);
}

/* Deployed nodes hold these numbers: a change here locks them out. */
static void fingerprints_never_change(void **state)
{
    (void)state;
    static const uint64_t golden[3] = {0x369a1ca667b33731, 0x441e16d778b68328, 0x9dc0a1a5c52efaec};
    uint64_t prints[3];
    fingerprint("speed", "noise: {covariance: [4, 0.25]}", prints);
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(prints[i], golden[i]);
    }
    fingerprint("other", "noise: {std: [2, 0.5]}, gate: 0.99", prints);
    assert_memory_equal(prints, golden, sizeof golden);
    fingerprint("speed", "noise: {covariance: [4, 0.25000001]}", prints);
    assert_true(prints[0] == golden[0] && prints[1] == golden[1] && prints[2] != golden[2]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(a_stable_model_forgets_over_a_day),
        pool_test(an_integrator_is_exact_over_a_day),
        pool_test(an_oscillator_keeps_its_phase_over_a_day),
        pool_test(a_slow_state_keeps_its_digits_beside_a_large_coefficient),
        pool_test(a_vehicle_stays_on_its_circle_for_a_day),
        pool_test(a_nonlinear_discrete_model_steps_through_a_day),
        pool_test(a_pole_is_reported),
        pool_test(a_rate_may_use_the_time_at_unix_stamps),
        pool_test(under_next_the_time_is_the_start_of_the_step),
        pool_test(propagation_jacobians_match_finite_differences),
        pool_test(measurement_jacobians_match_finite_differences),
        pool_test(controls_hold_between_their_rows),
        pool_test(the_chi_square_quantile_matches_its_tables),
        pool_test(fingerprints_never_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
