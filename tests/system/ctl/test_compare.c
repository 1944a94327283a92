/* fusionctl compare: its scores against known values, its verdicts, and its load against the protocol's sizes. */
#include "support/rig.h"

#include "base/memory.h"

#include <dirent.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char drone[] = SOURCE_DIR "/examples/drone/system.yaml";
static const char lee_shin[] = SOURCE_DIR "/examples/lee-shin/system.yaml";
static const char zhang[] = SOURCE_DIR "/examples/zhang/system.yaml";

static json_t *result;

static void keep_result(const process *child)
{
    json_decref(result);
    result = json_loads(read_text(child->out), 0, NULL);
    assert_non_null(result);
}

#define compare(...) keep_result(run_expecting(0, "fusionctl", "compare", "--format=json", __VA_ARGS__))
#define score(...) compare("--no-load", "--no-sweep", __VA_ARGS__)
#define refusal(...) read_text(run_expecting(2, "fusionctl", "compare", __VA_ARGS__)->err)

/* The value at "key.key" of the set-up of that name, or of the whole result for NULL. */
static const json_t *value_of(const char *name, const char *path)
{
    const json_t *json = name == NULL ? result : NULL;
    const json_t *setups = json_object_get(result, "setups");
    for (size_t i = 0; name != NULL && i < json_array_size(setups); i++) {
        const json_t *row = json_array_get(setups, i);
        json = strcmp(json_string_value(json_object_get(row, "name")), name) == 0 ? row : json;
    }
    for (char *rest = text_of("%s", path), *key; (key = strsep(&rest, ".")) != NULL;) {
        json = json_object_get(json, key);
    }
    assert_non_null(json);
    return json;
}

static double figure(const char *name, const char *path)
{
    assert_true(json_is_number(value_of(name, path)));
    return json_number_value(value_of(name, path));
}

static const char *words(const char *name, const char *path)
{
    assert_true(json_is_string(value_of(name, path)));
    return json_string_value(value_of(name, path));
}

static double both_ways(const char *name)
{
    return figure(name, "up.wire_bytes") + figure(name, "down.wire_bytes");
}

static void every_20th_estimate_cuts_the_bytes_15_times(void **state)
{
    (void)state;
    const char *all = "covariance-intersection";
    const char *thin = "covariance-intersection every 20";
    compare(drone, "--methods=covariance-intersection", "--no-sweep", "--every=20,100", "--runs=5", "--budget=8kbit/s");
    assert_true(both_ways(all) >= 15 * both_ways(thin));
    assert_true(figure(thin, "nees") > 0.3 && figure(thin, "nees") < 1);
    assert_true(figure(thin, "nees") <= figure(thin, "bounds.high"));
    assert_true(figure(thin, "rmse") > figure(all, "rmse"));
    assert_near(figure(all, "up.scalars"), 300 * 14, 1e-6);
    assert_near(figure(thin, "up.scalars"), 15 * 14, 1e-6);
    assert_near(figure(NULL, "budget.bytes_per_second"), 1000, 0);
    assert_string_equal(words(NULL, "budget.choice"), thin);
    assert_string_equal(json_string_value(json_array_get(value_of(NULL, "budget.settings"), 2)),
                        "fusion.report={every: 20}");
}

/* A report is 8 bytes a scalar and at most 32 more, and CURVE adds 33 to a frame. */
static void the_load_is_the_protocols(void **state)
{
    (void)state;
    compare(drone, "--methods=sequential,feedback", "--no-sweep", "--batch=100ms", "--runs=1", "--budget=100B/s");
    assert_in_range(figure("sequential", "nodes.east.up.wire_bytes"), 100 * (16 + 9), 100 * (16 + 32));
    assert_near(figure("sequential", "up.messages"), 3 * (100 + 1), 1e-6);
    assert_in_range(figure("sequential", "nodes.east.down.wire_bytes"), 10, 30);
    assert_near(figure("feedback", "down.scalars"), 300 * 14, 1e-6);
    assert_true(figure("sequential", "cpu.nodes") > 0 && figure("sequential", "cpu.centre") > 0);
    assert_true(figure("sequential batch 100ms", "latency") > 0.02);
    assert_near(figure("sequential batch 100ms", "rmse"), figure("sequential", "rmse"), 0);
    assert_true(json_is_null(value_of(NULL, "budget.choice")));
    assert_contains(words(NULL, "budget.lightest_consistent"), "sequential");

    double plain = figure("sequential", "down.wire_bytes");
    compare(drone, "--methods=sequential", "--no-sweep", "--runs=1", "--set=network.keys=absent");
    assert_near(figure("sequential", "down.wire_bytes"), plain + 3 * 33, 9);
}

/* Lee and Shin's steady error variances, and the bound that the intersection claims. */
static void simulated_scores_meet_the_theory(void **state)
{
    (void)state;
    score(lee_shin, "--runs=30");
    assert_near(pow(figure("matrix-weighted", "rmse"), 2), 0.3896, 0.012);
    assert_near(pow(figure("covariance-intersection", "rmse"), 2), 0.3925, 0.012);
    assert_near(figure("covariance-intersection", "nees"), 0.3925 / 0.4238, 0.03);
    assert_near(figure("feedback", "rmse"), figure("centralized", "rmse"), 1e-9);
    assert_near(figure("feedback", "nis"), 1, 0.03);
    assert_string_equal(words("matrix-weighted", "verdict"), "consistent");
    assert_true(figure(NULL, "best_single_sensor.rmse") > figure("matrix-weighted", "rmse"));
}

static void a_smoother_is_scored_by_its_own_rows(void **state)
{
    (void)state;
    score(zhang, "--runs=10", "--set=fusion.block=1", "--set=fusion.lag=0");
    double filtered = figure("multiscale", "rmse");
    score(zhang, "--runs=10", "--set=fusion.lag=4");
    assert_true(figure("multiscale", "rmse") < 0.97 * filtered);
    assert_near(figure("multiscale", "nees"), 1, 0.06);
    assert_int_equal(json_array_size(value_of(NULL, "skipped")), 6);
}

/* The estimate is the prior, 3.1, at 0 to 4 s. The truth turns through pi, by 0.1 a second from 3. */
static void a_coarse_truth_is_interpolated_with_its_angles_wrapped(void **state)
{
    (void)state;
    write_text("s.yaml", "state: {initial: {a: 3.1, b: 0}, covariance: [0.01, 1], angles: [a]}\n"
                         "model: {rate: {a: 0}, noise: {std: 0}}\n"
                         "sensors: {s: {measures: {b: b}, noise: {std: 1}, input: s.csv}}\n"
                         "fusion: {method: sequential}\n");
    write_text("s.csv", "time,b\n0,0\n1,0\n2,0\n3,0\n4,0\n5,0\n");
    write_text("truth.csv", text_of("time,other,a\n0,7,3\n4,7,%.15f\n", 3.4 - 2 * M_PI));
    score("s.yaml", "--truth=truth.csv");
    assert_near(figure("sequential", "rmse"), sqrt((0.01 + 0 + 0.01 + 0.04 + 0.09) / 5), 1e-9);
    assert_near(figure("sequential", "nees"), (1 + 9) / 2.0, 1e-9);
    assert_string_equal(words("sequential", "verdict"), "unknown");
    assert_contains(refusal("s.yaml", "--truth=truth.csv", "--report=./truth.csv"), "the file of --truth");
    score("s.yaml", "--truth=truth.csv", "--from=2", "--to=3");
    assert_near(figure("sequential", "rmse"), sqrt((0.01 + 0.04) / 2), 1e-9);
    assert_contains(refusal("s.yaml", "--truth=truth.csv", "--states=b"), "\"b\"");
    assert_contains(refusal("s.yaml", "--truth=truth.csv", "--from=4.5"), "and the truth from 0 to 4 s");
    write_text("dated.csv", "time,a\n01-Mar-2024 10:00:00,3\n01-Mar-2024 10:00:01,3\n");
    assert_contains(refusal("s.yaml", "--truth=dated.csv"), "dated.csv:2");
    assert_contains(refusal("s.yaml", "--truth=s.yaml"), "expected a header");
}

/* The samples are exact, and x = t. A model that stands still lags by 0, 1, 2 and 3 between reports. */
static void a_thinned_set_up_is_scored_between_its_reports(void **state)
{
    (void)state;
    write_text("s.yaml", "state: {initial: {x: 0}, covariance: 1}\nmodel: {rate: {x: 0}, noise: {covariance: 1}}\n"
                         "sensors: {s: {measures: {x: x}, noise: {std: 1e-6}, input: s.csv}}\n"
                         "fusion: {method: covariance-intersection, report: {every: 4}}\n");
    write_text("s.csv", "time,x\n0,0\n1,1\n2,2\n3,3\n4,4\n5,5\n6,6\n7,7\n");
    score("s.yaml", "--truth=s.csv");
    assert_near(figure("covariance-intersection", "rmse"), 0, 1e-9);
    assert_near(figure("covariance-intersection every 4", "rmse"), sqrt(14 / 4.0), 1e-9);
    assert_near(figure("covariance-intersection every 4", "nees"), 6 / 4.0, 1e-9);
    score("s.yaml");
    assert_true(json_is_null(value_of("sequential", "rmse")));
    assert_near(figure("covariance-intersection every 4", "distance"), sqrt(14 / 4.0), 1e-9);
}

static void nodes_that_cannot_observe_the_state_diverge(void **state)
{
    (void)state;
    write_text("s.yaml", "state: {initial: {x: 0, y: 0, vx: 0, vy: 0}, covariance: 1, time: 0}\n"
                         "model: {rate: {x: vx, y: vy, vx: -0.5*vx, vy: -0.5*vy}, noise: {std: [0, 0, 0.5, 0.5]}}\n"
                         "sensors:\n"
                         "  a: &a {measures: {r: 'hypot(x - 15, y)'}, noise: {std: 0.1}, simulate: {period: 100ms}}\n"
                         "  b: {<<: *a, measures: {r: 'hypot(x, y - 15)'}}\n"
                         "  c: {<<: *a, measures: {r: 'hypot(x + 12, y + 12)'}}\n"
                         "fusion: {method: sequential}\nsimulate: {duration: 300s}\n");
    run_expecting(0, "fusionctl", "simulate", "s.yaml", "--out=run");
    for (int has_truth = 0; has_truth < 2; has_truth++) {
        score("run/s.yaml", has_truth ? "--truth=run/truth.csv" : NULL);
        assert_string_equal(words("sequential", "verdict"), "consistent");
        assert_string_equal(words("feedback", "verdict"), "consistent");
        assert_string_equal(words("non-feedback", "verdict"), "diverged");
        assert_string_equal(words("covariance-intersection", "verdict"), "diverged");
        assert_contains(words("non-feedback", "cause"), "a, b, c cannot observe the state alone");
    }
}

static void wrong_noise_levels_get_their_verdicts(void **state)
{
    (void)state;
    run_expecting(0, "fusionctl", "simulate", drone, "--out=run");
    score("run/system.yaml", "--methods=sequential", "--set=sensors.ceiling.noise.std=0.04");
    assert_string_equal(words("sequential", "verdict"), "overconfident");
    assert_contains(words("sequential", "cause"), "fusionctl tune");
    score("run/system.yaml", "--methods=sequential", "--set=sensors.ceiling.noise.std=1");
    assert_string_equal(words("sequential", "verdict"), "conservative");
    score("run/system.yaml", "--methods=sequential", "--set=sensors.ceiling.gate=0.8", "--set=sensors.east.gate=0.8");
    assert_near(figure("sequential", "nis"), 1, 0.05);
}

/* The boat's position error changes little in 20 s, so one run's NEES strays far from 1. */
static void a_slow_error_is_not_taken_for_overconfidence(void **state)
{
    (void)state;
    const char *harbour = SOURCE_DIR "/examples/harbour/system.yaml";
    double highest = 0;
    for (int seed = 1; seed <= 30; seed++) {
        score(harbour, "--methods=sequential", "--runs=1", "--duration=20s", text_of("--seed=%d", seed));
        assert_string_not_equal(words("sequential", "verdict"), "overconfident");
        highest = fmax(highest, figure("sequential", "nees"));
    }
    assert_true(highest > 1.5);
}

static size_t count_files(const char *path)
{
    size_t count = 0;
    DIR *folder = opendir(path);
    for (const struct dirent *entry; folder != NULL && (entry = readdir(folder)) != NULL;) {
        count += entry->d_name[0] != '.';
    }
    assert_true(folder != NULL && closedir(folder) == 0);
    return count;
}

/* The file's own daemon runs meanwhile, and holds its ports. */
static void a_default_comparison_leaves_the_deployment_alone(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    assert_int_equal(mkdir("scratch", 0700), 0);
    process *child =
        start("/usr/bin/env", "TMPDIR=scratch", text_of("%s/fusionctl", PROGRAM_DIR), "compare", "system.yaml",
              "--set=storage.dir=store", "--set=output.file=mine.csv", "--report=page.html");
    expect_end(child, 0);
    assert_contains(read_text(child->out), "\n  every 20 ");
    assert_contains(read_text(child->out), "there is no RMSE");
    assert_contains(read_text("page.html"), "covariance-intersection every 20");
    assert_int_equal(count_files("scratch"), 0);
    assert_true(access("store", F_OK) != 0 && access("mine.csv", F_OK) != 0 && access("load.json", F_OK) != 0);
    expect_stop(daemon);
    assert_int_equal(rig_load("nodes.a.up.messages"), 0);
}

static void names_stay_text(void **state)
{
    (void)state;
    write_text("push.csv", "time,u\n0,1\n");
    write_text("s.yaml", "state: {initial: {x: 0}, covariance: 1}\n"
                         "model: {rate: {x: u}, noise: {std: 1}, input: push.csv}\n"
                         "sensors:\n  '=1+\"a\", \\b: {':\n    measures:\n      '7': x + 0*hypot(x, 1)\n"
                         "    noise: {std: 1}\nfusion: {method: sequential}\n");
    process *child = run_expecting(0, "fusionctl", "compare", "s.yaml", "--methods=sequential", "--format=csv");
    assert_contains(read_text(child->out), "name,method,weights,");
    assert_contains(read_text(child->out), ",\"'=1+\"\"a\"\", \\b: {\",");
}

static void bad_requests_are_refused(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"--budget=fast", "--budget: expected a rate"},
        {"--budget=0B/s", "--budget: expected a rate"},
        {"--every=5,,7", "--every"},
        {"--batch=10s", "less than fusion.max_delay"},
        {"--methods=feedbak", "feedback"},
        {"--methods=multiscale", "needs a discrete model"},
        {"--states=x,z", "found \"z\""},
        {"--runs=0", "--runs"},
        {"--duration=100d", "too long"},
        {"--from=100", "nothing to score"},
        {"--truth=absent.csv", "absent.csv"},
        {"--format=xml", "--format"},
    };
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_contains(refusal(drone, cases[i][0]), cases[i][1]);
    }
    assert_contains(
        refusal(drone, "--set=sensors.north.input.track=id", "--set=sensors.east=null", "--set=sensors.ceiling=null"),
        "this system has tracks");
    assert_contains(refusal(drone, "--set=sensors.north={tier: true}", "--set=fusion.method=covariance-intersection"),
                    "no samples to compare on");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(every_20th_estimate_cuts_the_bytes_15_times),
        scene_test(the_load_is_the_protocols),
        scene_test(simulated_scores_meet_the_theory),
        scene_test(a_smoother_is_scored_by_its_own_rows),
        scene_test(a_coarse_truth_is_interpolated_with_its_angles_wrapped),
        scene_test(a_thinned_set_up_is_scored_between_its_reports),
        scene_test(nodes_that_cannot_observe_the_state_diverge),
        scene_test(wrong_noise_levels_get_their_verdicts),
        scene_test(a_slow_error_is_not_taken_for_overconfidence),
        scene_test(a_default_comparison_leaves_the_deployment_alone),
        scene_test(names_stay_text),
        scene_test(bad_requests_are_refused),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    json_decref(result);
    return failures;
}
