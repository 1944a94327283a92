/* The stores: full disks, damage, other systems, and changes between restarts. */
#include "support/stores.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Leaves stores in which a has sent 120 of its 200 samples, and b 50 of its 100. */
static void stop_halfway(const char *method)
{
    rig_prepare(200);
    rig_set("storage.dir=state");
    rig_set("fusion.method=%s", method);
    process *daemon = rig_serve();
    process *a = rig_node("a", "--input=-", "--output=-");
    process *b = rig_node("b", "--input=-", "--output=-");
    feed(a, lines_of(read_text("a.csv"), 0, 121));
    feed(b, lines_of(read_text("b.csv"), 0, 51));
    await_lines(a->out, 121);
    await_lines(b->out, 51);
    await_lines("rows.csv", 95);
    expect_stop(a);
    expect_stop(b);
    expect_stop(daemon);
}

static void assert_finishes_rightly(void)
{
    rig_run_by_hand();
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
    assert_int_equal(rig_counted("a"), count_lines(read_text("a.csv")) - 1);
}

static void a_store_of_another_system_is_left_alone(void **state)
{
    (void)state;
    stop_halfway("sequential");
    for (const char *const *store = rig_words(DAEMON_STORE, NODE_STORE); *store != NULL; store++) {
        assert_refused_untouched(*store, "--set=model.noise.covariance=1", "another model: \"model\" has changed");
        assert_refused_untouched(*store, "--set=state.covariance=1", "another model: \"state\" has changed");
        assert_refused_untouched(*store, "--set=sensors.a.noise.std=1", "another model: \"sensors.a\" has changed");
    }
    assert_refused_untouched(DAEMON_STORE, "--set=fusion.method=feedback", "another method: sequential");
    assert_finishes_rightly();
}

static void a_damaged_or_newer_store_is_left_alone(void **state)
{
    (void)state;
    static const char *const harms[][2] = {
        {"PRAGMA user_version = 3", "format version 3, and this program reads version 2"},
        {"PRAGMA application_id = 7", "not a store of this program"},
        {"UPDATE tracks SET state = zeroblob(length(state))", "damaged (a checksum is wrong)"},
        {"DROP TABLE tracks", "damaged"},
        {"DELETE FROM facts WHERE name = 'model'", "damaged"},
        {"DELETE FROM facts WHERE name IN ('timeline', 'node')", "damaged"},
    };
    stop_halfway("sequential");
    for (const char *const *store = rig_words(DAEMON_STORE, NODE_STORE); *store != NULL; store++) {
        run_expecting(0, "/bin/cp", *store, "intact");
        for (size_t i = 0; i < FUSION_COUNT(harms); i++) {
            run_sql(*store, harms[i][0]);
            assert_refused_untouched(*store, NULL, harms[i][1]);
            run_expecting(0, "/bin/cp", "intact", *store);
        }
        assert_int_equal(truncate(*store, 6000), 0);
        assert_refused_untouched(*store, NULL, "damaged");
        write_text(*store, read_text("a.csv"));
        assert_refused_untouched(*store, NULL, "damaged");
        run_expecting(0, "/bin/cp", "intact", *store);
    }
    assert_finishes_rightly();
}

/* These columns have no checksum of their own, and each change would cost acknowledged reports. */
static void lost_sensors_and_reports_are_noticed(void **state)
{
    (void)state;
    static const char *const harms[] = {"UPDATE sensors SET name = 'c' WHERE name = 'a'",
                                        "UPDATE sensors SET id = 9 WHERE name = 'a'", "UPDATE pending SET sensor = 9"};
    stop_halfway("sequential");
    run_expecting(0, "/bin/cp", DAEMON_STORE, "intact");
    for (size_t i = 0; i < FUSION_COUNT(harms); i++) {
        run_sql(DAEMON_STORE, harms[i]);
        assert_refused_untouched(DAEMON_STORE, NULL, "damaged");
        run_expecting(0, "/bin/cp", "intact", DAEMON_STORE);
    }
}

static void a_store_serves_one_process(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("storage.dir=state");
    await_text(rig_node("a")->err, "connecting to");
    assert_contains(expect_end(rig_node("a"), 1), "the store is in use");
    assert_contains(expect_end(rig_daemon("--set=storage.dir=a.csv/state"), 1), "cannot open the store");
}

/* Either the rows or the store come to the limit of 200 kB. */
static void the_daemon_resumes_after_a_full_disk(void **state)
{
    (void)state;
    for (size_t of_rows = 0; of_rows < 2; of_rows++) {
        rig_prepare(of_rows ? 4000 : 20000);
        rig_set("storage.dir=state");
        rig_set("fusion.max_delay=1h");
        process *daemon = rig_start("ulimit -f 400; exec \"$@\"", rig_words("fusiond"));
        process *a = of_rows ? rig_node("a") : rig_node("a", "--pace=1e6"); /* a recording would be held back */
        process *b = of_rows ? rig_node("b") : NULL;                        /* without it, a's reports stay pending */
        const char *log = expect_end(daemon, 1);
        assert_contains(log, of_rows ? "File too large" : "File too large. All that was stored before is intact");
        daemon = rig_serve();
        expect_end(of_rows ? b : rig_node("b"), 0);
        expect_end(a, 0);
        expect_stop(daemon);
        assert_rows(read_text("rows.csv"), rig_replay(), 0);
        assert_string_equal(read_text("rows.csv.old"), "");
    }
}

static void a_node_resumes_after_a_full_disk(void **state)
{
    (void)state;
    rig_prepare(200);
    rig_set("storage.dir=state");
    process *daemon = rig_serve();
    process *node = rig_start("ulimit -f 200; exec \"$@\"", rig_words("fusion-node", "--sensor=a", "--pace=1"));
    assert_contains(expect_end(node, 1), "File too large. All that was stored before is intact");
    expect_stop(daemon);
    assert_finishes_rightly();
}

static void rows_that_cannot_be_written_are_not_lost(void **state)
{
    (void)state;
    stop_halfway("sequential");
    assert_contains(expect_end(rig_daemon("--set=output.file=/dev/full"), 1), "/dev/full: cannot write: No space left");
    write_text("rows.csv", text_of("%s1.5,half a r", read_text("rows.csv")));
    assert_finishes_rightly();
}

static void rows_go_on_in_a_file_that_was_emptied(void **state)
{
    (void)state;
    stop_halfway("sequential");
    process *daemon = rig_serve();
    const char *rotated = read_text("rows.csv");
    assert_int_equal(truncate("rows.csv", 0), 0);
    expect_end(rig_node("a"), 0);
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    expect_stop(rig_serve());
    const char *rows = read_text("rows.csv");
    assert_string_equal(lines_of(rows, 0, 1), lines_of(rotated, 0, 1));
    assert_rows(text_of("%s%s", rotated, lines_of(rows, 1, SIZE_MAX)), rig_replay(), 0);
}

static void local_estimates_outlast_restarts(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("storage.dir=state");
    rig_serve();
    for (size_t i = 1; i <= 3; i++) {
        write_text("a.csv", text_of("%s0.%zu,0\n", read_text("a.csv"), i));
        expect_end(rig_node("a", "--output=local.csv"), 0);
    }
    assert_contains(read_text("local.csv.old"), "\n0.1,");
    assert_contains(read_text("local.csv.old2"), "\n0.2,");
    assert_contains(read_text("local.csv"), "\n0.3,");
}

/* To an exact method, that is the same as a sensor that was there all along, and silent. */
static void a_sensor_may_be_added(void **state)
{
    (void)state;
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        stop_halfway(rig_methods[i]);
        rig_set("sensors.c={measures: {w: v}, noise: {std: 0.1}, input: c.csv}");
        write_text("c.csv", "time,w\n1.5,1\n1.6,1\n");
        process *c = rig_node("c");
        process *daemon = rig_daemon("--exit-when-done");
        process *a = rig_node("a");
        expect_end(rig_node("b"), 0);
        expect_end(a, 0);
        expect_end(c, 0);
        expect_end(daemon, 0);
        assert_int_equal(rig_load("nodes.c.counts.used"), 2);
        assert_int_equal(rig_load("nodes.a.counts.used"), 200);
        assert_int_equal(count_lines(read_text("rows.csv")), 201);
        if (strcmp(rig_methods[i], "matrix-weighted") != 0) { /* which forgets how the local errors differ */
            assert_rows(read_text("rows.csv"), rig_replay(), 1e-9);
        }
    }
}

static void a_sensor_may_be_removed(void **state)
{
    (void)state;
    stop_halfway("sequential");
    const char *last_row = lines_of(read_text("rows.csv"), count_lines(read_text("rows.csv")) - 1, SIZE_MAX);
    size_t fused = (size_t)(strtod(last_row, NULL) * 50 + 0.25); /* of b's samples; its pending ones go with it */
    write_text("b.csv", lines_of(read_text("b.csv"), 0, 1 + fused));
    const char *expected = rig_replay();
    rig_set("sensors.b=null");
    process *daemon = rig_daemon("--exit-when-done");
    expect_end(rig_node("a"), 0);
    expect_end(daemon, 0);
    assert_rows(read_text("rows.csv"), expected, 1e-9);
}

static void a_finished_run_goes_on_with_appended_rows(void **state)
{
    (void)state;
    rig_prepare(80);
    rig_set("storage.dir=state");
    rig_set("sensors.b=null");
    const char *whole = read_text("a.csv");
    for (size_t lines = 41; lines <= 81; lines += 40) {
        write_text("a.csv", lines_of(whole, 0, lines));
        process *daemon = rig_daemon("--exit-when-done");
        await_text(daemon->err, "listening on");
        expect_end(rig_node("a"), 0);
        expect_end(daemon, 0);
    }
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_store_of_another_system_is_left_alone),
        scene_test(a_damaged_or_newer_store_is_left_alone),
        scene_test(lost_sensors_and_reports_are_noticed),
        scene_test(a_store_serves_one_process),
        scene_test(the_daemon_resumes_after_a_full_disk),
        scene_test(a_node_resumes_after_a_full_disk),
        scene_test(rows_that_cannot_be_written_are_not_lost),
        scene_test(rows_go_on_in_a_file_that_was_emptied),
        scene_test(local_estimates_outlast_restarts),
        scene_test(a_sensor_may_be_added),
        scene_test(a_sensor_may_be_removed),
        scene_test(a_finished_run_goes_on_with_appended_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
