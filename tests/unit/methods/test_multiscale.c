/* Windows, smoothing and coloured noise against batch least squares. */
#include "support/reference.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

static void assert_batch_rows(fusion_random *random, const linear_system *system, size_t map_count, const char *what)
{
    size_t steps = 7 + fusion_random_below(random, 3);
    readings samples = random_samples(random, system, steps);
    fusion_stack_map maps[] = {
        {"coarse", 3, doubles_of(random_matrix(random, 3, 1, 1)), false},
        {"detail", system->block, doubles_of(random_matrix(random, system->block, 1, 1)), true},
    };
    fusion_config *config = load_system(system_text(system), "multiscale");
    fusion_config with_maps = *config;
    with_maps.options.map_count = map_count;
    with_maps.options.maps = maps;
    beliefs rows = run_system(&with_maps, samples);
    fusion_config_destroy(config);
    assert_int_equal(rows.count, steps);
    assert_int_equal(rows.counts.used, samples.count);
    belief batch = {0};
    for (size_t step = 1; step <= steps; step++) {
        if ((step - 1) % system->block == 0) {
            batch = reference_batch(system, samples, steps, step - 1 + system->block + system->lag);
        }
        assert_belief(rows.at[step - 1], batch_step(system, batch, step), 1e-8, what);
        for (size_t i = 0; i < map_count; i++) {
            assert_map(system, &maps[i], batch, step, block_of(rows.at[step - 1].mapped, 2 * i, 0, 2, system->a.rows));
        }
    }
}

static void rows_equal_batch_least_squares(void **state)
{
    for (size_t seed = 0; seed < 60; seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        linear_system system = random_multiscale(&random, true);
        assert_batch_rows(&random, &system, seed % 2 == 0 ? 2 : 0, pool_text("seed %zu", seed));
        pool_release(state);
    }
}

/* The stack's covariance then has no more rank than the prior. */
static void so_they_do_without_process_noise(void **state)
{
    for (size_t seed = 0; seed < 24; seed++) {
        fusion_random random = fusion_random_seeded(seed, 1);
        linear_system system = random_multiscale(&random, true);
        system.q = scaled(0, system.q);
        if (seed % 2 == 0) {
            matrix direction = random_matrix(&random, system.a.rows, 1, 1);
            system.prior = times(direction, transposed(direction));
        }
        assert_batch_rows(&random, &system, 1, pool_text("seed %zu", seed));
        pool_release(state);
    }
}

static belief filtered(const linear_system *system, readings samples, fusion_time time)
{
    return batch_step(system, reference_batch(system, samples, step_of(time), step_of(time)), step_of(time));
}

static void coloured_sensors_are_exact_where_samples_are_sent(void **state)
{
    for (size_t seed = 0; seed < 16; seed++) {
        fusion_random random = fusion_random_seeded(seed, 2);
        linear_system system = random_multiscale(&random, false);
        system.sensors[0].correlation = random_correlation(&random, system.sensors[0].r.rows);
        readings samples = random_samples(&random, &system, 7);
        beliefs rows = run_text(system_text(&system), method_names[seed % 2], samples);
        assert_int_equal(rows.counts.used, samples.count);
        for (size_t i = 0; i < rows.count; i++) {
            assert_belief(rows.at[i], filtered(&system, samples, rows.at[i].time), 1e-8, method_names[seed % 2]);
        }
        pool_release(state);
    }
}

static void a_node_filters_its_own_coloured_noise_for_the_intersection(void **state)
{
    for (size_t seed = 0; seed < 8; seed++) {
        fusion_random random = fusion_random_seeded(seed, 3);
        linear_system system = random_system(&random, 1 + seed % 3, 2, true);
        readings own[2] = {{0}};
        belief locals[2];
        for (size_t i = 0; i < 2; i++) {
            system.sensors[i].correlation = random_correlation(&random, system.sensors[i].r.rows);
        }
        readings samples = random_samples(&random, &system, 8);
        for (size_t i = 0; i < samples.count; i++) {
            reading sample = samples.at[i];
            add_reading(&own[sample.sensor], sample.sensor, fusion_seconds(sample.time), sample.values);
        }
        belief row = last_of(run_text(system_text(&system), "covariance-intersection", samples));
        for (size_t i = 0; i < 2; i++) {
            locals[i] = filtered(&system, own[i], row.time);
        }
        assert_belief(row, intersect(2, locals, NULL), 1e-8, "intersection");
        pool_release(state);
    }
}

#define WALK                                                                                                           \
    "state: {initial: {x: 3}, covariance: 1, time: 0, angles: [%s]}\n"                                                 \
    "model: {step: 1, next: {x: x + 0.1}, noise: {covariance: 0.01}}\n"                                                \
    "sensors: {s: {measures: {z: x}, angles: [%s], %s}}\n"

static void a_window_may_cross_pi(void **state)
{
    (void)state;
    const char *sensor = "window: [0.25, 0.5, 0.25], noise: {std: 0.1}";
    readings plain = {0};
    readings wrapped = {0};
    for (int step = 2; step < 6; step++) {
        add_reading(&plain, 0, step, COLUMN(2.85 + 0.1 * step));
        add_reading(&wrapped, 0, step, COLUMN(remainder(2.85 + 0.1 * step, 2 * M_PI)));
    }
    beliefs expected = run_text(pool_text(WALK, "", "", sensor), "multiscale", plain);
    for (size_t i = 0; i < expected.count; i++) {
        expected.at[i].mean = COLUMN(remainder((double)trace_of(expected.at[i].mean), 2 * M_PI));
    }
    assert_beliefs(run_text(pool_text(WALK, "x", "z", sensor), "multiscale", wrapped), expected, 1e-10, "angle");
}

static void a_window_that_reaches_before_the_prior_is_dropped(void **state)
{
    (void)state;
    readings samples = {0};
    add_reading(&samples, 0, 1, COLUMN(50));
    beliefs rows = run_text(pool_text(WALK, "", "", "window: [1, 1, 1], noise: {std: 1}"), "multiscale", samples);
    assert_int_equal(rows.counts.dropped, 1);
    assert_belief(last_of(rows), ((belief){FUSION_SECOND, COLUMN(3.1), .covariance = COLUMN(1.01)}), 1e-12, "row");
}

static const char *refusal_of(const char *text, const char *method)
{
    fusion_error error;
    const char *setting = pool_text("fusion.method=%s", method);
    assert_null(fusion_config_parse("system.yaml", text, strlen(text), &setting, 1, &error));
    return pool_text("%s", error.text);
}

static void refusals_name_the_method_to_use(void **state)
{
    (void)state;
    for (size_t i = 0; i < EPOCH_METHODS; i++) {
        assert_contains(refusal_of(pool_text(WALK, "", "", "window: [1, 1], noise: {std: 1}"), method_names[i]),
                        "sensor s, which measures a window of 2 steps; use multiscale");
    }
    static const char *const white_only[] = {"feedback", "non-feedback", "matrix-weighted"};
    for (size_t i = 0; i < FUSION_COUNT(white_only); i++) {
        assert_contains(refusal_of(pool_text(WALK, "", "", "noise: {std: 1, correlation: 0.5}"), white_only[i]),
                        "sensor s, whose noise is coloured; use sequential");
    }
    assert_contains(refusal_of(pool_text(WALK, "", "", "noise: {std: 1, correlation: 1}"), "sequential"),
                    "sensors.s.noise.correlation");
    assert_contains(refusal_of("state: {initial: {x: 0}, covariance: 1}\nmodel: {rate: {x: 0}, noise: {std: 1}}\n"
                               "sensors: {s: {measures: {z: x}, noise: {std: 1}}}\n",
                               "multiscale"),
                    "use sequential");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(rows_equal_batch_least_squares),
        pool_test(so_they_do_without_process_noise),
        pool_test(coloured_sensors_are_exact_where_samples_are_sent),
        pool_test(a_node_filters_its_own_coloured_noise_for_the_intersection),
        pool_test(a_window_may_cross_pi),
        pool_test(a_window_that_reaches_before_the_prior_is_dropped),
        pool_test(refusals_name_the_method_to_use),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
