/* check, replay, run and a live daemon warn alike. tests/unit/eval/test_diagnosis.c has the kinds' variants. */
#include "base/bytes.h"
#include "base/memory.h"
#include "base/random.h"
#include "support/web.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CTL(status, ...) run_expecting(status, "fusionctl", __VA_ARGS__)

#define ROOM                                                                                                           \
    "state: {initial: {x: 20}, covariance: 25}\nmodel: {rate: {x: 0}, noise: {std: 0.05}}\n"                           \
    "sensors:\n  a: {measures: {z: x}, noise: {std: 0.05}, gate: 0.997, input: {file: a.csv}}\n"                       \
    "  b: {measures: {z: x}, noise: {std: 0.2}, gate: 0.997, input: {file: b.csv}}\nfusion: {method: sequential}\n"

/* z = 20 + t / 50 with noise, from a time on, each row so many times. It stands still from `frozen` until `thaws`. */
static char *readings(double deviation, int from, int copies, int frozen, int thaws)
{
    fusion_random random = fusion_random_seeded((uint64_t)(100 * deviation), 0);
    fusion_bytes text = {0};
    fusion_bytes_printf(&text, "time,z\n");
    double z = 20;
    for (int k = 0; k < 400; k++) {
        z = k >= frozen && k < thaws ? z : 20 + k / 50.0 + deviation * fusion_random_normal(&random);
        for (int copy = 0; copy < copies; copy++) {
            fusion_bytes_printf(&text, "%d,%.4f\n", from + k, z);
        }
    }
    char *result = text_of("%s", (const char *)text.data);
    fusion_bytes_clear(&text);
    return result;
}

static void write_room(int from, int copies, int frozen)
{
    write_text("system.yaml", ROOM);
    write_text("a.csv", readings(0.05, from, copies, frozen, 400));
    write_text("b.csv", readings(0.2, 0, 1, 400, 400));
}

/* The one warning of the three commands, which must be the same. */
static char *warning_of_all(const char *setting, int status)
{
    static const char *const commands[] = {"check", "replay", "run"};
    char *first = NULL;
    for (size_t i = 0; i < FUSION_COUNT(commands); i++) {
        char *log = read_text(CTL(i == 0 ? 0 : status, commands[i], "system.yaml", "--set", setting)->err);
        if (count_of(log, "warning: ") != 1) {
            fail_msg("%s with %s: expected one warning, found:\n%s", commands[i], setting, log);
        }
        char *line = lines_of(strstr(log, "warning: "), 0, 1);
        first = first != NULL ? first : line;
        assert_string_equal(line, first);
    }
    return first;
}

static void a_stuck_sensor_is_named_alike_under_every_method(void **state)
{
    (void)state;
    write_room(0, 1, 100);
    for (size_t m = 0; m < RIG_METHOD_COUNT; m++) {
        if (strcmp(rig_methods[m], "multiscale") != 0) { /* it needs a discrete model */
            assert_contains(warning_of_all(text_of("fusion.method=%s", rig_methods[m]), 0), "sensor a looks stuck");
        }
    }
}

static void repeats_are_named_or_dropped_and_counted(void **state)
{
    (void)state;
    write_room(0, 1, 400);
    char *rows = read_text(CTL(0, "replay", "system.yaml")->out);
    write_room(0, 3, 400);
    assert_contains(warning_of_all("fusion.method=sequential", 0), "800 of 1200 rows");
    assert_contains(warning_of_all("fusion.method=non-feedback", 0), "sensors.a.input.repeats: drop");
    static const char *const commands[] = {"replay", "run"};
    for (size_t i = 0; i < FUSION_COUNT(commands); i++) {
        process *done = CTL(0, commands[i], "system.yaml", "--set", "sensors.a.input.repeats=drop");
        assert_string_equal(read_text(done->out), rows);
        assert_null(strstr(read_text(done->err), "warning"));
        assert_contains(read_text(done->err), " 0      800");
    }
}

static void each_track_has_its_own_repeats(void **state)
{
    (void)state;
    write_text("system.yaml", "state: {initial: {x: 0}, covariance: 9}\nmodel: {rate: {x: 0}, noise: {std: 1}}\n"
                              "sensors: {a: {measures: {z: x}, noise: {std: 1}, input: {file: a.csv, track: id}}}\n"
                              "fusion: {method: sequential}\n");
    write_text("a.csv", "time,id,z\n0,p,1\n0,q,1\n0,p,1\n0,q,1\n1,p,1\n1,q,2\n2,p,2\n2,q,2\n3,p,1\n");
    assert_contains(read_text(CTL(0, "replay", "system.yaml", "--set", "sensors.a.input.repeats=drop")->err),
                    "7      0     0          0        2\n");
    assert_contains(read_text(CTL(0, "replay", "system.yaml", "--set", "sensors.a.input.repeats=drop-unchanged")->err),
                    "5      0     0          0        4\n");
}

static void inputs_that_do_not_overlap_are_named(void **state)
{
    (void)state;
    write_room(3600, 1, 400);
    assert_contains(warning_of_all("fusion.method=sequential", 0),
                    "sensor b ends at 399 s, and sensor a begins at 3600");
    assert_contains(warning_of_all("fusion.method=covariance-intersection", 0), "do not overlap");
}

static void write_controls(int from, int until)
{
    char *text = "time,u\n";
    for (int k = from; k < until; k++) {
        text = text_of("%s%d,0.02\n", text, k);
    }
    write_text("u.csv", text);
}

static void controls_that_end_before_the_data_are_named(void **state)
{
    (void)state;
    const char *model = "model={rate: {x: u}, noise: {std: 0.05}, input: u.csv}";
    write_room(0, 1, 400);
    write_controls(0, 200);
    assert_contains(warning_of_all(model, 0), "the controls end at 199 s, and the samples go on to 399 s");
    write_controls(3600, 4000);
    assert_contains(warning_of_all(model, 0), "the controls begin at 3600 s");
    for (int rows = 1; rows <= 397; rows += 396) { /* a constant, and a log that ends a little early */
        write_controls(0, rows);
        assert_null(strstr(read_text(CTL(0, "replay", "system.yaml", "--set", model)->err), "warning"));
    }
}

static void a_run_in_which_every_update_fails_is_a_failure(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{"sensors.a.measures={z: log(x - 100)}", "sensors.a.measures"},
                                           {"state.time=100", "state.time"}};
    static const char *const methods[] = {"fusion.method=sequential", "fusion.method=covariance-intersection"};
    write_text("system.yaml", "state: {initial: {x: 0}, covariance: 1}\nmodel: {rate: {x: 0}, noise: {std: 1}}\n"
                              "sensors: {a: {measures: {z: x}, noise: {std: 1}, input: a.csv}}\n");
    write_text("a.csv", "time,z\n0,1\n1,2\n2,1\n");
    for (size_t i = 0; i < 8; i++) {
        const char *const *own = cases[i % 2];
        char *log = read_text(
            CTL(1, i < 4 ? "replay" : "run", "system.yaml", "--set", own[0], "--set", methods[i / 2 % 2])->err);
        assert_contains(log, text_of("error: every update has failed, so nothing was estimated; check %s", own[1]));
    }
    CTL(0, "replay", "system.yaml", "--set", "state.time=2", "--set", methods[0]);
}

static void the_report_has_the_warnings(void **state)
{
    (void)state;
    write_room(0, 1, 100);
    CTL(0, "replay", "system.yaml", "--report", "replay.html");
    CTL(0, "run", "system.yaml", "--report", "run.html");
    assert_contains(read_text("replay.html"), "sensor a looks stuck");
    assert_contains(read_text("run.html"), "sensor a looks stuck");
}

static void watch_live(const char *method)
{
    rig_prepare(1);
    rig_http();
    rig_set("state={initial: {x: 20}, covariance: 25}");
    rig_set("model={rate: {x: 0}, noise: {std: 0.05}}");
    rig_set(
        "sensors={a: {measures: {z: x}, noise: {std: 0.05}}, b: {measures: {z: x}, noise: {std: 0.2}, gate: 0.997}}");
    rig_set("fusion={method: %s, max_delay: 1000s}", method);
    process *daemon = rig_serve();
    char *a_rows = readings(0.05, 0, 1, 50, 250);
    char *b_rows = readings(0.2, 0, 1, 400, 400);
    process *a = rig_node("a", "--input=-");
    process *b = rig_node("b", "--input=-");
    feed(a, lines_of(a_rows, 0, 250));
    web_await("sensors.a.pending", "249");
    feed(b, lines_of(b_rows, 0, 250));
    web_await("warnings.0.kind", "\"stuck\"");
    assert_string_equal(web_status("warnings.0.sensor"), "\"a\"");
    assert_string_equal(web_status("warnings.0.key"), "\"sensors.a.input.repeats\"");
    assert_null(strstr(web_request("GET /status"), "disagree"));
    assert_contains(web_request("GET /metrics"), "fusion_warnings{kind=\"stuck\"} 1\n");
    process *table = rig_ctl("status");
    expect_end(table, 0);
    assert_contains(read_text(table->out), "\nwarning: sensor a looks stuck");
    feed(a, lines_of(a_rows, 250, 401));
    feed(b, lines_of(b_rows, 250, 401));
    expect_end(a, 0);
    expect_end(b, 0);
    web_await("sensors.b.state", "\"finished\"");
    web_await("sensors.a.state", "\"finished\"");
    assert_contains(web_request("GET /metrics"), "fusion_warnings{kind=\"stuck\"} 0\n");
    char *log = expect_stop(daemon);
    assert_int_equal(count_of(log, "looks stuck"), 1);
    assert_null(strstr(log, "disagree"));
}

static void the_status_lists_a_warning_while_it_holds(void **state)
{
    (void)state;
    watch_live("sequential");
}

static void also_one_that_only_a_node_can_see(void **state)
{
    (void)state;
    watch_live("covariance-intersection");
}

static void the_status_lists_the_monitors_rulings(void **state)
{
    (void)state;
    rig_prepare(1);
    rig_http();
    rig_set("state={initial: {x: 0.1, y: 0}, covariance: 100}");
    rig_set("model={rate: {x: 0}, noise: {std: 0.001}}");
    rig_set("sensors={a: {measures: {z: 'hypot(x, 1)'}, noise: {std: 0.01}, input: a.csv}, "
            "b: {measures: {z: y}, noise: {std: 0.1}, gate: 0.997, input: b.csv}}");
    rig_set("fusion={method: sequential}");
    char *a_rows = "time,z\n";
    char *b_rows = "time,z\n";
    for (int k = 0; k < 150; k++) {
        a_rows = text_of("%s%d,%.3f\n", a_rows, k, 5 + 0.01 * sin(k * k));
        b_rows = text_of("%s%d,%.3f\n", b_rows, k, (k < 120 ? 0 : 9) + 0.1 * cos(k * k));
    }
    write_text("a.csv", a_rows);
    write_text("b.csv", b_rows);
    process *daemon = rig_serve();
    process *a = rig_node("a");
    expect_end(rig_node("b"), 0);
    expect_end(a, 0);
    web_await("warnings.0.kind", "\"ambiguous\"");
    web_await("warnings.1.kind", "\"recovered\"");
    assert_int_equal(count_of(expect_stop(daemon), "two solutions"), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_stuck_sensor_is_named_alike_under_every_method),
        scene_test(repeats_are_named_or_dropped_and_counted),
        scene_test(each_track_has_its_own_repeats),
        scene_test(inputs_that_do_not_overlap_are_named),
        scene_test(controls_that_end_before_the_data_are_named),
        scene_test(a_run_in_which_every_update_fails_is_a_failure),
        scene_test(the_report_has_the_warnings),
        scene_test(the_status_lists_a_warning_while_it_holds),
        scene_test(also_one_that_only_a_node_can_see),
        scene_test(the_status_lists_the_monitors_rulings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
