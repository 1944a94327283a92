/* Every method at the edges: extreme and singular covariances, angles, far coordinates, gaps, gates and failures. */
#include "support/reference.h"

#include <math.h>

/* Position and velocity, with two sensors of the position. */
static linear_system tracker(double prior, double q, double r)
{
    linear_system system = {true,
                            zeros(2, 1),
                            scaled(prior, identity(2)),
                            matrix_of(2, 2, (double[]){1, LINEAR_STEP, 0, 1}),
                            identity(2),
                            scaled(q, identity(2)),
                            .sensor_count = 2,
                            .sensors = pool_alloc(2, sizeof(linear_sensor))};
    system.sensors[0] = (linear_sensor){transposed(COLUMN(1, 0)), .r = COLUMN(r)};
    system.sensors[1] = (linear_sensor){transposed(COLUMN(1, 0)), .r = COLUMN(4 * r)};
    return system;
}

/* Both sensors at each step, about x = start + speed t. */
static readings along_line(size_t steps, double start, double speed, double deviation)
{
    fusion_random random = fusion_random_seeded(steps, 0);
    readings samples = {0};
    for (size_t step = 1; step <= steps; step++) {
        double t = (double)step * LINEAR_STEP;
        for (size_t sensor = 0; sensor < 2; sensor++) {
            add_reading(&samples, sensor, t, COLUMN(start + speed * t + deviation * fusion_random_normal(&random)));
        }
    }
    return samples;
}

/* The weighted least-squares line through the samples of the first `sensors` sensors, at the last time. */
static belief fitted_line(const linear_system *system, readings samples, size_t sensors)
{
    belief line = {samples.at[samples.count - 1].time, zeros(2, 1), .covariance = zeros(2, 2)};
    for (size_t i = 0; i < samples.count; i++) {
        matrix h = COLUMN(1, fusion_seconds(samples.at[i].time - line.time));
        long double weight = samples.at[i].sensor < sensors ? 1 / trace_of(system->sensors[samples.at[i].sensor].r) : 0;
        line.covariance = plus(line.covariance, scaled(weight, times(h, transposed(h))));
        line.mean = plus(line.mean, scaled(weight, times(h, samples.at[i].values)));
    }
    line.covariance = inverse(line.covariance);
    line.mean = times(line.covariance, line.mean);
    return line;
}

/* Without process noise the local errors are independent, so matrix weights are exact too. */
static void a_prior_of_1e12_meets_a_noise_of_1e_minus_12(void **state)
{
    (void)state;
    linear_system system = tracker(1e12, 0, 1e-12);
    for (size_t steps = 2; steps < 40; steps *= 4) {
        readings samples = along_line(steps, 5, 2, 1e-6);
        for (size_t i = 0; i < ALL_METHODS; i++) {
            beliefs rows = run_text(system_text(&system), method_names[i], samples);
            belief expected = fitted_line(&system, samples, 2);
            if (i == EPOCH_METHODS - 1) {
                belief own = fitted_line(&system, samples, 1);
                readings second = {0};
                for (size_t k = 1; k < samples.count; k += 2) {
                    add_reading(&second, 1, fusion_seconds(samples.at[k].time), samples.at[k].values);
                }
                expected = intersect(2, (belief[]){own, fitted_line(&system, second, 2)}, NULL);
            }
            assert_int_equal(rows.counts.used, samples.count);
            assert_belief(last_of(rows), expected, 1e-6, method_names[i]);
        }
    }
}

/* No sensor measures a state by itself, so no small variance has an entry of its own. The rows must be those of
 * a milder prior. Explicit cross-covariances lose their digits even there, so matrix weights are their own reference.
 */
static void so_it_does_with_mixed_states(void **state)
{
    for (size_t seed = 0; seed < 12; seed++) {
        fusion_random random = fusion_random_seeded(seed, 1);
        size_t n = 2 + seed % 3;
        linear_system system = random_system(&random, n, 2, true);
        system.initial = zeros(n, 1);
        system.q = scaled(0x1p-40, system.q);
        system.prior = scaled(0x1p-10, identity(n)); /* vague enough, and within the reach of long double */
        for (size_t i = 0; i < 2; i++) {
            system.sensors[i].r = scaled(0x1p-40, system.sensors[i].r);
        }
        readings samples = simulate_linear(&random, &system, 8, true).samples;
        belief exact = last_of(reference_kalman(&system, samples));
        belief intersected = last_of(reference_fast_intersection(&system, samples));
        system.prior = identity(n);
        belief weighted = last_of(run_text(system_text(&system), "matrix-weighted", samples));
        const belief expected[ALL_METHODS] = {exact, exact, exact, exact, weighted, intersected, exact};
        system.prior = scaled(1e12, identity(n));
        for (size_t i = 0; i < ALL_METHODS; i++) {
            belief row = last_of(run_text(system_text(&system), method_names[i], samples));
            assert_belief(row, expected[i], 1e-2, method_names[i]);
        }
        pool_release(state);
    }
}

static void a_singular_prior_without_process_noise_stays_singular(void **state)
{
    (void)state;
    static const double priors[][4] = {{4, 0, 0, 0}, {0, 0, 0, 4}, {1, 3, 3, 9}, {0, 0, 0, 0}};
    for (size_t k = 0; k < 4; k++) {
        linear_system system = tracker(0, 0, 1);
        system.prior = matrix_of(2, 2, priors[k]);
        readings samples = along_line(6, 1, 1, 1);
        beliefs exact = reference_kalman(&system, samples);
        for (size_t i = 0; i < EXACT_METHODS; i++) {
            assert_beliefs(run_text(system_text(&system), method_names[i], samples), exact, 1e-9, method_names[i]);
        }
        assert_beliefs(run_text(system_text(&system), "multiscale", samples), exact, 1e-9, "multiscale");
        assert_beliefs(run_text(system_text(&system), "matrix-weighted", samples),
                       reference_matrix_weights(&system, samples), 1e-7, "matrix-weighted");
        fusion_config *config = load_system(system_text(&system), "covariance-intersection");
        system.sensor_count = 1; /* with one unknown, the optimised weights pick the better node */
        readings better = {0};
        for (size_t i = 0; i < samples.count; i += 2) {
            add_reading(&better, 0, fusion_seconds(samples.at[i].time), samples.at[i].values);
        }
        for (int rule = FUSION_WEIGHTS_MIN_TRACE; rule <= FUSION_WEIGHTS_MIN_DETERMINANT; rule++) {
            config->options.weights = (fusion_weight_rule)rule;
            assert_beliefs(run_system(config, samples), reference_kalman(&system, better), 1e-9, "intersection");
        }
        fusion_config_destroy(config);
    }
}

static void a_prior_of_zero_opens_with_process_noise(void **state)
{
    (void)state;
    linear_system system = tracker(0, 0.5, 1);
    readings samples = along_line(6, 0, 1, 1);
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs expected = i == EXACT_METHODS       ? reference_matrix_weights(&system, samples)
                           : i == EPOCH_METHODS - 1 ? reference_fast_intersection(&system, samples)
                                                    : reference_kalman(&system, samples);
        assert_beliefs(run_text(system_text(&system), method_names[i], samples), expected, 1e-8, method_names[i]);
    }
}

#define TURNING                                                                                                        \
    "state: {initial: {heading: 2.5, turn: 0.5}, covariance: [0.1, 0.1], time: 0, angles: [%s]}\n"                     \
    "model: {step: 0.25, next: {heading: heading + 0.25*turn}, noise: {covariance: [0.001, 0.001]}}\n"                 \
    "sensors: {a: {measures: {z: heading}, angles: [%s], noise: {std: 0.2}},\n"                                        \
    "          b: {measures: {z: %s}, angles: [%s], noise: {std: 0.3}}}\n"

static beliefs with_first_state_wrapped(beliefs rows)
{
    for (size_t i = 0; i < rows.count; i++) {
        AT(rows.at[i].mean, 0, 0) = remainderl(AT(rows.at[i].mean, 0, 0), 2 * M_PIl);
    }
    return rows;
}

static void angles_cross_pi_unnoticed(void **state)
{
    (void)state;
    readings plain = along_line(80, 2.5, 0.5, 0.25);
    readings wrapped = along_line(80, 2.5, 0.5, 0.25);
    for (size_t i = 0; i < wrapped.count; i++) {
        wrapped.at[i].values = COLUMN(remainder((double)trace_of(plain.at[i].values), 2 * M_PI));
    }
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs expected = run_text(pool_text(TURNING, "", "", "heading", ""), method_names[i], plain);
        beliefs rows = run_text(pool_text(TURNING, "heading", "z", "heading", "z"), method_names[i], wrapped);
        assert_beliefs(rows, with_first_state_wrapped(expected), 1e-8, method_names[i]);
    }
}

/* After a pause, one sample of the turn rate moves the heading by more than half a turn. */
static void an_update_may_move_an_angle_by_more_than_pi(void **state)
{
    (void)state;
    readings samples = {0};
    add_reading(&samples, 1, 1, COLUMN(0.5));
    add_reading(&samples, 1, 40, COLUMN(0.9));
    add_reading(&samples, 1, 140, COLUMN(-0.2));
    for (size_t i = 0; i < EPOCH_METHODS; i++) {
        beliefs expected = run_text(pool_text(TURNING, "", "", "turn", ""), method_names[i], samples);
        beliefs rows = run_text(pool_text(TURNING, "heading", "z", "turn", ""), method_names[i], samples);
        assert_beliefs(rows, with_first_state_wrapped(expected), 1e-8, method_names[i]);
    }
}

static void so_it_may_two_angles_at_once(void **state)
{
    (void)state;
    const char *text = "state: {initial: {a: 0, b: 0, p: 0, q: 0}, covariance: 0.1, time: 0, angles: [a, b]}\n"
                       "model: {rate: {a: p + 0.5*q, b: q}, noise: {covariance: [0.01, 0.01, 0.1, 0.1]}}\n"
                       "sensors: {gyro: {measures: {p: p, q: q}, noise: {std: 0.3}}}\n";
    readings samples = {0};
    add_reading(&samples, 0, 30, COLUMN(1, -2));
    add_reading(&samples, 0, 90, COLUMN(-3, 1));
    belief expected = last_of(run_text(text, "sequential", samples));
    for (size_t i = 0; i < EPOCH_METHODS; i++) {
        assert_belief(last_of(run_text(text, method_names[i], samples)), expected, 1e-8, method_names[i]);
    }
}

/* A northing of 6,400 km, measured to a millimetre. */
static void coordinates_may_lie_far_from_their_origin(void **state)
{
    (void)state;
    linear_system near = tracker(1, 1e-6, 1e-6);
    linear_system far = near;
    far.initial = COLUMN(6.4e6, 0);
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs expected = run_text(system_text(&near), method_names[i], along_line(200, 0, 1, 1e-3));
        for (size_t k = 0; k < expected.count; k++) {
            expected.at[k].mean = plus(expected.at[k].mean, far.initial);
        }
        beliefs rows = run_text(system_text(&far), method_names[i], along_line(200, 6.4e6, 1, 1e-3));
        assert_beliefs(rows, expected, 1e-4, method_names[i]);
    }
}

/* After a day nothing is left of the past, so each method must give what it gives from a vague prior. */
static void every_method_survives_a_gap_of_a_day(void **state)
{
    (void)state;
    for (size_t discrete = 0; discrete < 2; discrete++) {
        linear_system system = tracker(1, 1, 1);
        system.discrete = discrete;
        system.a = discrete ? system.a : matrix_of(2, 2, (double[]){0, 1, 0, 0});
        readings after = along_line(40, 300, 2, 1);
        readings samples = along_line(10, 0, 1, 1);
        for (size_t k = 0; k < after.count; k++) {
            add_reading(&samples, after.at[k].sensor, 86400 + fusion_seconds(after.at[k].time), after.at[k].values);
        }
        for (size_t i = 0; i < EPOCH_METHODS; i++) {
            system.prior = identity(2);
            beliefs rows = run_text(system_text(&system), method_names[i], samples);
            system.prior = scaled(1e9, identity(2));
            belief expected = last_of(run_text(system_text(&system), method_names[i], after));
            expected.time += 86400 * FUSION_SECOND;
            assert_int_equal(rows.restarts, 0);
            assert_belief(last_of(rows), expected, 1e-4, method_names[i]);
        }
    }
}

#define LEVEL                                                                                                          \
    "state: {initial: {x: 4}, covariance: 3, time: 0}\n"                                                               \
    "model: {step: 1, next: {x: %s}, noise: {covariance: 0}}\n"                                                        \
    "sensors: {a: {measures: {z: %s}, noise: {covariance: 1}, gate: %s}}\n"

static belief level(double seconds, double mean, double variance)
{
    return (belief){llround(seconds * 1e9), COLUMN(mean), .covariance = COLUMN(variance)};
}

/* S is 4, and the 0.95 quantile of a normal variable's size is 1.959964. A gated epoch still has its row. */
static void the_gate_closes_at_the_chi_square_quantile(void **state)
{
    (void)state;
    readings samples = {0};
    add_reading(&samples, 0, 1, COLUMN(4 + 2 * 1.95997));
    add_reading(&samples, 0, 2, COLUMN(4 - 2 * 1.95996));
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs rows = run_text(pool_text(LEVEL, "x", "x", "0.95"), method_names[i], samples);
        assert_true(rows.counts.gated == 1 && rows.counts.used == 1 && rows.count == 2);
        assert_belief(rows.at[0], level(1, 4, 3), 1e-12, method_names[i]);
        assert_belief(rows.at[1], level(2, 4 - 1.5 * 1.95996, 0.75), 1e-12, method_names[i]);
    }
}

/* A NIS of 5 lies between the limits for one value (3.84) and for two (5.99). */
static void the_gate_counts_only_the_values_present(void **state)
{
    (void)state;
    const char *text = pool_text(LEVEL, "x", "x, w: x", "0.95");
    readings samples = {0};
    add_reading(&samples, 0, 1, COLUMN(NAN, 4 + sqrt(20)));
    assert_int_equal(run_text(text, "sequential", samples).counts.gated, 1);
    samples.at[0].values = COLUMN(4 + sqrt(2.5), 4 - sqrt(2.5));
    assert_int_equal(run_text(text, "sequential", samples).counts.used, 1);
}

static void a_failed_update_changes_nothing(void **state)
{
    (void)state;
    readings samples = {0};
    add_reading(&samples, 0, 1, COLUMN(5, 1));       /* the root of a negative number */
    add_reading(&samples, 0, 2, COLUMN(1e300, NAN)); /* the NIS overflows */
    add_reading(&samples, 0, 3, COLUMN(NAN, NAN));
    add_reading(&samples, 0, 4, COLUMN(8, NAN));
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs rows = run_text(pool_text(LEVEL, "x", "x, w: sqrt(-x)", "null"), method_names[i], samples);
        assert_true(rows.counts.dropped == 3 && rows.counts.used == 1 && rows.count == 4);
        for (size_t k = 0; k < 3; k++) {
            assert_belief(rows.at[k], level((double)k + 1, 4, 3), 0, method_names[i]);
        }
        assert_belief(rows.at[3], level(4, 7, 0.75), 1e-12, method_names[i]);
    }
}

static void a_prediction_that_overflows_starts_from_the_prior(void **state)
{
    (void)state;
    readings samples = {0};
    add_reading(&samples, 0, 5000, COLUMN(8));
    for (size_t i = 0; i < ALL_METHODS; i++) {
        beliefs rows = run_text(pool_text(LEVEL, "2*x", "x", "null"), method_names[i], samples);
        assert_true(rows.restarts > 0);
        assert_belief(last_of(rows), level(5000, 7, 0.75), 1e-12, method_names[i]);
        for (size_t k = 0; k < rows.count; k++) {
            assert_true(isfinite(trace_of(rows.at[k].mean)) && isfinite(trace_of(rows.at[k].covariance)));
        }
    }
}

/* For z = x^2, sequential linearises the second sample at the result of the first, and the others at x = 4. */
static void each_method_linearises_where_it_should(void **state)
{
    (void)state;
    const char *text = "state: {initial: {x: 4}, covariance: 1, time: 0}\n"
                       "model: {rate: {x: 0}, noise: {covariance: 0}}\n"
                       "sensors: {a: &s {measures: {z: x^2}, noise: {covariance: 64}}, b: *s}\n";
    readings samples = {0};
    add_reading(&samples, 0, 1, COLUMN(32));
    add_reading(&samples, 1, 1, COLUMN(40));
    for (size_t i = 0; i < EXACT_METHODS; i++) {
        belief expected = i == 1 ? level(1, 5 + 15 * 5.0 / 114, 32.0 / 114) : level(1, 4 + 5.0 / 3, 1.0 / 3);
        assert_belief(last_of(run_text(text, method_names[i], samples)), expected, 1e-12, method_names[i]);
    }
}

/* Three tanks level out. Without process noise, their differences' variances sink below the rounding of the rest. */
static void rounding_in_a_vanishing_variance_is_no_news(void **state)
{
    (void)state;
    const char *text =
        "state: {initial: {a: 20, b: 10, c: 5}, covariance: 4, time: 0}\n"
        "model: {rate: {a: [-0.5, 0.5, 0], b: [0.5, -0.8, 0.3], c: [0, 0.3, -0.3]}, noise: {std: 0}}\n"
        "sensors: {p: {measures: {z: a}, noise: {std: 0.5}}, q: {measures: {z: c}, noise: {std: 0.5}}}\n";
    readings samples = {0};
    for (int second = 1; second <= 100; second++) {
        add_reading(&samples, 0, second, COLUMN(12 + 8 * exp(-0.5 * second) + 0.7 * sin(2.1 * second)));
        add_reading(&samples, 1, second, COLUMN(12 - 7 * exp(-0.4 * second) + 0.7 * cos(1.3 * second)));
    }
    beliefs expected = run_text(text, "sequential", samples);
    for (size_t i = 0; i < EXACT_METHODS; i++) {
        assert_beliefs(run_text(text, method_names[i], samples), expected, 1e-8, method_names[i]);
    }
    beliefs bounds = run_text(text, "covariance-intersection", samples);
    for (size_t row = 0; row < expected.count; row++) { /* it may differ from the best only as far as it admits */
        double distance = fabs((double)(AT(bounds.at[row].mean, 0, 0) - AT(expected.at[row].mean, 0, 0)));
        assert_true(distance < sqrt((double)AT(bounds.at[row].covariance, 0, 0)));
    }
}

/* Its own filter begins with b known, while the fuser's has lost that knowledge by then. */
static void a_late_node_with_a_singular_prior_still_counts(void **state)
{
    (void)state;
    const char *text = "state: {initial: {a: 0, b: 0}, covariance: [1, 0]}\n"
                       "model: {rate: {a: b}, noise: {covariance: [0, 0.1]}}\n"
                       "sensors: {p: {measures: {z: a}, noise: {std: 1}}, q: {measures: {z: b}, noise: {std: 0.1}}}\n";
    readings samples = {0};
    add_reading(&samples, 0, 0, COLUMN(1));
    add_reading(&samples, 1, 1, COLUMN(3));
    beliefs rows = run_text(text, "non-feedback", samples);
    assert_near((double)AT(last_of(rows).mean, 1, 0), 3 * 0.1 / (0.1 + 0.01), 1e-12);
    assert_beliefs(rows, run_text(text, "sequential", samples), 1e-12, "non-feedback");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(a_prior_of_1e12_meets_a_noise_of_1e_minus_12),
        pool_test(so_it_does_with_mixed_states),
        pool_test(a_singular_prior_without_process_noise_stays_singular),
        pool_test(a_prior_of_zero_opens_with_process_noise),
        pool_test(angles_cross_pi_unnoticed),
        pool_test(an_update_may_move_an_angle_by_more_than_pi),
        pool_test(so_it_may_two_angles_at_once),
        pool_test(coordinates_may_lie_far_from_their_origin),
        pool_test(every_method_survives_a_gap_of_a_day),
        pool_test(the_gate_closes_at_the_chi_square_quantile),
        pool_test(the_gate_counts_only_the_values_present),
        pool_test(a_failed_update_changes_nothing),
        pool_test(a_prediction_that_overflows_starts_from_the_prior),
        pool_test(each_method_linearises_where_it_should),
        pool_test(rounding_in_a_vanishing_variance_is_no_news),
        pool_test(a_late_node_with_a_singular_prior_still_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
