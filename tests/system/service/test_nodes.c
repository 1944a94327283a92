/* Nodes and the daemon, started by hand: their order, inputs and outputs, and whom the daemon refuses. */
#include "support/rig.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void nodes_may_start_before_the_daemon(void **state)
{
    (void)state;
    rig_prepare(200);
    process *a = rig_node("a");
    process *b = rig_node("b", "--pace=100");
    await_text(a->err, "as a recording; connecting to");
    await_text(b->err, "live; connecting to");
    process *daemon = rig_daemon("--exit-when-done", "--set=output.file=null");
    expect_end(daemon, 0);
    expect_end(a, 0);
    expect_end(b, 0);
    assert_rows(read_text(daemon->out), rig_replay(), 0);
}

static void recordings_wait_for_a_missing_sensor_and_say_so(void **state)
{
    (void)state;
    rig_prepare(200);
    rig_set("fusion.max_delay=10ms");
    process *daemon = rig_serve();
    expect_end(rig_node("a"), 0);
    await_text(daemon->err, "waiting for b");
    assert_int_equal(count_lines(read_text("rows.csv")), 1);
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
    assert_string_equal(read_text(daemon->out), "");
}

static void the_method_comes_from_the_daemon(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_daemon("--exit-when-done", "--set=fusion.method=covariance-intersection");
    process *a = rig_node("a", "--set=fusion.method=feedback");
    assert_contains(expect_end(rig_node("b"), 0), "the method is covariance-intersection");
    expect_end(a, 0);
    expect_end(daemon, 0);
    assert_string_not_equal(read_text("rows.csv"), rig_replay());
    rig_set("fusion.method=covariance-intersection");
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void local_estimates_are_those_of_the_sensor_alone(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_daemon("--exit-when-done");
    process *a = rig_node("a", "--input=-", "--output=-");
    feed(a, read_text("a.csv"));
    expect_end(rig_node("b", "--output=local.csv"), 0);
    expect_end(a, 0);
    expect_end(daemon, 0);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
    assert_rows(read_text(a->out),
                read_text(run_expecting(0, "fusionctl", "replay", "system.yaml", "--set=sensors.b=null")->out), 1e-12);
    rig_set("sensors.a=null");
    assert_rows(read_text("local.csv"), rig_replay(), 1e-12);
}

static void every_row_ends_in_one_counter(void **state)
{
    (void)state;
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        rig_prepare(10);
        rig_set("fusion.method=%s", rig_methods[i]);
        rig_set("sensors.a.gate=0.9999");
        write_text("a.csv", "time,z\n-5,0\n0.01,0\n0.02,oops\n0.03,1000\n0.05,0\n0.04,0\n0.06\n0.07,0\n");
        process *run = rig_ctl("run");
        const char *log = expect_end(run, 0);
        assert_contains(log, "a.csv:4");
        assert_contains(log, "a.csv:8");
        assert_int_equal(rig_load("nodes.a.counts.used"), 4); /* a recording is sorted, so none is late */
        assert_int_equal(rig_load("nodes.a.counts.gated"), 1);
        assert_int_equal(rig_load("nodes.a.counts.late"), 0);
        assert_int_equal(rig_load("nodes.a.counts.malformed"), 2);
        assert_int_equal(rig_load("nodes.a.counts.dropped"), 1);
        assert_rows(read_text(run->out), rig_replay(), 0);
    }
}

static void check_refusal(process *daemon, process *node, const char *reason)
{
    assert_contains(expect_end(node, 2), reason);
    await_text(daemon->err, reason);
}

static void a_node_that_does_not_fit_is_refused_with_the_reason(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    check_refusal(daemon, rig_node("a", "--set=state.initial.x=1"), "differs from the daemon's, under \"state\"");
    check_refusal(daemon, rig_node("a", "--set=model.noise.covariance=1"), "under \"model\"");
    check_refusal(daemon, rig_node("a", "--set=sensors.a.noise.std=1"), "under \"sensors.a\"");
    check_refusal(daemon, rig_node("c", "--set=sensors.c={measures: {z: x}, noise: {std: 1}, input: a.csv}"),
                  "unknown sensor \"c\"; the daemon has a, b");
    expect_end(rig_node("a", "--set=sensors.b.noise.std=9"), 0); /* another sensor is none of its business */
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_int_equal(rig_load("refusals"), 4);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void a_name_serves_one_living_node(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    process *first = rig_node("a", "--input=-");
    feed(first, lines_of(read_text("a.csv"), 0, 100));
    await_text(daemon->err, "sensor a is live");
    check_refusal(daemon, rig_node("a"), "the name a is in use");
    finish_with_signal(first, SIGKILL);
    expect_end(rig_node("a"), 0); /* without a store it starts over, and no sample is used twice */
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void a_second_daemon_leaves_the_first_alone(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    expect_end(rig_node("a"), 0);
    expect_end(rig_node("b"), 0);
    assert_contains(expect_end(rig_daemon(NULL), 1), "is another fusiond running?");
    assert_contains(expect_end(rig_ctl("run"), 1), "another process is writing rows to it");
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void an_ipc_endpoint_replaces_only_a_dead_socket(void **state)
{
    (void)state;
    rig_prepare(20);
    assert_contains(expect_end(rig_daemon("--set=network.listen=ipc://a.csv"), 1), "ipc://a.csv: File exists");
    rig_set("network={listen: 'ipc://in', publish: 'ipc://out'}");
    finish_with_signal(rig_serve(), SIGKILL);
    process *daemon = rig_serve();
    assert_contains(expect_end(rig_daemon(NULL), 1), "is another fusiond running?");
    expect_end(rig_node("a"), 0);
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_int_equal(rig_load("rows"), 20);
}

static void old_rows_are_kept_also_behind_a_link(void **state)
{
    (void)state;
    rig_prepare(20);
    write_text("target.csv", "precious\n");
    assert_int_equal(symlink("target.csv", "rows.csv"), 0);
    rig_run_by_hand();
    assert_string_equal(read_text("target.csv.old"), "precious\n");
    assert_rows(read_text("target.csv"), rig_replay(), 0);
}

static void a_closed_stderr_puts_no_log_among_the_rows(void **state)
{
    (void)state;
    rig_prepare(20);
    process *daemon = rig_start("exec \"$@\" <&- >&- 2>&-", rig_words("fusiond", "--exit-when-done"));
    expect_end(rig_node("a"), 0);
    expect_end(rig_node("b"), 0);
    expect_end(daemon, 0);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(nodes_may_start_before_the_daemon),
        scene_test(recordings_wait_for_a_missing_sensor_and_say_so),
        scene_test(the_method_comes_from_the_daemon),
        scene_test(local_estimates_are_those_of_the_sensor_alone),
        scene_test(every_row_ends_in_one_counter),
        scene_test(a_node_that_does_not_fit_is_refused_with_the_reason),
        scene_test(a_name_serves_one_living_node),
        scene_test(a_second_daemon_leaves_the_first_alone),
        scene_test(an_ipc_endpoint_replaces_only_a_dead_socket),
        scene_test(old_rows_are_kept_also_behind_a_link),
        scene_test(a_closed_stderr_puts_no_log_among_the_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
