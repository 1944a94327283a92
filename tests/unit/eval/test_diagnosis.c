/* Each kind of mistake is named, under every method, and nothing else is. Healthy systems give no warning.
 * tests/system/ctl/test_warnings.c has the same through the programs. */
#include "base/memory.h"
#include "engine/offline.h"
#include "model/fingerprint.h"
#include "output/warning_text.h"
#include "support/linear_system.h"

#include <stdio.h>
#include <string.h>

#define STILL "state: {initial: {x: 20}, covariance: 25}\nmodel: {rate: {x: 0}, noise: {std: 0.05}}\nsensors:\n"
#define MOVING                                                                                                         \
    "state: {initial: {x: 0, v: 0}, covariance: [100, 4]}\nmodel: {rate: {x: v}, noise: {std: [0, 0.3]}}\nsensors:\n"
#define HEADING                                                                                                        \
    "state: {initial: {h: 0, b: 0}, covariance: [10, 1e-4], angles: [h]}\n"                                            \
    "model: {rate: {h: 0}, noise: {std: [0.1, 0]}}\nsensors:\n"
#define PLANE_FROM(initial, covariance)                                                                                \
    "state: {initial: {" initial ", vx: 0, vy: 0}, covariance: " covariance "}\n"                                      \
    "model: {rate: {x: vx, y: vy}, noise: {std: [0, 0, 0.3, 0.3]}}\nsensors:\n"
#define PLANE PLANE_FROM("x: 0, y: 0", "[1e6, 1e6, 25, 25]")
#define RADAR "  a: {measures: {r: 'hypot(x, y)', b: 'atan2(y, x)'}, noise: {std: [1, 0.01]}, input: a.csv"

static fusion_random chance;

static double noise(double deviation)
{
    return deviation * fusion_random_normal(&chance);
}

static readings begin(uint64_t seed)
{
    chance = fusion_random_seeded(seed, 0);
    return (readings){0};
}

typedef struct {
    readings list;
    size_t tracks; /* a sensor's readings go to so many in turn */
    size_t next[8];
    size_t count[8];
    char track[8][24];
} source;

static bool next_reading(void *context, size_t sensor, fusion_sample *sample)
{
    source *self = context;
    while (self->next[sensor] < self->list.count) {
        const reading *candidate = &self->list.at[self->next[sensor]++];
        if (candidate->sensor == sensor) {
            if (self->tracks > 0) {
                snprintf(self->track[sensor], sizeof self->track[sensor], "t%zu", self->count[sensor]++ % self->tracks);
            }
            *sample = (fusion_sample){candidate->time, self->track[sensor], doubles_of(candidate->values)};
            return true;
        }
    }
    return false;
}

typedef struct {
    const char *kinds; /* such as "stuck a, prior b", without the rulings */
    const char *texts;
    double mean_innovation; /* of the first sensor's first value */
} verdict;

static verdict diagnose(const char *text, const char *method, readings list, size_t tracks)
{
    fusion_config *config = load_system(text, method);
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){0});
    fusion_run_offline(engine, next_reading, &(source){list, .tracks = tracks});
    fusion_diagnosis found = {0};
    fusion_diagnose(engine, &found);
    verdict result = {"", "", engine->queues[0].stats.innovations[0].mean};
    for (size_t i = 0; i < found.findings.count; i++) {
        const fusion_finding *finding = fusion_ring_at(&found.findings, i);
        fusion_warning_text words = fusion_finding_text(&config->system, config->inputs, finding);
        if (finding->kind != FUSION_SYMPTOM_RECOVERED && finding->kind != FUSION_SYMPTOM_AMBIGUOUS) {
            result.kinds =
                pool_text("%s%s%s %s", result.kinds, result.kinds[0] != '\0' ? ", " : "",
                          fusion_finding_kind_name(finding->kind), config->system.sensors[finding->sensor].name);
            result.texts = pool_text("%s%s\n", result.texts, words.message.text);
        }
    }
    fusion_diagnosis_clear(&found);
    fusion_engine_destroy(engine);
    fusion_config_destroy(config);
    return result;
}

/* Under the first so many methods. */
static void expect_under(size_t methods, const char *text, readings list, size_t tracks, const char *kinds,
                         const char *part)
{
    for (size_t m = 0; m < methods; m++) {
        verdict found = diagnose(text, method_names[m], list, tracks);
        if (strcmp(found.kinds, kinds) != 0 || strstr(found.texts, part) == NULL) {
            fail_msg("%s: expected \"%s\" with \"%s\", found \"%s\"\n%s%s", method_names[m], kinds, part, found.kinds,
                     found.texts, text);
        }
    }
}

static void expect(const char *text, readings list, const char *kinds, const char *part)
{
    expect_under(EPOCH_METHODS, text, list, 0, kinds, part);
}

static const char *const gates[] = {"", ", gate: 0.997"};

static void degrees_are_named_with_their_scale(void **state)
{
    (void)state;
    /* The heading's start and rate, its noise, and the noise as stated, all in degrees but the last. */
    static const double cases[][4] = {{0, 0, 1.7, 0.03}, {1, 0.1, 0.3, 0.005}, {45, 0, 0.2, 0.2}, {-100, 1, 2, 2}};
    for (size_t i = 0; i < 2 * FUSION_COUNT(cases); i++) {
        const double *own = cases[i / 2];
        readings data = begin(i);
        for (int k = 0; k < 200; k++) {
            double degrees = own[0] + own[1] * k + noise(own[2]);
            add_reading(&data, 0, k, COLUMN(own[0] == 0 && degrees < 0 ? degrees + 360 : degrees));
        }
        expect(pool_text(HEADING "  a: {measures: {z: h}, noise: {std: %g}%s}\n", own[3], gates[i % 2]), data,
               "degrees a", "sensors.a.input.scale: {z: pi/180}");
    }
}

static readings pass_the_radar(double x, double y, double unit)
{
    readings data = begin(1);
    for (int k = 0; k < 200; k++) {
        add_reading(&data, 0, k, COLUMN(hypot(x, y + k) + noise(1), unit * (atan2(y + k, x) + noise(0.01))));
    }
    return data;
}

static void so_is_a_bearing_whether_declared_or_not(void **state)
{
    (void)state;
    for (size_t i = 0; i < 4; i++) {
        const char *text = pool_text(PLANE RADAR "%s%s}\n", i < 2 ? ", angles: [b]" : "", gates[i % 2]);
        expect(text, pass_the_radar(300, 10, 180 / M_PI), "degrees a", "{b: pi/180}");
        expect(text, pass_the_radar(300, 10, 1), "", "");
    }
}

static void a_bearing_that_is_not_declared_is_named_when_it_crosses_the_cut(void **state)
{
    (void)state;
    readings data = begin(2);
    for (int k = 0; k < 200; k++) {
        add_reading(&data, 0, k, COLUMN(300 + noise(1), remainder(M_PI + noise(0.01), 2 * M_PI)));
    }
    for (size_t i = 0; i < 2; i++) {
        expect(pool_text(PLANE_FROM("x: -300, y: 0", "4") RADAR "%s}\n", gates[i]), data, "unwrapped a",
               "sensors.a.angles: [b]");
    }
}

static void radians_may_run_on_past_a_turn(void **state)
{
    (void)state;
    for (int start = 0; start <= 40; start += 40) {
        readings data = begin(3);
        for (int k = 0; k < 2000; k++) {
            add_reading(&data, 0, k, COLUMN(start + 0.05 * k + noise(0.03)));
        }
        expect(HEADING "  a: {measures: {z: h}, noise: {std: 0.03}}\n", data, "", "");
    }
}

static void a_value_that_follows_an_angle_state_wraps_and_keeps_its_fingerprint(void **state)
{
    (void)state;
    static const struct {
        const char *measure;
        double at_pi;
    } cases[] = {{"h", M_PI},       {"h + b", M_PI},           {"h - 0.5", M_PI - 0.5}, {"pi/2 - h", -M_PI / 2},
                 {"[1, -1]", M_PI}, {"-(b - h) + 1", M_PI + 1}};
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        readings data = begin(4);
        for (int k = 0; k < 100; k++) {
            add_reading(&data, 0, k, COLUMN(cases[i].at_pi + noise(0.03) + 2 * M_PI * (k % 3 - 1)));
        }
        const char *text = pool_text(HEADING "  a: {measures: {z: %s}, noise: {std: 0.03}}\n", cases[i].measure);
        beliefs rows = run_text(text, "sequential", data);
        for (size_t k = 0; k < rows.count; k++) {
            assert_near(fabs((double)AT(rows.at[k].mean, 0, 0)), M_PI, 0.12);
        }
        fusion_config *config = load_system(text, "sequential");
        fusion_config *plain = load_system(
            pool_text("state: {initial: {h: 0, b: 0}, covariance: 1}\n%s", strstr(text, "model:")), "sequential");
        assert_int_equal(fusion_sensor_fingerprint(config->system.sensors),
                         fusion_sensor_fingerprint(plain->system.sensors));
        fusion_config_destroy(config);
        fusion_config_destroy(plain);
    }
    fusion_config *config =
        load_system(HEADING "  a: {measures: {p: 5*h, q: sin(h), r: b, s: h*b}, noise: {std: 1}}\n", "sequential");
    assert_int_equal(config->system.sensors[0].space.angle_count, 0);
    fusion_config_destroy(config);
}

static readings drive_from(double x, double speed, size_t tracks)
{
    readings data = begin(5);
    for (size_t k = 0; k < 60 * tracks; k++) {
        double time = floor((double)k / (double)tracks);
        add_reading(&data, 0, time, COLUMN(x + speed * time + noise(0.5)));
    }
    return data;
}

static void a_prior_that_the_first_samples_contradict_is_named(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2; i++) {
        const char *text = pool_text(MOVING "  a: {measures: {z: x}, noise: {std: 0.5}%s}\n", gates[i]);
        expect(text, drive_from(5e6, 1, 1), "prior a", "where 0 was expected; set state.initial");
        expect(text, drive_from(100, 1, 1), "prior a", "state.covariance");
        expect(text, drive_from(0, 50, 1), "prior a", "for the rates");
        expect(text, drive_from(25, 3, 1), "", "");
        expect_under(EPOCH_METHODS,
                     pool_text(MOVING "  a: {measures: {z: x}, noise: {std: 0.5}, input: {track: id}%s}\n", gates[i]),
                     drive_from(5e3, 1, 50), 50, "prior a", "state.initial");
        expect(pool_text(PLANE_FROM("x: 10, y: 10", "4") RADAR ", angles: [b]%s}\n", gates[i]),
               pass_the_radar(300, 10, 1), "prior a", "state.initial");
    }
    readings outlier = drive_from(0, 1, 1);
    outlier.at[0].values = COLUMN(500);
    expect(MOVING "  a: {measures: {z: x}, noise: {std: 0.5}, gate: 0.997}\n", outlier, "", "");
}

static void a_sensor_that_is_off_from_the_start_does_not_accuse_the_prior(void **state)
{
    (void)state;
    readings data = begin(12);
    for (int k = 0; k < 200; k++) {
        add_reading(&data, 0, k, COLUMN(k + noise(0.5)));
        add_reading(&data, 1, k + 0.1, COLUMN(k + 20 + noise(0.5)));
    }
    expect_under(3,
                 MOVING "  a: {measures: {z: x}, noise: {std: 0.5}, gate: 0.997}\n"
                        "  b: {measures: {z: x}, noise: {std: 0.5}, gate: 0.997}\n",
                 data, 0, "refused b", "");
}

static void a_new_tracks_first_innovations_stay_out_of_the_means(void **state)
{
    (void)state;
    for (size_t m = 0; m < EPOCH_METHODS; m++) {
        verdict found = diagnose("state: {initial: {x: 0}, covariance: 1e12}\nmodel: {rate: {x: 0}, noise: {std: 0}}\n"
                                 "sensors: {a: {measures: {z: x}, noise: {std: 0.5}, input: {track: id}}}\n",
                                 method_names[m], drive_from(1e6, 0, 10), 10);
        assert_string_equal(found.kinds, "");
        assert_near(found.mean_innovation, 0, 0.1);
    }
}

static void noise_that_is_stated_too_low_is_named(void **state)
{
    (void)state;
    static const double times[] = {2.5, 10, 1000};
    for (size_t i = 0; i < FUSION_COUNT(times); i++) {
        readings data = begin(6);
        for (int k = 0; k < 400; k++) {
            add_reading(&data, 0, k, COLUMN(20 + noise(times[i] * 0.2)));
        }
        const char *still = "state: {initial: {x: 20}, covariance: 1e6}\nmodel: {rate: {x: 0}, noise: {std: 0.01}}\n"
                            "sensors: {a: {measures: {z: x}, noise: {std: 0.2}";
        expect(pool_text("%s}}\n", still), data, "nis a", "sensors.a.noise");
        expect(pool_text("%s, gate: 0.997}}\n", still), data, "refused a", "sensors.a.noise");
    }
}

static void sensors_that_disagree_are_noticed_also_where_nodes_filter_alone(void **state)
{
    (void)state;
    readings data = begin(7);
    for (int k = 0; k < 200; k++) {
        add_reading(&data, 0, k, COLUMN(20 + noise(0.05)));
        add_reading(&data, 1, k, COLUMN(23 + noise(0.2)));
    }
    for (size_t m = 0; m < EPOCH_METHODS; m++) {
        assert_contains(diagnose(STILL "  a: {measures: {z: x}, noise: {std: 0.05}}\n"
                                       "  b: {measures: {z: x}, noise: {std: 0.2}}\n",
                                 method_names[m], data, 0)
                            .texts,
                        "cannot be believed");
    }
}

static void a_stuck_sensor_is_named_in_place_of_the_one_that_it_outvotes(void **state)
{
    (void)state;
    /* From when until when it is stuck, and the standard deviation of its noise. */
    static const double cases[][3] = {{100, 600, 0.05}, {0, 600, 0.05}, {100, 400, 0.05}, {100, 600, 0.6}};
    for (size_t i = 0; i < 2 * FUSION_COUNT(cases); i++) {
        const double *own = cases[i / 2];
        readings data = begin(i);
        double read = 20;
        for (int k = 0; k < 600; k++) {
            double x = 20 + 0.02 * k;
            read = k >= own[0] && k < own[1] ? read : x + noise(own[2]);
            add_reading(&data, 0, k, COLUMN(x + noise(0.2)));
            add_reading(&data, 1, k, COLUMN(read));
        }
        expect(pool_text(STILL "  good: {measures: {z: x}, noise: {std: 0.2}%s}\n"
                               "  bad: {measures: {z: x}, noise: {std: %g}%s}\n",
                         gates[i % 2], own[2], gates[i % 2]),
               data, "stuck bad", "sensors.bad.input.repeats");
    }
}

static void so_is_one_with_several_values_or_with_tracks(void **state)
{
    (void)state;
    for (size_t i = 0; i < 8; i++) {
        size_t tracks = i < 4 ? 1 : 3;
        const char *more = pool_text("%s%s", gates[i % 2], tracks > 1 ? ", input: {track: id}" : "");
        readings data = begin(i);
        for (size_t k = 0; k < 200 * tracks; k++) {
            double time = floor((double)k / (double)tracks);
            bool x_frozen = time > 50 && i % 4 < 2;
            add_reading(&data, 0, time, COLUMN(time + noise(2), 2 * time + noise(2)));
            add_reading(&data, 1, time,
                        COLUMN(x_frozen ? 50.1 : time + noise(0.3), time > 50 ? 100.2 : 2 * time + noise(0.3)));
        }
        expect_under(EPOCH_METHODS,
                     pool_text(PLANE "  good: {measures: {x: x, y: y}, noise: {std: 2}%s}\n"
                                     "  bad: {measures: {x: x, y: y}, noise: {std: 0.3}%s}\n",
                               more, more),
                     data, tracks > 1 ? tracks : 0, "stuck bad", "stayed at exactly");
    }
}

static void a_wheel_that_reads_zero_is_stuck_only_if_the_vehicle_moves(void **state)
{
    (void)state;
    for (int moves = 0; moves < 2; moves++) {
        readings data = begin(8);
        for (int k = 0; k < 1000; k++) {
            double multipath = !moves && k >= 500 && k < 540 ? 20 : 0;
            add_reading(&data, 0, k, COLUMN(moves * k + multipath + noise(1)));
            add_reading(&data, 1, k, COLUMN(k < 100 ? moves + noise(0.02) : 0));
        }
        expect_under(2,
                     MOVING "  gps: {measures: {x: x}, noise: {std: 1}, gate: 0.997}\n"
                            "  wheel: {measures: {v: v}, noise: {std: 0.02}}\n",
                     data, 0, moves ? "stuck wheel" : "", "");
    }
}

static void rows_that_repeat_are_named_with_or_without_new_times(void **state)
{
    (void)state;
    for (int is_held = 0; is_held < 2; is_held++) {
        readings data = begin(9);
        for (int k = 0; k < 50; k++) {
            double z = round(100 * (20 + noise(0.5))) / 100;
            for (int copy = 0; copy < 4; copy++) {
                add_reading(&data, 0, k + is_held * 0.25 * copy, COLUMN(z));
            }
        }
        expect(STILL "  a: {measures: {z: x}, noise: {std: 0.5}}\n", data, is_held ? "held a" : "repeats a",
               is_held ? "about 4 rows" : "150 of 200 rows");
    }
}

static void a_coarse_sensor_that_is_faster_than_the_step_does_not_repeat(void **state)
{
    (void)state;
    readings data = begin(10);
    for (int k = 0; k < 2000; k++) {
        add_reading(&data, 0, 0.1 * k, COLUMN(round(20 + 0.005 * k)));
    }
    expect("state: {initial: {x: 20}, covariance: 25}\nmodel: {next: {x: x}, step: 1, noise: {std: 0.2}}\n"
           "sensors: {a: {measures: {z: x}, noise: {std: 0.3}}}\n",
           data, "", "");
}

static void positions_far_from_the_origin_are_named_with_a_guess(void **state)
{
    (void)state;
    static const struct {
        fusion_geodetic at;
        const char *part;
    } cases[] = {{{10, 56, NAN}, "look swapped"}, {{56, -10, NAN}, "a sign"}, {{50, 8, NAN}, "move the origin"}};
    fusion_frame frame = fusion_frame_at((fusion_geodetic){56, 10, 0});
    const char *text = "frame: {origin: {latitude: 56, longitude: 10}}\n" PLANE
                       "  a: {measures: {east: x, north: y}, noise: {std: 1}, gate: 0.997}\n";
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        double local[3];
        fusion_frame_local(&frame, cases[i].at, local);
        readings data = begin(11);
        readings stray = {0};
        for (int k = 0; k < 50; k++) {
            add_reading(&data, 0, k, COLUMN(local[0] + noise(1), local[1] + noise(1)));
            add_reading(&stray, 0, k, k % 10 == 5 ? COLUMN(local[0], local[1]) : COLUMN(noise(1), noise(1)));
        }
        expect(text, data, "far a", cases[i].part);
        expect(text, stray, "", "");
    }
}

static void healthy_linear_systems_give_no_warning(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 120; seed++) {
        fusion_random random = fusion_random_seeded(seed, 1);
        linear_system system = random_system(&random, 1 + seed % 5, 1 + seed % 3, seed % 4 == 0);
        simulation run = simulate_linear(&random, &system, 60, seed % 2 == 0);
        expect(system_text(&system), run.samples, "", "");
    }
}

/* A vehicle that now and then stands still, seen by a radar, a receiver, and wheels. The last two may be coarse, and
 * may read the very same at rest. */
static readings wander(size_t tracks, double grain, bool holds)
{
    readings data = {0};
    struct {
        double x[4];
        double fix[2];
    } all[8];
    for (size_t i = 0; i < tracks; i++) {
        memcpy(all[i].x, (double[]){400 + noise(100), noise(100), noise(2), noise(2)}, sizeof all[i].x);
    }
    for (size_t k = 0; k < 800; k++) {
        bool brakes = k % 400 >= 200;
        for (size_t i = 0; i < tracks; i++) {
            double *x = all[i].x;
            bool rests = k > 0 && x[2] == 0 && x[3] == 0;
            double time = 0.25 * (double)k;
            for (size_t j = 0; j < 2 && !(rests && holds); j++) {
                all[i].fix[j] = grain > 0 ? grain * round((x[j] + noise(0.1)) / grain) : x[j] + noise(0.6);
            }
            add_reading(&data, 0, time, COLUMN(hypot(x[0], x[1]) + noise(1), atan2(x[1], x[0]) + noise(0.01)));
            add_reading(&data, 1, time, COLUMN(all[i].fix[0], all[i].fix[1]));
            add_reading(&data, 2, time, rests ? COLUMN(0, 0) : COLUMN(x[2] + noise(0.05), x[3] + noise(0.05)));
            for (size_t j = 0; j < 2; j++) {
                double change = brakes ? -fmax(-0.1, fmin(0.1, x[2 + j])) : noise(0.15);
                x[j] += 0.25 * (x[2 + j] + change / 2);
                x[2 + j] += change;
            }
        }
    }
    return data;
}

static void healthy_nonlinear_coarse_and_resting_sensors_give_no_warning(void **state)
{
    (void)state;
    static const char *const any_gate[] = {"", ", gate: 0.95", ", gate: 0.997"};
    for (uint64_t seed = 0; seed < 36; seed++) {
        begin(100 + seed);
        size_t tracks = seed % 4 == 3 ? 4 : 1;
        const char *more = pool_text("%s%s", any_gate[seed % 3], tracks > 1 ? ", input: {track: id}" : "");
        readings data = wander(tracks, (double)fusion_random_below(&chance, 3), fusion_random_below(&chance, 2) == 0);
        expect_under(EPOCH_METHODS,
                     pool_text(PLANE "  radar: {measures: {r: 'hypot(x, y)', b: 'atan2(y, x)'}, angles: [b],"
                                     " noise: {std: [1, 0.01]}%s}\n"
                                     "  fix: {measures: {x: x, y: y}, noise: {std: 1}%s}\n"
                                     "  wheels: {measures: {vx: vx, vy: vy}, noise: {std: 0.05}%s}\n",
                               more, more, more),
                     data, tracks > 1 ? tracks : 0, "", "");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(degrees_are_named_with_their_scale),
        pool_test(so_is_a_bearing_whether_declared_or_not),
        pool_test(a_bearing_that_is_not_declared_is_named_when_it_crosses_the_cut),
        pool_test(radians_may_run_on_past_a_turn),
        pool_test(a_value_that_follows_an_angle_state_wraps_and_keeps_its_fingerprint),
        pool_test(a_prior_that_the_first_samples_contradict_is_named),
        pool_test(a_sensor_that_is_off_from_the_start_does_not_accuse_the_prior),
        pool_test(a_new_tracks_first_innovations_stay_out_of_the_means),
        pool_test(noise_that_is_stated_too_low_is_named),
        pool_test(sensors_that_disagree_are_noticed_also_where_nodes_filter_alone),
        pool_test(a_stuck_sensor_is_named_in_place_of_the_one_that_it_outvotes),
        pool_test(so_is_one_with_several_values_or_with_tracks),
        pool_test(a_wheel_that_reads_zero_is_stuck_only_if_the_vehicle_moves),
        pool_test(rows_that_repeat_are_named_with_or_without_new_times),
        pool_test(a_coarse_sensor_that_is_faster_than_the_step_does_not_repeat),
        pool_test(positions_far_from_the_origin_are_named_with_a_guess),
        pool_test(healthy_linear_systems_give_no_warning),
        pool_test(healthy_nonlinear_coarse_and_resting_sensors_give_no_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
