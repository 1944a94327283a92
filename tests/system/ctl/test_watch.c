/* The published estimates, as fusionctl watch prints them. */
#include "support/rig.h"

#include <jansson.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* The subscription follows the handshake at once, so it is ahead of a node that has yet to start. */
static process *await_connected(process *watch)
{
    await_text(watch->err, "connected to");
    return watch;
}

static char *without_newline(const char *text, size_t line)
{
    char *row = lines_of(text, line, line + 1);
    row[strcspn(row, "\n")] = '\0';
    return row;
}

static void final_estimates_are_the_rows(void **state)
{
    (void)state;
    rig_prepare(100);
    process *csv = rig_ctl("watch", "--final", "--count=100"); /* before the daemon */
    process *daemon = rig_serve();
    process *json = await_connected(rig_ctl("watch", "--final", "--format=jsonl", "--count=100"));
    await_connected(csv);
    expect_end(rig_node("a"), 0);
    expect_end(rig_node("b"), 0);
    expect_end(csv, 0);
    expect_end(json, 0);
    expect_stop(daemon);
    const char *rows = rig_replay();
    for (size_t i = 0; i <= 100; i++) {
        const char *rest = i == 0 ? "sensors,gated,coasting" : (i % 2 == 0 ? "a+b,,0" : "a,,0");
        assert_string_equal(without_newline(read_text(csv->out), i), text_of("%s,%s", without_newline(rows, i), rest));
    }
    double time, x, deviation, variance;
    const char *sensors[2];
    int is_final;
    json_t *last = json_loads(without_newline(read_text(json->out), 99), 0, NULL);
    assert_int_equal(json_unpack(last, "{sF s{sF} s{sF} s[[F]] s[ss!] sb}", "time", &time, "state", "x", &x, "std", "x",
                                 &deviation, "covariance", &variance, "sensors", &sensors[0], &sensors[1], "final",
                                 &is_final),
                     0);
    assert_near(time, 1, 0);
    assert_near(x, strtod(without_newline(rows, 100) + strlen("1,"), NULL), 1e-11);
    assert_near(deviation * deviation, variance, 1e-15);
    assert_string_equal(sensors[1], "b");
    assert_true(is_final);
    json_decref(last);
}

static void live_estimates_do_not_wait_and_are_rewound(void **state)
{
    (void)state;
    rig_prepare(3);
    rig_serve();
    process *watch = await_connected(rig_ctl("watch"));
    process *a = rig_node("a", "--input=-");
    feed(a, read_text("a.csv"));
    await_text(watch->out, "\n0.03,");
    assert_int_equal(count_lines(read_text("rows.csv")), 1);

    process *newcomer = rig_ctl("watch", "--count=1");
    expect_end(newcomer, 0);
    assert_contains(read_text(watch->out), lines_of(read_text(newcomer->out), 1, 2));
    assert_contains(read_text(newcomer->out), "\n0.03,");

    feed(rig_node("b", "--input=-"), read_text("b.csv")); /* at 0.02 */
    await_text(watch->out, without_newline(rig_replay(), 3));
    expect_stop(watch);
}

static void a_fixed_rate_coasts_between_samples(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("output.rate=20");
    rig_serve();
    process *watch = rig_ctl("watch", "--count=8");
    feed(rig_node("a", "--input=-"), read_text("a.csv"));
    expect_end(watch, 0);
    double before[5] = {0};
    for (size_t line = 6; line <= 8; line++) {
        char *rest = without_newline(read_text(watch->out), line);
        double cells[5];
        for (size_t i = 0; i < 5; i++) {
            cells[i] = strtod(strsep(&rest, ","), NULL);
        }
        assert_string_equal(rest, ",,1");
        assert_true(cells[0] > before[0] && cells[3] > before[3]);
        if (line > 6) { /* x moves by v */
            assert_near(cells[1] - before[1], cells[2] * (cells[0] - before[0]), 0.011 * cells[2] * cells[2] + 0.011);
        }
        memcpy(before, cells, sizeof cells);
    }
}

/* Many states make each estimate big, so that the queues fill with few. */
static void a_slow_subscriber_is_counted_and_harms_no_one(void **state)
{
    (void)state;
    rig_prepare(12000);
    const char *more = "";
    for (int i = 0; i < 14; i++) {
        more = text_of("%s, state_with_a_long_name_%040d: 0", more, i);
    }
    rig_set("state={initial: {x: 0, v: 1%s}, covariance: 1, time: 0}", more);
    rig_set("model.noise.covariance=0.01");
    rig_set("sensors.b=null");
    process *daemon = rig_serve();
    process *slow = await_connected(rig_ctl("watch", "--final"));
    process *a = rig_node("a", "--input=-");
    feed(a, lines_of(read_text("a.csv"), 0, 3));
    await_lines(slow->out, 2); /* so it has subscribed */
    kill(slow->pid, SIGSTOP);
    feed(a, lines_of(read_text("a.csv"), 3, SIZE_MAX));
    expect_end(a, 0);
    await_text(daemon->err, "estimates behind");
    expect_end(rig_ctl("watch", "--count=1"), 0);
    expect_stop(daemon);
    assert_true(rig_load("subscriber_overflows") >= 1);
    assert_int_equal(count_lines(read_text("rows.csv")), 12001);
}

static void watch_outlasts_the_daemon_and_checks_its_states(void **state)
{
    (void)state;
    rig_prepare(2);
    process *daemon = rig_serve();
    process *watch = await_connected(rig_ctl("watch"));
    expect_stop(daemon);
    await_text(watch->err, "lost the daemon");
    rig_serve();
    feed(rig_node("a", "--input=-"), read_text("a.csv"));
    await_text(watch->out, "\n0.02,");
    assert_contains(expect_end(rig_ctl("watch", "--set=state.initial={v: 0, x: 0}"), 1), "the daemon has other states");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(final_estimates_are_the_rows),
        scene_test(live_estimates_do_not_wait_and_are_rewound),
        scene_test(a_fixed_rate_coasts_between_samples),
        scene_test(a_slow_subscriber_is_counted_and_harms_no_one),
        scene_test(watch_outlasts_the_daemon_and_checks_its_states),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
