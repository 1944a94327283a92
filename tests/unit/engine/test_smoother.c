/* The smoother against batch least squares, and across recoveries and restarts. Refitted starts are in test_start. */
#include "support/reference.h"

#include "base/memory.h"

#include <math.h>

static belief diagonal_of(belief row)
{
    matrix diagonal = zeros(row.mean.rows, row.mean.rows);
    for (size_t i = 0; i < row.mean.rows; i++) {
        AT(diagonal, i, i) = AT(row.covariance, i, i);
    }
    row.covariance = diagonal;
    return row;
}

static double deviation(belief row, size_t state)
{
    return sqrt((double)AT(row.covariance, state, state));
}

static double error_of(belief row, size_t state, double truth)
{
    return fabs((double)AT(row.mean, state, 0) - truth) / deviation(row, state);
}

static void assert_equals_batch(fusion_random *random, const linear_system *system, const char *method,
                                double tolerance, size_t seed)
{
    size_t steps = 9 + fusion_random_below(random, 4);
    readings samples = random_samples(random, system, steps);
    fusion_stack_map maps[] = {
        {"coarse", 3, doubles_of(random_matrix(random, 3, 1, 1)), false},
        {"detail", system->block, doubles_of(random_matrix(random, system->block, 1, 1)), true},
    };
    fusion_config *config = load_system(system_text(system), method);
    fusion_config with_maps = *config;
    with_maps.options.map_count = strcmp(method, "multiscale") == 0 ? 2 * (seed % 2) : 0;
    with_maps.options.maps = maps;
    beliefs rows = smooth_system(&with_maps, samples);
    beliefs filtered = run_system(&with_maps, samples);
    fusion_config_destroy(config);
    assert_int_equal(rows.count, filtered.count);
    assert_int_equal(rows.counts.used, samples.count);
    belief batch = reference_batch(system, samples, steps, steps);
    for (size_t k = 0; k < rows.count; k++) {
        size_t step = step_of(filtered.at[k].time);
        assert_belief(rows.at[k], diagonal_of(batch_step(system, batch, step)), tolerance, pool_text("seed %zu", seed));
        for (size_t i = 0; i < with_maps.options.map_count; i++) {
            assert_map(system, &maps[i], batch, step, block_of(rows.at[k].mapped, 2 * i, 0, 2, system->a.rows));
        }
    }
    pool_release(NULL);
}

/* The sizes reach each kind of kernel. */
static void plain_systems_equal_batch_least_squares(void **state)
{
    (void)state;
    for (size_t seed = 0; seed < 72; seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        linear_system system = random_system(&random, 1 + seed / 4, 1 + seed % 3, seed % 4 < 2);
        assert_equals_batch(&random, &system, method_names[seed % 2], 1e-8, seed);
    }
}

static void so_do_coloured_noise_windows_and_maps(void **state)
{
    (void)state;
    for (size_t seed = 0; seed < 150; seed++) {
        fusion_random random = fusion_random_seeded(seed, 1);
        linear_system system = random_multiscale(&random, seed % 3 == 2);
        assert_equals_batch(&random, &system, seed % 3 == 2 ? "multiscale" : method_names[seed % 3], 1e-8, seed);
    }
}

static void and_singular_covariances(void **state)
{
    (void)state;
    for (size_t seed = 0; seed < 90; seed++) {
        fusion_random random = fusion_random_seeded(seed, 2);
        linear_system system = random_multiscale(&random, seed % 3 == 2);
        matrix direction = random_matrix(&random, system.a.rows, 1, 1);
        system.q = seed % 5 < 3 ? scaled(0, system.q) : system.q;
        system.prior = seed % 5 > 0 ? times(direction, transposed(direction)) : system.prior;
        if (seed % 4 == 0 && system.a.rows > 1) { /* the model forgets a state */
            set_block(system.a, 0, 0, zeros(system.a.rows, 1));
        }
        assert_equals_batch(&random, &system, seed % 3 == 2 ? "multiscale" : method_names[seed % 3], 1e-8, seed);
    }
}

/* Without process noise each state is F^k x0, so the normal equations in x0 are the whole batch. They lose nothing to
 * a vague prior, nor to a long run in which the model contracts, where going back through F^-1 would. */
static void and_vague_priors_over_long_runs(void **state)
{
    for (size_t seed = 0; seed < 30; seed++) {
        fusion_random random = fusion_random_seeded(seed, 3);
        size_t n = 2 + seed % 4;
        linear_system system = random_system(&random, n, 2, true);
        system.a = plus(scaled(0.625, identity(n)), random_matrix(&random, n, n, 0.15 / sqrt((double)n)));
        system.q = scaled(0, system.q);
        system.prior = scaled(1e12, identity(n));
        readings samples = random_samples(&random, &system, 150);
        matrix information = scaled(1e-12L, identity(n));
        matrix sum = scaled(1e-12L, system.initial);
        for (const reading *sample = samples.at; sample < samples.at + samples.count; sample++) {
            const linear_sensor *sensor = &system.sensors[sample->sensor];
            matrix h = transposed(times(sensor->h, core_step(&system, sample->time).f));
            information = plus(information, sandwiched(h, inverse(sensor->r)));
            sum = plus(sum, times(times(h, inverse(sensor->r)), sample->values));
        }
        beliefs rows = smooth_text(system_text(&system), "sequential", samples);
        for (size_t k = 0; k < 20; k++) {
            matrix f = core_step(&system, rows.at[k].time).f;
            belief expected = {rows.at[k].time, times(f, times(inverse(information), sum)),
                               .covariance = sandwiched(f, inverse(information))};
            assert_belief(rows.at[k], diagonal_of(expected), 1e-7, pool_text("seed %zu", seed));
        }
        pool_release(state);
    }
}

static void an_angle_is_smoothed_as_its_unwrapped_path(void **state)
{
    (void)state;
    static const char format[] = "state: {initial: {a: 3, w: 2}, covariance: 0.1, angles: [%s]}\n"
                                 "model: {rate: {a: w}, noise: {std: [0.01, 0.3]}}\n"
                                 "sensors: {s: {measures: {z: a}, angles: [%s], noise: {std: 0.1%s}}}\n";
    fusion_random random = fusion_random_seeded(0, 4);
    readings straight = {0};
    readings wrapped = {0};
    for (size_t k = 0; k < 100; k++) {
        double z = 3 + 0.4 * (double)k + 0.1 * fusion_random_normal(&random);
        add_reading(&straight, 0, 0.2 * (double)k, COLUMN(z));
        add_reading(&wrapped, 0, 0.2 * (double)k, COLUMN(remainder(z, 2 * M_PI)));
    }
    for (size_t i = 0; i < 4; i++) {
        const char *colour = i < 2 ? "" : ", correlation: 0.5";
        beliefs expected = smooth_text(pool_text(format, "", "", colour), method_names[i % 2], straight);
        for (size_t k = 0; k < expected.count; k++) {
            AT(expected.at[k].mean, 0, 0) = remainderl(AT(expected.at[k].mean, 0, 0), 2 * M_PI);
        }
        assert_beliefs(smooth_text(pool_text(format, "a", "z", colour), method_names[i % 2], wrapped), expected, 1e-9,
                       "angle");
    }
}

static void refused_samples_and_missing_values_count_for_nothing(void **state)
{
    (void)state;
    static const char text[] = "state: {initial: {x: 0, v: 0}, covariance: 1}\n"
                               "model: {rate: {x: v}, noise: {std: [0, 0.1]}}\n"
                               "sensors: {s: {measures: {x: x, v: v}, noise: {std: 1}, gate: 0.999},\n"
                               "          t: {measures: {x: x}, noise: {std: 1}}}\n";
    readings spoilt = {0};
    readings clean = {0};
    for (size_t k = 0; k < 30; k++) {
        double x = sin((double)k);
        add_reading(&spoilt, 0, (double)k, COLUMN(k % 7 == 3 ? 1000 : x, NAN));
        add_reading(&spoilt, 1, (double)k, COLUMN(-x / 2));
        if (k % 7 != 3) {
            add_reading(&clean, 1, (double)k, COLUMN(x));
        }
        add_reading(&clean, 1, (double)k, COLUMN(-x / 2));
    }
    assert_beliefs(smooth_text(text, "sequential", spoilt), smooth_text(text, "sequential", clean), 1e-10, "gate");
}

/* A robot with wheels, a gyro and GNSS is moved, or turned, at some time in or at the end of a gap in its fixes. */
static void a_jump_stays_within_the_deviations_on_both_sides(void **state)
{
    static const char text[] =
        "state: {initial: {x: 0, y: 0, heading: 0, speed: 2, turn: 0}, angles: [heading], covariance: 0.01}\n"
        "model: {step: 0.1, next: {x: x + 0.1*speed*cos(heading), y: y + 0.1*speed*sin(heading),\n"
        "        heading: heading + 0.1*turn}, noise: {std: [0.01, 0.01, 0, 0.01, 0.01]}}\n"
        "sensors: {wheels: {measures: {speed: speed, turn: turn}, noise: {std: [0.05, 0.005]}},\n"
        "          gnss: {measures: {x: x, y: y}, noise: {std: 0.5}, gate: 0.997}}\n";
    for (size_t seed = 0; seed < 60; seed++) {
        fusion_random random = fusion_random_seeded(seed, 5);
        double truth[600][5] = {{0, 0, 0, 2, 0}};
        size_t jump = 205 + fusion_random_below(&random, 95);
        readings data = {0};
        for (size_t k = 0; k < 599; k++) {
            double *x = truth[k];
            double w[8];
            for (size_t i = 0; i < FUSION_COUNT(w); i++) {
                w[i] = fusion_random_normal(&random);
            }
            x[0] += k == jump ? 20 : 0;
            x[2] += k == jump && seed % 2 == 1 ? 2 * M_PI * fusion_random_uniform(&random) : 0;
            add_reading(&data, 0, 0.1 * (double)k, COLUMN(x[3] + 0.05 * w[0], x[4] + 0.005 * w[1]));
            if (k % 10 == 0 && (k <= 200 || k >= 300)) {
                add_reading(&data, 1, 0.1 * (double)k, COLUMN(x[0] + 0.5 * w[2], x[1] + 0.5 * w[3]));
            }
            double next[] = {x[0] + 0.1 * x[3] * cos(x[2]) + 0.01 * w[4], x[1] + 0.1 * x[3] * sin(x[2]) + 0.01 * w[5],
                             x[2] + 0.1 * x[4], x[3] + 0.01 * w[6], x[4] + 0.01 * w[7]};
            memcpy(truth[k + 1], next, sizeof next);
        }
        beliefs rows = smooth_text(text, seed % 3 == 2 ? "multiscale" : method_names[seed % 3], data);
        assert_true(rows.rulings[FUSION_RECOVERED] > 0);
        for (size_t i = 0; i < 2 * rows.count; i++) {
            size_t k = i / 2;
            size_t settled = seed % 2 == 0 ? 310 : 450;          /* a lost heading may take several recoveries */
            double most = k > 180 && k < settled ? INFINITY : 2; /* a tenth of the jump */
            if (!(error_of(rows.at[k], i % 2, truth[k][i % 2]) < 5 && deviation(rows.at[k], i % 2) < most)) {
                fail_msg("seed %zu, row %zu: %g deviations of %g off", seed, k,
                         error_of(rows.at[k], i % 2, truth[k][i % 2]), deviation(rows.at[k], i % 2));
            }
        }
        pool_release(state);
    }
}

/* One sensor's rows bring either the position or the speed. Only the former are refused after a slip. */
static void so_it_does_if_other_rows_of_the_sensor_pass(void **state)
{
    (void)state;
    static const char text[] = "state: {initial: {x: 0, v: 1}, covariance: 1}\n"
                               "model: {rate: {x: v}, noise: {std: [0, 0.01]}}\n"
                               "sensors: {s: {measures: {x: x, v: v}, noise: {std: [1, 0.02]}, gate: 0.997}}\n";
    readings data = {0};
    for (size_t k = 0; k < 200; k++) {
        add_reading(&data, 0, (double)k, k % 4 == 0 ? COLUMN((double)k - (k > 90 ? 15 : 0), NAN) : COLUMN(NAN, 1));
    }
    beliefs rows = smooth_text(text, "sequential", data);
    assert_int_equal(rows.rulings[FUSION_RECOVERED], 1);
    for (size_t k = 0; k < rows.count; k++) {
        assert_true(error_of(rows.at[k], 0, (double)k - (k > 90 ? 15 : 0)) < 1.5);
        assert_true(deviation(rows.at[k], 0) < 1 || (k >= 88 && k < 92));
    }
}

static void nothing_is_carried_across_a_restart(void **state)
{
    (void)state;
    static const char text[] = "state: {initial: {x: 1}, covariance: 1}\nmodel: {rate: {x: x}, noise: {std: 1}}\n"
                               "sensors: {s: {measures: {z: x}, noise: {std: 1}}}\n";
    readings parts[2] = {{0}};
    readings whole = {0};
    for (size_t k = 0; k < 10; k++) {
        double seconds = (k < 5 ? 0 : 5000) + 0.1 * (double)k;
        add_reading(&parts[k / 5], 0, seconds, COLUMN((double)k));
        add_reading(&whole, 0, seconds, COLUMN((double)k));
    }
    beliefs rows = smooth_text(text, "sequential", whole);
    assert_int_equal(rows.restarts, 1);
    for (size_t k = 0; k < 10; k++) {
        assert_belief(rows.at[k], smooth_text(text, "sequential", parts[k / 5]).at[k % 5], 1e-12, "restart");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(plain_systems_equal_batch_least_squares),
        pool_test(so_do_coloured_noise_windows_and_maps),
        pool_test(and_singular_covariances),
        pool_test(and_vague_priors_over_long_runs),
        pool_test(an_angle_is_smoothed_as_its_unwrapped_path),
        pool_test(refused_samples_and_missing_values_count_for_nothing),
        pool_test(a_jump_stays_within_the_deviations_on_both_sides),
        pool_test(so_it_does_if_other_rows_of_the_sensor_pass),
        pool_test(nothing_is_carried_across_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
