/* Every method against its textbook form, on seeded random linear systems. */
#include "support/reference.h"

#include "methods/fuser.h"
#include "methods/weights.h"
#include "model/chi_square.h"

#include <math.h>
#include <stdlib.h>

static void assert_positive_definite(beliefs rows)
{
    for (size_t k = 0; k < rows.count; k++) {
        matrix p = rows.at[k].covariance;
        assert_true(determinant(p) > 0);
        for (size_t i = 0; i < p.rows * p.rows; i++) {
            assert_true(p.entries[i] == AT(p, i % p.rows, i / p.rows));
        }
    }
}

static void assert_method(const linear_system *system, readings samples, const char *method, beliefs expected,
                          double tolerance)
{
    beliefs rows = run_text(system_text(system), method, samples);
    assert_beliefs(rows, expected, tolerance, pool_text("%s with %zu states", method, system->a.rows));
    assert_int_equal(rows.counts.used, samples.count);
    assert_positive_definite(rows);
}

static void assert_exact_methods(const linear_system *system, readings samples)
{
    beliefs expected = reference_kalman(system, samples);
    for (size_t i = 0; i < EXACT_METHODS; i++) {
        assert_method(system, samples, method_names[i], expected, 1e-9);
    }
}

static void assert_all_methods(const linear_system *system, readings samples)
{
    assert_exact_methods(system, samples);
    assert_method(system, samples, "matrix-weighted", reference_matrix_weights(system, samples), 1e-6);
    assert_method(system, samples, "covariance-intersection", reference_fast_intersection(system, samples), 1e-9);
}

static void exact_methods_equal_the_kalman_filter(void **state)
{
    for (size_t n = 1; n <= 20; n++) {
        for (size_t discrete = 0; discrete < 2; discrete++) {
            fusion_random random = fusion_random_seeded(n, discrete);
            linear_system system = random_system(&random, n, 1 + fusion_random_below(&random, 4), discrete);
            bool together = (n + discrete) % 2 == 0;
            assert_exact_methods(&system, simulate_linear(&random, &system, n <= 8 ? 16 : 4, together).samples);
            pool_release(state);
        }
    }
}

static void distributed_methods_equal_their_formulas(void **state)
{
    static const size_t sizes[] = {1, 2, 3, 4, 5, 6, 7, 12, 20};
    for (size_t seed = 0; seed < 34; seed++) {
        fusion_random random = fusion_random_seeded(seed, 2);
        size_t n = sizes[seed < 32 ? seed % 7 : seed - 25];
        linear_system system = random_system(&random, n, 2 + seed % 2, seed % 4 < 2 || n > 7);
        readings samples = simulate_linear(&random, &system, n <= 7 ? 10 : 4, seed % 3 == 0).samples;
        assert_method(&system, samples, "non-feedback", reference_information_sum(&system, samples), 1e-9);
        assert_method(&system, samples, "matrix-weighted", reference_matrix_weights(&system, samples), 1e-6);
        assert_method(&system, samples, "covariance-intersection", reference_fast_intersection(&system, samples), 1e-9);
        pool_release(state);
    }
}

static void every_method_takes_coloured_process_noise(void **state)
{
    for (size_t seed = 0; seed < 12; seed++) {
        fusion_random random = fusion_random_seeded(seed, 3);
        linear_system system = random_system(&random, 1 + seed % 3, 2, true);
        system.correlation = random_correlation(&random, system.q.rows);
        assert_all_methods(&system, simulate_linear(&random, &system, 10, seed % 2 == 0).samples);
        pool_release(state);
    }
}

static void missing_values_leave_the_others_in_use(void **state)
{
    for (size_t seed = 0; seed < 8; seed++) {
        fusion_random random = fusion_random_seeded(seed, 4);
        linear_system system = random_system(&random, 2 + seed % 3, 2, seed % 2 == 0);
        system.sensors[0] =
            (linear_sensor){random_matrix(&random, 4, system.a.rows, 1), .r = random_covariance(&random, 4)};
        readings samples = simulate_linear(&random, &system, 10, true).samples;
        for (size_t i = 0; i < samples.count; i += 2) {
            for (size_t k = 0; k < 3; k++) {
                samples.at[i].values.entries[fusion_random_below(&random, 4)] = NAN;
            }
        }
        assert_all_methods(&system, samples);
        pool_release(state);
    }
}

static void a_sensor_may_sample_many_times_in_one_epoch(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(1, 5);
    linear_system system = random_system(&random, 3, 2, true);
    readings samples = {0};
    for (size_t i = 0; i < 60; i++) {
        size_t sensor = i % 20 / 15;
        size_t step = 1 + i / 20;
        add_reading(&samples, sensor, LINEAR_STEP * (double)step,
                    random_matrix(&random, system.sensors[sensor].h.rows, 1, 1));
    }
    assert_all_methods(&system, samples);
}

/* The sum of the last row's NEES over independent runs is chi-square. */
static void assert_consistent(size_t n, bool discrete, size_t runs)
{
    fusion_random random = fusion_random_seeded(n, 6);
    linear_system system = random_system(&random, n, 3, discrete);
    fusion_config *config = load_system(system_text(&system), "sequential");
    double sums[EPOCH_METHODS + 2] = {0};
    for (size_t run = 0; run < runs; run++) {
        simulation data = simulate_linear(&random, &system, 6, run % 2 == 0);
        for (size_t i = 0; i < EPOCH_METHODS + 2; i++) {
            size_t method = i < EPOCH_METHODS ? i : EPOCH_METHODS - 1;
            config->options.method = fusion_method_find(method_names[method]);
            config->options.weights = (fusion_weight_rule)(i - method);
            belief row = last_of(run_system(config, data.samples));
            sums[i] += (double)trace_of(sandwiched(transposed(minus(row.mean, data.truth)), inverse(row.covariance)));
        }
    }
    fusion_config_destroy(config);
    for (size_t i = 0; i < EPOCH_METHODS + 2; i++) {
        bool is_bound = i >= EPOCH_METHODS - 1;
        assert_true(sums[i] < fusion_chi_square_quantile(0.9995, runs * n));
        assert_true(is_bound || sums[i] > fusion_chi_square_quantile(0.0005, runs * n));
    }
}

static void errors_fit_the_reported_covariance(void **state)
{
    assert_consistent(1, false, 300);
    pool_release(state);
    assert_consistent(3, false, 120);
    pool_release(state);
    assert_consistent(8, true, 40);
}

static double cost_of(fusion_weight_rule rule, const belief *estimates, const double *weights)
{
    matrix p = intersect(3, estimates, weights).covariance;
    return (double)(rule == FUSION_WEIGHTS_MIN_TRACE ? trace_of(p) : determinant(p));
}

/* Searches ever finer grids over the simplex, each about the best point so far. */
static double least_cost(fusion_weight_rule rule, const belief *estimates)
{
    double best[2] = {0.5, 0.5};
    double least = INFINITY;
    for (int level = 0; level < 13; level++) {
        double fuser[2] = {best[0], best[1]};
        for (int i = 0; i < 25; i++) {
            int across = i / 5 - 2;
            double weights[3] = {fuser[0] + ldexp(across, -2 - level), fuser[1] + ldexp(i % 5 - 2, -2 - level)};
            weights[2] = 1 - weights[0] - weights[1];
            double cost = fmin(weights[0], fmin(weights[1], weights[2])) >= 0 ? cost_of(rule, estimates, weights) : NAN;
            if (cost < least) {
                least = cost;
                best[0] = weights[0];
                best[1] = weights[1];
            }
        }
    }
    return least;
}

static void optimised_weights_match_a_search(void **state)
{
    for (size_t seed = 0; seed < 16; seed++) {
        fusion_random random = fusion_random_seeded(seed, 7);
        fusion_weight_rule rule = seed % 2 == 0 ? FUSION_WEIGHTS_MIN_TRACE : FUSION_WEIGHTS_MIN_DETERMINANT;
        size_t n = 1 + seed / 4;
        belief estimates[3];
        const fusion_estimate *factored[3];
        double *scratch = pool_alloc(fusion_weights_scratch(rule, 3, n) + 2 * n, sizeof(double));
        for (size_t i = 0; i < 3; i++) {
            fusion_estimate *estimate =
                pool_alloc(1, fusion_estimate_bytes(&(fusion_space){.mean_size = n, .size = n}));
            estimates[i] = (belief){0, zeros(n, 1), .covariance = random_covariance(&random, n)};
            estimate->size = (uint16_t)n;
            fusion_factor_from_matrix(n, doubles_of(estimates[i].covariance), fusion_estimate_factor(estimate),
                                      scratch);
            factored[i] = estimate;
        }
        double weights[3];
        fusion_choose_weights(rule, 3, factored, weights, scratch);
        assert_true(weights[0] >= 0 && weights[1] >= 0 && weights[2] >= 0);
        assert_near(weights[0] + weights[1] + weights[2], 1, 1e-14);
        double least = least_cost(rule, estimates);
        assert_true(cost_of(rule, estimates, weights) <= least * (1 + 1e-13));
        assert_near(cost_of(rule, estimates, weights), least, 1e-6 * least);
        pool_release(state);
    }
}

/* Lee and Shin's closed forms, for samples far apart: the local variances are 5/11 and 2/5. */
static void the_scalar_example_has_its_published_variances(void **state)
{
    (void)state;
    const char *text = "state: {initial: {x: 0}, covariance: 0.5, time: 0}\n"
                       "model: {rate: {x: -x}, noise: {covariance: 1}}\n"
                       "sensors: {a: {measures: {z: x}, noise: {covariance: 5}},\n"
                       "          b: {measures: {z: x}, noise: {covariance: 2}}}\n";
    static const double variances[EPOCH_METHODS] = {0.3704, 0.3704, 0.3704, 0.3704, 0.3896, 0.4238};
    readings samples = {0};
    add_reading(&samples, 0, 50, COLUMN(1));
    add_reading(&samples, 1, 50, COLUMN(2));
    for (size_t i = 0; i < EPOCH_METHODS; i++) {
        assert_near((double)trace_of(last_of(run_text(text, method_names[i], samples)).covariance), variances[i], 5e-5);
    }
}

static void a_thousand_sensors_see_64_states(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(1, 8);
    linear_system system = random_system(&random, 64, 1000, true);
    linear_sensor whole = {zeros(1000, 64), .r = zeros(0, 0)};
    matrix z = random_matrix(&random, 1000, 1, 1);
    readings samples = {0};
    for (size_t i = 0; i < 1000; i++) {
        system.sensors[i] = (linear_sensor){block_of(system.sensors[i].h, 0, 0, 1, 64), .r = identity(1)};
        set_block(whole.h, i, 0, system.sensors[i].h);
        add_reading(&samples, i, 0, block_of(z, i, 0, 1, 1));
    }
    matrix known = inverse(system.prior);
    belief expected = {.covariance = inverse(plus(known, times(transposed(whole.h), whole.h)))};
    expected.mean = times(expected.covariance, plus(times(known, system.initial), times(transposed(whole.h), z)));
    fusion_config *config = load_system(system_text(&system), "sequential");
    assert_belief(last_of(run_system(config, samples)), expected, 1e-9, "sequential");
    config->options.method = fusion_method_find("centralized");
    assert_belief(last_of(run_system(config, samples)), expected, 1e-9, "centralized");
    fusion_error error;
    config->options.method = fusion_method_find("matrix-weighted");
    assert_false(fusion_options_check(&config->options, &config->system, &error));
    assert_contains(error.text, "found 1000 x 64; use non-feedback or covariance-intersection");
    fusion_config_destroy(config);
}

/* With 64 states, determinants are far below the smallest double. */
static void distributed_methods_take_64_states(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(2, 8);
    linear_system system = random_system(&random, 64, 2, true);
    system.prior = scaled(0x1p-30, system.prior);
    system.q = scaled(0x1p-30, system.q);
    readings samples = {0};
    for (size_t i = 0; i < 2; i++) {
        system.sensors[i].r = scaled(0x1p-30, system.sensors[i].r);
        add_reading(&samples, i, 0,
                    matrix_of(system.sensors[i].h.rows, 1, doubles_of(times(system.sensors[i].h, system.initial))));
    }
    beliefs exact = reference_kalman(&system, samples);
    belief locals[2];
    for (size_t i = 0; i < 2; i++) {
        locals[i] = last_of(reference_kalman(&system, (readings){1, &samples.at[i]}));
    }
    const char *text = system_text(&system);
    assert_beliefs(run_text(text, "feedback", samples), exact, 1e-8, "feedback");
    assert_beliefs(run_text(text, "non-feedback", samples), exact, 1e-8, "non-feedback");
    assert_belief(last_of(run_text(text, "covariance-intersection", samples)), intersect(2, locals, NULL), 1e-8,
                  "covariance-intersection");
}

static void a_thousand_nodes_report_estimates(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(3, 8);
    linear_system system = random_system(&random, 2, 1000, true);
    readings samples = simulate_linear(&random, &system, 2, true).samples;
    assert_exact_methods(&system, samples);
    assert_method(&system, samples, "covariance-intersection", reference_fast_intersection(&system, samples), 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(exact_methods_equal_the_kalman_filter),
        pool_test(distributed_methods_equal_their_formulas),
        pool_test(every_method_takes_coloured_process_noise),
        pool_test(missing_values_leave_the_others_in_use),
        pool_test(a_sensor_may_sample_many_times_in_one_epoch),
        pool_test(errors_fit_the_reported_covariance),
        pool_test(optimised_weights_match_a_search),
        pool_test(the_scalar_example_has_its_published_variances),
        pool_test(a_thousand_sensors_see_64_states),
        pool_test(distributed_methods_take_64_states),
        pool_test(a_thousand_nodes_report_estimates),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
