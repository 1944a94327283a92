/* Who may vouch for an estimate that refuses a sensor, and how rarely healthy data reopens a gate.
 * tests/unit/methods/test_gate_recovery.c has the same through nodes and a daemon. */
#include "base/memory.h"
#include "base/random.h"
#include "support/trial.h"

#include <math.h>

#define MOVING                                                                                                         \
    "state: {initial: {x: 0, v: 1}, covariance: [100, 1]}\nmodel: {rate: {x: v}, noise: {covariance: [0, "             \
    "0.01]}}\nsensors:\n"
#define GPS "  gps: {measures: {x: x}, noise: {std: 1}, gate: 0.997}\n"

static double mean_at(beliefs rows, double seconds, size_t state)
{
    size_t i = 0;
    while (i + 1 < rows.count && fusion_seconds(rows.at[i + 1].time) <= seconds) {
        i++;
    }
    return (double)AT(rows.at[i].mean, state, 0);
}

/* The truth is x = t, less 15 m from 40 s on: the wheel has slipped while there was no fix. The second sensor reads
 * the true state, `every` so many seconds. */
static beliefs run_slip(const char *method, const char *other, bool reads_position, double std, size_t every)
{
    fusion_random random = fusion_random_seeded(1, 0);
    readings data = {0};
    for (size_t k = 0; k < 1200; k++) {
        double time = 0.1 * (double)k;
        double x = time - (k >= 400 ? 15 : 0);
        if (k % 10 == 0 && (k < 350 || k >= 450)) {
            add_reading(&data, 0, time, COLUMN(x + fusion_random_normal(&random)));
        }
        add_reading(&data, 1, time, COLUMN(1 + 0.02 * fusion_random_normal(&random)));
        if (k % (10 * every) == 0) {
            add_reading(&data, 2, time, COLUMN((reads_position ? x : 1) + std * fusion_random_normal(&random)));
        }
    }
    return run_text(pool_text(MOVING GPS "  wheel: {measures: {v: v}, noise: {std: 0.02}, gate: 0.997}\n"
                                         "  other: {measures: {z: %s}, noise: {std: %g}}\n",
                              other, std),
                    method, data);
}

static void sensors_that_cannot_see_the_error_do_not_keep_a_good_one_out(void **state)
{
    (void)state;
    for (size_t m = 0; m < 3; m++) {
        beliefs runs[] = {run_slip(method_names[m], "v", false, 0.1, 1), run_slip(method_names[m], "v", false, 0.1, 20),
                          run_slip(method_names[m], "x", true, 500, 1)};
        for (size_t i = 0; i < FUSION_COUNT(runs); i++) {
            assert_int_equal(runs[i].rulings[FUSION_RECOVERED], 1);
            assert_near(mean_at(runs[i], 53, 0), 38, 2);
            assert_near(mean_at(runs[i], 119, 0), 104, 1);
        }
    }
}

/* From 40 s on the GPS is wrong, by the same amount throughout. */
static void a_sensor_that_can_see_it_vouches_however_slow_or_noisy(void **state)
{
    (void)state;
    static const struct {
        double std;
        size_t every;
    } vouchers[] = {{1, 1}, {1, 15}, {5, 1}};
    for (size_t i = 0; i < 3 * FUSION_COUNT(vouchers); i++) {
        fusion_random random = fusion_random_seeded(2, i);
        readings data = {0};
        for (size_t k = 0; k < 600; k++) {
            add_reading(&data, 0, (double)k, COLUMN((double)k + (k >= 40 ? 15 : 0) + fusion_random_normal(&random)));
            add_reading(&data, 1, (double)k, COLUMN(1 + 0.02 * fusion_random_normal(&random)));
            if (k % vouchers[i / 3].every == 0) {
                add_reading(&data, 2, (double)k,
                            COLUMN((double)k + vouchers[i / 3].std * fusion_random_normal(&random)));
            }
        }
        beliefs rows = run_text(pool_text(MOVING GPS "  wheel: {measures: {v: v}, noise: {std: 0.02}}\n"
                                                     "  other: {measures: {x: x}, noise: {std: %g}}\n",
                                          vouchers[i / 3].std),
                                method_names[i % 3], data);
        assert_int_equal(rows.rulings[FUSION_RECOVERED], 0);
        assert_near(mean_at(rows, 599, 0), 599, 3);
    }
}

/* While there is no fix, a robot is turned without its gyro noticing. */
static void a_lost_heading_is_found_again_with_the_position(void **state)
{
    (void)state;
    for (int turn = -3; turn <= 3; turn++) {
        fusion_random random = fusion_random_seeded(8, (uint64_t)turn);
        readings data = {0};
        double x[] = {0, 0, 0.3};
        for (size_t k = 0; k <= 700; k++) {
            double time = 0.1 * (double)k;
            add_reading(&data, 0, time, COLUMN(1.5 + 0.03 * fusion_random_normal(&random)));
            if (k % 10 == 0 && (k < 300 || k >= 500)) {
                add_reading(
                    &data, 1, time,
                    COLUMN(x[0] + 0.5 * fusion_random_normal(&random), x[1] + 0.5 * fusion_random_normal(&random)));
            }
            x[0] += 0.15 * cos(x[2]);
            x[1] += 0.15 * sin(x[2]);
            x[2] += k == 350 ? turn : 0;
        }
        beliefs rows = run_text("state: {initial: {x: 0, y: 0, h: 0.3, v: 1.5}, angles: [h], covariance: 0.01}\n"
                                "model: {rate: {x: v*cos(h), y: v*sin(h)}, noise: {std: [0.01, 0.01, 0.002, 0.1]}}\n"
                                "sensors:\n  wheel: {measures: {v: v}, noise: {std: 0.03}}\n"
                                "  gps: {measures: {x: x, y: y}, noise: {std: 0.5}, gate: 0.997}\n",
                                "sequential", data);
        for (size_t i = rows.count - 80; i < rows.count;
             i++) { /* from 62 s on, it is also no surer than it should be */
            assert_near(remainder((double)AT(rows.at[i].mean, 2, 0) - x[2], 2 * M_PI), 0,
                        4 * sqrt((double)AT(rows.at[i].covariance, 2, 2)));
        }
        assert_near(hypot(mean_at(rows, 70, 0) - x[0], mean_at(rows, 70, 1) - x[1]), 0, 1.5);
        assert_near(remainder(mean_at(rows, 70, 2) - x[2], 2 * M_PI), 0, 0.15);
    }
}

/* The GPS's node follows it, and the wheel's has only its prior to say about the position. */
static void a_slip_is_overcome_under_every_method(void **state)
{
    (void)state;
    static const double slips[] = {15, 150};
    for (size_t i = 0; i < FUSION_COUNT(slips) * EPOCH_METHODS; i++) {
        fusion_random random = fusion_random_seeded(9, i);
        double slip = slips[i / EPOCH_METHODS];
        readings data = {0};
        for (size_t k = 0; k < 800; k++) {
            double time = 0.1 * (double)k;
            if (k % 10 == 0 && (k < 350 || k >= 450)) {
                add_reading(&data, 0, time, COLUMN(time - (k >= 400 ? slip : 0) + fusion_random_normal(&random)));
            }
            add_reading(&data, 1, time, COLUMN(1 + 0.02 * fusion_random_normal(&random)));
        }
        beliefs rows = run_text(MOVING GPS "  wheel: {measures: {v: v}, noise: {std: 0.02}}\n",
                                method_names[i % EPOCH_METHODS], data);
        assert_near(mean_at(rows, 79.05, 0), 79 - slip, 2);
    }
}

/* One input has the wheel in every row, and a fix in every tenth. */
static void a_sensors_other_values_do_not_keep_one_out(void **state)
{
    (void)state;
    for (size_t m = 0; m < EPOCH_METHODS; m++) {
        fusion_random random = fusion_random_seeded(10, m);
        readings data = {0};
        for (size_t k = 0; k < 600; k++) {
            double x = 0.1 * (double)k - (k >= 400 ? 50 : 0) + fusion_random_normal(&random);
            add_reading(&data, 0, 0.1 * (double)k,
                        COLUMN(k % 10 == 0 ? x : NAN, 1 + 0.02 * fusion_random_normal(&random)));
        }
        beliefs rows = run_text(MOVING "  both: {measures: {x: x, v: v}, noise: {std: [1, 0.02]}, gate: 0.997}\n",
                                method_names[m], data);
        assert_near(mean_at(rows, 55.05, 0), 5, 1.5);
    }
}

/* Each row names one of four anchors. From 10 s on the tag is at (2, y), and the third anchor's ranges have a bias. */
static beliefs run_anchors_by_row(const char *method, double y, double bias)
{
    static const double anchors[4][2] = {{0, 0}, {10, 0}, {10, 8}, {0, 8}};
    fusion_random random = fusion_random_seeded(11, 0);
    readings data = {0};
    for (size_t k = 0; k < 1200; k++) {
        const double *at = anchors[k % 4];
        double range = hypot(2 - at[0], (k >= 400 ? y : 2) - at[1]) + (k >= 400 && k % 4 == 2 ? bias : 0);
        add_reading(&data, 0, (double)k / 40, COLUMN(range + 0.05 * fusion_random_normal(&random), at[0], at[1]));
    }
    return run_text("state: {initial: {y: 2, x: 2}, covariance: 0.1}\nmodel: {rate: {}, noise: {covariance: 1e-4}}\n"
                    "sensors:\n  uwb: {measures: {r: 'hypot(x - ax, y - ay)'}, noise: {std: 0.05}, gate: 0.997,\n"
                    "        input: {file: uwb.csv, columns: {ax: ax, ay: ay}}}\n",
                    method, data);
}

/* The tag is carried to its mirror image in the wall that has the first two. */
static void one_sensors_anchors_vouch_only_for_what_they_see(void **state)
{
    (void)state;
    for (size_t m = 0; m < EPOCH_METHODS; m++) {
        assert_near(mean_at(run_anchors_by_row(method_names[m], -2, 0), 15, 0), -2, 0.1);
        beliefs biased = run_anchors_by_row(method_names[m], 2, 1.5);
        assert_int_equal(biased.rulings[FUSION_RECOVERED], 0);
        for (int time = 10; time <= 30; time++) {
            assert_near(mean_at(biased, time, 0), 2, 0.1);
        }
    }
}

static void samples_that_disagree_with_each_other_stay_out(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(3, 0);
    readings data = {0};
    for (size_t k = 0; k < 3000; k++) {
        double garbage = k >= 100 ? 500 + 100 * fusion_random_normal(&random) : 0;
        add_reading(&data, 0, 0.1 * (double)k, COLUMN(0.1 * (double)k + garbage + fusion_random_normal(&random)));
        add_reading(&data, 1, 0.1 * (double)k, COLUMN(1 + 0.02 * fusion_random_normal(&random)));
    }
    beliefs rows = run_text(MOVING GPS "  wheel: {measures: {v: v}, noise: {std: 0.02}}\n", "sequential", data);
    assert_int_equal(rows.rulings[FUSION_RECOVERED], 0);
    assert_near(mean_at(rows, 299.95, 0), 299.9, 3);
}

static void two_good_sensors_come_back_beside_one_that_stays_broken(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(4, 0);
    readings data = {0};
    const char *text =
        "state: {initial: {level: 0}, covariance: 1}\nmodel: {rate: {}, noise: {covariance: 1e-6}}\nsensors:\n";
    for (size_t i = 0; i < 3; i++) {
        text = pool_text("%s  s%zu: {measures: {z: level}, noise: {std: 0.1}, gate: 0.997}\n", text, i);
    }
    for (size_t k = 0; k < 900; k++) {
        double level = k % 3 == 0 && k >= 150 ? -10 : (k >= 450 ? 5 : 0);
        add_reading(&data, k % 3, (double)k / 30, COLUMN(level + 0.1 * fusion_random_normal(&random)));
    }
    beliefs rows = run_text(text, "sequential", data);
    assert_int_equal(rows.rulings[FUSION_RECOVERED], 1);
    assert_near(mean_at(rows, 14.9, 0), 0, 0.1);
    assert_near(mean_at(rows, 17, 0), 5, 0.1);
}

/* Each sample is only four standard deviations out, but their mean is far more. */
static void a_small_step_that_all_sensors_see_is_followed_at_once(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(7, 0);
    readings data = {0};
    for (size_t k = 0; k < 400; k++) {
        size_t step = k / 2;
        add_reading(&data, k % 2, 5 * (double)step,
                    COLUMN((step >= 100 ? 0.85 : 0) + 0.02 * fusion_random_normal(&random)));
    }
    beliefs rows = run_text("state: {initial: {c: 0}, covariance: 1}\nmodel: {rate: {}, noise: {covariance: 2e-5}}\n"
                            "sensors: {a: &s {measures: {z: c}, noise: {std: 0.2}, gate: 0.997}, b: *s}\n",
                            "sequential", data);
    assert_near(mean_at(rows, 5 * 108, 0), 0.85, 0.1);
}

/* A first sample 4 standard deviations from the prior is not implausible, but a constant's uncertainty never grows. */
static void a_narrow_miss_that_cannot_heal_is_let_in(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(5, 0);
    readings data = {0};
    for (size_t k = 0; k < 100; k++) {
        add_reading(&data, 0, (double)k, COLUMN(4 + 0.01 * fusion_random_normal(&random)));
    }
    beliefs rows = run_text("state: {initial: {c: 0}, covariance: 1}\nmodel: {rate: {}, noise: {std: 0}}\n"
                            "sensors: {s: {measures: {z: c}, noise: {std: 0.01}, gate: 0.997}}\n",
                            "sequential", data);
    assert_near(mean_at(rows, 45, 0), 4, 0.02);
}

/* 10,000 samples of a level or of a moving point, whose process noise in a step is from a thirtieth of the sensors' to
 * three times theirs. */
static size_t healthy_rulings(size_t seed, double gate)
{
    fusion_random random = fusion_random_seeded(seed, 6);
    size_t sensors = 1 + seed % 3;
    bool moves = seed % 2 == 1;
    double std = pow(10, 2 * fusion_random_uniform(&random) - 1.5);
    const char *text = pool_text("state: {initial: {x: 0, v: 0}, covariance: [1, %d], time: 0}\n"
                                 "model: {step: 1, next: {x: x + v}, noise: {std: [%g, %g]}}\nsensors:\n",
                                 moves, moves ? 0 : std, moves ? std : 0);
    for (size_t i = 0; i < sensors; i++) {
        text = pool_text("%s  s%zu: {measures: {z: x}, noise: {std: 1}, gate: %g}\n", text, i, gate);
    }
    readings data = {0};
    double x[] = {fusion_random_normal(&random), moves ? fusion_random_normal(&random) : 0};
    for (size_t k = 0; k < 10000; k++) {
        size_t step = k / sensors;
        if (k % sensors == 0 && k > 0) {
            x[0] += x[1];
            x[moves] += std * fusion_random_normal(&random);
        }
        add_reading(&data, k % sensors, (double)step, COLUMN(x[0] + fusion_random_normal(&random)));
    }
    return run_text(text, "sequential", data).rulings[FUSION_RECOVERED];
}

static void healthy_data_almost_never_reopens_a_gate(void **state)
{
    (void)state;
    static const double gates[] = {0.95, 0.99, 0.997};
    for (size_t i = 0; i < FUSION_COUNT(gates); i++) {
        size_t runs = 0;
        for (size_t seed = 0; seed < 60; seed++) {
            runs += healthy_rulings(seed, gates[i]) > 0 ? 1 : 0;
            pool_release(NULL);
        }
        print_message("gate %g: %zu of 60 runs\n", gates[i], runs);
        assert_int_equal(runs, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(sensors_that_cannot_see_the_error_do_not_keep_a_good_one_out),
        pool_test(a_sensor_that_can_see_it_vouches_however_slow_or_noisy),
        pool_test(a_lost_heading_is_found_again_with_the_position),
        pool_test(a_slip_is_overcome_under_every_method),
        pool_test(a_sensors_other_values_do_not_keep_one_out),
        pool_test(one_sensors_anchors_vouch_only_for_what_they_see),
        pool_test(samples_that_disagree_with_each_other_stay_out),
        pool_test(two_good_sensors_come_back_beside_one_that_stays_broken),
        pool_test(a_small_step_that_all_sensors_see_is_followed_at_once),
        pool_test(a_narrow_miss_that_cannot_heal_is_let_in),
        pool_test(healthy_data_almost_never_reopens_a_gate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
