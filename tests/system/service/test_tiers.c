/* A daemon as a sensor of another. The rig's daemon is the lower one. */
#include "support/web.h"

#include <signal.h>
#include <string.h>

#define STEPS 300

/* The upper system has the rig's state and model, the rig's daemon as "hall", and these further sensors and keys. */
static void write_upper(const char *sensors, const char *more)
{
    write_text(
        "upper.yaml",
        text_of("%ssensors: {hall: {tier: true}%s}\nfusion: {method: covariance-intersection, max_delay: 2min%s}\n"
                "network: {listen: 'tcp://127.0.0.1:%d', publish: 'tcp://127.0.0.1:*', http: off, keys: upper-keys}\n"
                "output: {file: upper.csv}\n",
                lines_of(read_text("system.yaml"), 0, 2), sensors, more, free_port()));
}

static void prepare_tiers(const char *sensors, const char *more)
{
    rig_prepare(STEPS);
    write_upper(sensors, more);
    run_expecting(0, "fusionctl", "keygen", "upper.yaml");
    rig_set("upstream={file: upper.yaml, sensor: hall}");
}

static process *start_upper(void)
{
    return start("fusiond", "-c", "upper.yaml", "--exit-when-done");
}

static void run_lower(void)
{
    process *lower = rig_daemon("--exit-when-done");
    process *a = rig_node("a");
    expect_end(rig_node("b"), 0);
    expect_end(a, 0);
    expect_end(lower, 0);
}

static void a_lone_tier_passes_its_rows_on(void **state)
{
    (void)state;
    prepare_tiers("", "");
    process *upper = start_upper();
    run_lower();
    expect_end(upper, 0);
    assert_rows(read_text("upper.csv"), rig_replay(), 0);
}

/* A lower daemon with one sensor has just the estimate of that sensor's node. */
static void a_tier_is_intersected_like_a_node(void **state)
{
    (void)state;
    prepare_tiers(", b: {measures: {p: x, q: v}, noise: {std: 1}, input: b.csv}", ", report: {every: 3}");
    process *upper = start_upper();
    process *b = start("fusion-node", "-c", "upper.yaml", "--sensor=b");
    process *lower = rig_daemon("--exit-when-done", "--set=sensors.b=null");
    expect_end(rig_node("a"), 0);
    expect_end(lower, 0);
    expect_end(b, 0);
    expect_end(upper, 0);
    rig_set("fusion={method: covariance-intersection, report: {every: 3}}");
    assert_rows(read_text("upper.csv"), rig_replay(), 1e-12);
}

static void a_killed_tier_loses_no_row_and_repeats_none(void **state)
{
    (void)state;
    prepare_tiers("", "");
    rig_set("storage.dir=state");
    process *lower = rig_serve();
    process *a = rig_node("a", "--pace=2");
    process *b = rig_node("b", "--pace=2");
    await_lines("rows.csv", STEPS / 5);
    finish_with_signal(lower, SIGKILL);
    process *upper = start_upper();
    lower = rig_serve();
    await_lines("upper.csv", STEPS / 2);
    finish_with_signal(lower, SIGKILL);
    lower = rig_daemon("--exit-when-done");
    expect_end(lower, 0);
    finish_with_signal(a, SIGTERM); /* they may have been told that they are done just before the kill */
    finish_with_signal(b, SIGTERM);
    expect_end(upper, 0);
    assert_rows(read_text("upper.csv"), rig_replay(), 0);
}

/* Without a store, a stop makes the pending rows final. */
static void a_stopped_tier_passes_its_last_rows_on(void **state)
{
    (void)state;
    prepare_tiers("", "");
    rig_http();
    process *upper = start_upper();
    process *lower = rig_serve();
    await_text(lower->err, "upstream: connected");
    feed(rig_node("a", "--input=-"), lines_of(read_text("a.csv"), 0, 61));
    web_await("sensors.a.pending", "60");
    expect_stop(lower);
    await_lines("upper.csv", 60);
    expect_stop(upper);
    assert_int_equal(count_lines(read_text("rows.csv")), 61);
    assert_rows(read_text("upper.csv"), read_text("rows.csv"), 0);
}

static void tiers_that_do_not_fit_are_refused_with_the_reason(void **state)
{
    (void)state;
    prepare_tiers("", "");
    expect_end(rig_ctl("check"), 0);
    run_expecting(0, "fusionctl", "check", "upper.yaml");
    assert_contains(expect_end(rig_ctl("check", "--set=state.covariance=9"), 2), "both tiers need the same");
    assert_contains(expect_end(rig_daemon("--set=upstream.sensor=yard"), 2), "no sensor \"yard\" with \"tier: true\"");
    assert_contains(expect_end(rig_daemon("--set=fusion.method=multiscale"), 2), "smoothed");
    assert_contains(expect_end(start("fusionctl", "check", "upper.yaml", "--set=fusion.method=sequential"), 2),
                    "use covariance-intersection");
    assert_contains(expect_end(start("fusion-node", "-c", "upper.yaml", "--sensor=hall", "--input=a.csv"), 2),
                    "is a tier");
    assert_contains(expect_end(start("fusionctl", "run", "upper.yaml"), 2), "is another daemon");
    assert_contains(expect_end(start("fusionctl", "simulate", "upper.yaml", "--duration=1"), 2), "is another daemon");
    expect_end(rig_ctl("run"), 0); /* which leaves the daemon above alone */
}

static void fusion_goes_on_below_when_the_daemon_above_refuses(void **state)
{
    (void)state;
    prepare_tiers("", "");
    const char *http = text_of("127.0.0.1:%d", free_port());
    rig_set("network.http=%s", http);
    process *upper = start("fusiond", "-c", "upper.yaml", "--set=state.covariance=9");
    process *lower = rig_serve();
    await_text(lower->err, "upstream: refused by the daemon");
    process *a = rig_node("a");
    expect_end(rig_node("b"), 0);
    expect_end(a, 0);
    assert_rows(await_lines("rows.csv", STEPS + 1), rig_replay(), 0);
    expect_stop(upper);
    assert_contains(read_text(run_expecting(0, "fusionctl", "status", "system.yaml", text_of("--from=%s", http))->out),
                    text_of("refused, %d rows unacknowledged, 0 dropped", STEPS));
    write_upper("", ""); /* at another address */
    upper = start_upper();
    kill(lower->pid, SIGHUP);
    await_lines("upper.csv", STEPS);
    expect_stop(lower);
    expect_stop(upper);
    assert_rows(read_text("upper.csv"), rig_replay(), 0);
}

static void recordings_wait_for_room_in_a_small_spool(void **state)
{
    (void)state;
    prepare_tiers("", "");
    rig_prepare(10000);
    rig_set("upstream={file: upper.yaml, sensor: hall}");
    rig_set("storage.spool=10kB"); /* some 100 rows, so each must be acknowledged long before the next heartbeat */
    process *upper = start_upper();
    run_lower();
    expect_end(upper, 0);
    assert_rows(read_text("upper.csv"), rig_replay(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_lone_tier_passes_its_rows_on),
        scene_test(a_tier_is_intersected_like_a_node),
        scene_test(a_killed_tier_loses_no_row_and_repeats_none),
        scene_test(a_stopped_tier_passes_its_last_rows_on),
        scene_test(tiers_that_do_not_fit_are_refused_with_the_reason),
        scene_test(recordings_wait_for_room_in_a_small_spool),
        scene_test(fusion_goes_on_below_when_the_daemon_above_refuses),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
