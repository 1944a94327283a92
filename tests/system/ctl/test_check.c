/* fusionctl check, as a user runs it. */
#include "support/check.h"
#include "support/process.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char tracker[] = "state: {initial: {x: 1.5, v: 0}, covariance: [100, 4], time: 0}\n"
                              "model: {rate: {x: v}, noise: {covariance: [0, 0.25]}}\n"
                              "sensors:\n"
                              "  gps: {measures: {east: x}, noise: {std: 3}, gate: 0.95, input: gps.csv}\n"
                              "  wheel: {measures: {speed: v}, noise: {std: 0.1}, input: wheel.csv}\n"
                              "fusion: {method: sequential}\n"
                              "output: {file: fused.csv}\n";

static const char anchors[] = "state: {initial: {x: 0, y: -5, vx: 0, vy: 0}, covariance: 4}\n"
                              "model: {rate: {x: vx, y: vy}, noise: {covariance: [0, 0, 0.5, 0.5]}}\n"
                              "sensors:\n"
                              "  left: &anchor\n"
                              "    measures: {range: 'hypot(x - ax, y - ay)'}\n"
                              "    noise: {std: 0.15}\n"
                              "    input: {file: left.csv, columns: {ax: ax, ay: ay}}\n"
                              "  right: {<<: *anchor, input: {file: right.csv, columns: {ax: ax, ay: ay}}}\n"
                              "fusion: {method: sequential}\n";

static const char walk[] = "state: {initial: {x: 0}, covariance: 10, time: 0}\n"
                           "model: {step: 1, next: {x: x}, noise: {covariance: 1}}\n"
                           "sensors: {fine: {measures: {z: x}, noise: {covariance: 2}, input: fine.csv}}\n"
                           "fusion: {method: multiscale}\n";

static void write_tracker(void)
{
    write_text("system.yaml", tracker);
    write_text("gps.csv", "time,east\n1,0\n2,0\n3,0\n9,0\n");
    write_text("wheel.csv", "time,speed\n1.1,0\n1.2,0\n1.3,0\n");
}

static process *check_with(const char *setting)
{
    return run_expecting(0, "fusionctl", "check", "system.yaml", "--set", setting);
}

static const char *warnings_under(const char *method)
{
    return read_text(check_with(text_of("fusion.method=%s", method))->err);
}

static void it_describes_the_system(void **state)
{
    (void)state;
    write_tracker();
    process *check = run_expecting(0, "fusionctl", "check", "system.yaml");
    static const char *const parts[] = {
        "x       1.5   10\n",
        "linear, continuous",
        "Sensor gps (fingerprint ",
        "std 3\n",
        "0.95: refuses a NIS above 3.841",
        "observes the state",
        "cannot determine x (rank 1 of 2)",
        "1 Hz: a sample every 1 s",
        "1 s to 9 s (8 s)",
        "table with commas, header in line 1, UTF-8",
        "line 2: east 0",
        "a sample every 0.1 s",
        "its sample: 1 scalar a report",
        "tcp://127.0.0.1:7410",
        "fused.csv",
        "controllable  yes",
        "observable    yes",
        "guarantee a stable filter",
        "The file is valid: 2 states, 2 sensors.",
    };
    for (size_t i = 0; i < sizeof parts / sizeof parts[0]; i++) {
        assert_contains(read_text(check->out), parts[i]);
    }
    assert_string_equal(read_text(check->err), "");
    assert_int_not_equal(access("fused.csv", F_OK), 0);
    assert_contains(read_text(check_with("fusion.method=feedback")->out), "its estimate: 5 scalars a report");
    assert_contains(read_text(check_with("fusion.method=non-feedback")->out), ": 10 scalars a report");
}

static void a_wrong_file_or_header_is_an_error(void **state)
{
    (void)state;
    write_tracker();
    process *check = run_expecting(2, "fusionctl", "check", "system.yaml", "--set", "state.covariance=[1, 2, 3]");
    assert_contains(read_text(check->err), "state.covariance");
    write_text("gps.csv", "time,north\n");
    write_text("wheel.csv", "stamp,speed\n1,0\n");
    check = run_expecting(2, "fusionctl", "check", "system.yaml");
    assert_contains(read_text(check->err), "gps.csv:1");
    assert_contains(read_text(check->err), "wheel.csv:1");
    assert_string_equal(read_text(check->out), "");
}

static void an_absent_input_or_a_bad_row_is_a_warning(void **state)
{
    (void)state;
    write_text("system.yaml", tracker);
    write_text("wheel.csv", "time,speed\n1,0\n2,fast\n");
    process *check = run_expecting(0, "fusionctl", "check", "system.yaml");
    assert_contains(read_text(check->err), "gps.csv does not exist on this host");
    assert_contains(read_text(check->err), "wheel.csv:3");
    assert_contains(read_text(check->out), "Assumes a sample every second from gps, wheel");
}

static void a_pipe_is_left_unread(void **state)
{
    (void)state;
    static const char rows[] = "time,range,ax,ay\n1,5,0,0\n";
    write_text("system.yaml", anchors);
    assert_int_equal(mkfifo("left.csv", 0600), 0);
    int pipe = open("left.csv", O_RDWR | O_NONBLOCK);
    assert_int_equal(write(pipe, rows, sizeof rows), sizeof rows);
    process *check = check_with("fusion.method=non-feedback");
    char left[sizeof rows];
    assert_int_equal(read(pipe, left, sizeof left), sizeof rows);
    close(pipe);
    assert_contains(read_text(check->out), "a pipe or device, not read");
    assert_contains(read_text(check->err), "left, right cannot observe the state alone (if the per-row parameters");
}

static void it_warns_of_an_unobservable_state(void **state)
{
    (void)state;
    write_tracker();
    process *check = check_with("sensors.gps=null");
    assert_contains(read_text(check->err), "warning: the state is unobservable");
    assert_contains(read_text(check->err), "cannot determine x (rank 1 of 2)");
    assert_contains(read_text(check->out), "none: it grows");
}

static void it_warns_of_methods_that_lean_on_blind_nodes(void **state)
{
    (void)state;
    write_text("system.yaml", anchors);
    write_text("left.csv", "time,range,ax,ay\n1,5,-2,0\n2,5,-2,0\n");
    write_text("right.csv", "time,range,ax,ay\n1,5,2,0\n2,5,2,0\n");
    static const char *const leaning[] = {"non-feedback", "matrix-weighted", "covariance-intersection"};
    static const char *const sound[] = {"sequential", "centralized", "feedback"};
    for (size_t i = 0; i < 3; i++) {
        const char *warnings = warnings_under(leaning[i]);
        assert_contains(warnings, "sensors left, right cannot observe the state alone;");
        assert_contains(warnings, "use sequential, centralized or feedback");
        assert_string_equal(warnings_under(sound[i]), "");
    }
    write_text("right.csv", "time,range,ax,ay\n1,5,2,0\n2,5,0,3\n");
    assert_contains(warnings_under("non-feedback"), "but sensor left cannot");
}

static void linear_non_feedback_without_a_gate_needs_no_warning(void **state)
{
    (void)state;
    write_tracker();
    assert_string_equal(warnings_under("non-feedback"), "");
    assert_contains(warnings_under("covariance-intersection"), "but sensor wheel cannot");
}

static const char *steady_state(const char *setting)
{
    const char *section = strstr(read_text(check_with(setting)->out), "Steady state");
    assert_non_null(section);
    return section;
}

/* P = (P + q) r / (P + q + r) is 1 for q = 1 and r = 2. The smoother's gain is 1/2, so one step of lag leaves 3/4.
 * With a sample every fourth step, P = 2 sqrt(3) - 2, and three steps later it is 3 more. */
static void steady_deviations_solve_the_riccati_equation(void **state)
{
    (void)state;
    write_text("system.yaml", walk);
    write_text("fine.csv", "time,z\n1,0\n2,0\n3,0\n");
    assert_contains(steady_state("fusion.lag=0"), "x      1\n");
    assert_contains(steady_state("fusion.lag=1"), "x      0.866\n");
    assert_contains(steady_state("fusion.block=2"), "x      0.866 to 1\n");
    assert_contains(steady_state("model.next.x=x + 100*sin(t)"), "x      1\n");
    write_text("fine.csv", "time,z\n4,0\n8,0\n12,0\n");
    assert_contains(steady_state("fusion.lag=0"), "x      1.21 to 2.113\n");
    assert_contains(steady_state("fusion.method=sequential"), "x      1.21\n");
}

static void steady_deviations_of_a_window_are_those_of_a_long_replay(void **state)
{
    (void)state;
    const char *window = "sensors.fine.window=[0.25, 0.5, 0.25]";
    const char *rows = "time,z\n";
    for (int step = 2; step < 60; step++) {
        rows = text_of("%s%d,0\n", rows, step);
    }
    write_text("system.yaml", walk);
    write_text("fine.csv", rows);
    const char *replayed = read_text(run_expecting(0, "fusionctl", "replay", "system.yaml", "--set", window)->out);
    assert_contains(steady_state(window), text_of("x      %.4g\n", strtod(strrchr(replayed, ',') + 1, NULL)));
}

static void it_says_why_there_is_no_steady_state(void **state)
{
    (void)state;
    write_text("system.yaml", walk);
    const char *out = read_text(check_with("model.noise.covariance=0")->out);
    assert_contains(out, "controllable  no");
    assert_contains(out, "none: it keeps falling, since process noise does not drive it");
    assert_contains(steady_state("sensors.fine.measures.z=x^3"), "None: the system is nonlinear");
    write_text("system.yaml", "state: {initial: {x: 0, bias: 0}, covariance: 1}\n"
                              "model: {rate: {x: -x}, noise: {covariance: [1, 0]}}\n"
                              "sensors: {s: {measures: {z: x}, noise: {std: 1}}}\n");
    assert_contains(steady_state("fusion.method=sequential"), "bias   none: it rests on the prior");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(it_describes_the_system),
        scene_test(a_wrong_file_or_header_is_an_error),
        scene_test(an_absent_input_or_a_bad_row_is_a_warning),
        scene_test(a_pipe_is_left_unread),
        scene_test(it_warns_of_an_unobservable_state),
        scene_test(it_warns_of_methods_that_lean_on_blind_nodes),
        scene_test(linear_non_feedback_without_a_gate_needs_no_warning),
        scene_test(steady_deviations_solve_the_riccati_equation),
        scene_test(steady_deviations_of_a_window_are_those_of_a_long_replay),
        scene_test(it_says_why_there_is_no_steady_state),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
