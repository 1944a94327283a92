/* Live operation on a virtual clock: rewinding, finality, liveness and the bounds on memory. */
#include "support/check.h"
#include "support/process.h"
#include "support/world.h"

#include "net/server/sensor_status.h"

#include <math.h>
#include <stdlib.h>

static const char *const methods[] = {"centralized",  "sequential",      "feedback",
                                      "non-feedback", "matrix-weighted", "covariance-intersection"};

static world *pair_world(const char *method, const char *more)
{
    return world_new(text_of("state: {initial: {x: 0, v: 0}, covariance: [4, 1], time: 0}\n"
                             "model: {rate: {x: v}, noise: {covariance: [0, 0.2]}}\n"
                             "sensors:\n"
                             "  a: {measures: {z: x}, noise: {std: 0.3}}\n"
                             "  b: {measures: {z: x}, noise: {std: 0.5}}\n"
                             "fusion: {method: %s, max_delay: 2s}\n%s",
                             method, more),
                     false, 1);
}

/* A sample every 0.1 s from `first` up to `end`, each available `lag` after its time. */
static void add_samples(world *w, size_t node, double first, double end, double lag)
{
    for (fusion_time time = seconds(first); time < seconds(end); time += seconds(0.1)) {
        world_add(w, node, time + seconds(lag), time,
                  sin(fusion_seconds(time)) + 0.3 * fusion_random_normal(&w->random));
    }
}

static double last_first_state(const char *rows)
{
    const char *line = rows + strlen(rows) - 1;
    while (line[-1] != '\n') {
        line--;
    }
    return strtod(strchr(line, ',') + 1, NULL);
}

static void live_estimates_do_not_wait_and_rewind_for_late_data(void **state)
{
    (void)state;
    for (size_t m = 0; m < 6; m++) {
        world *w = pair_world(methods[m], "");
        add_samples(w, 0, 0.1, 1.05, 0);
        add_samples(w, 1, 0.15, 0.9, 1.0);
        w->nodes[0].endless = w->nodes[1].endless = true;
        world_run(w, seconds(1.01));
        world_estimate alone = world_newest(w, FUSION_TOPIC_LIVE);
        assert_int_equal(alone.time, seconds(1));
        assert_int_equal(alone.at, seconds(1.001));
        assert_int_equal(w->published[FUSION_TOPIC_FINAL].count, 0);
        world_run(w, seconds(1.9));
        world_estimate rewound = world_newest(w, FUSION_TOPIC_LIVE);
        assert_int_equal(rewound.time, seconds(1));
        assert_true(rewound.first_state != alone.first_state);
        assert_near(rewound.first_state, last_first_state(world_replay(w)), 1e-12);
        world_destroy(w);
    }
}

static void a_sample_out_of_order_is_put_in_its_place(void **state)
{
    (void)state;
    for (size_t m = 0; m < 6; m++) {
        world *w = pair_world(methods[m], "");
        add_samples(w, 0, 0.1, 1.05, 0);
        world_add(w, 0, seconds(1.1), seconds(0.55), 1.5);
        world_add(w, 1, seconds(1.5), seconds(0.2), 0);
        world_finish(w);
        assert_true(rows_agree(world_rows(w), world_replay(w), 1e-12));
        assert_int_equal(world_counts(w, 0).used, 11);
        world_destroy(w);
    }
}

static void a_row_is_final_after_max_delay_and_what_comes_then_is_late(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "");
    world_add(w, 0, seconds(1), seconds(1), 1);
    world_add(w, 1, seconds(3.5), seconds(0.9), 100);
    w->nodes[0].endless = w->nodes[1].endless = true;
    world_run(w, seconds(3));
    assert_int_equal(w->published[FUSION_TOPIC_FINAL].count, 0);
    world_run(w, seconds(5));
    assert_int_equal(world_newest(w, FUSION_TOPIC_FINAL).at, seconds(3.001));
    assert_int_equal(count_lines(world_rows(w)), 2);
    assert_int_equal(world_counts(w, 1).late, 1);
    assert_true(world_newest(w, FUSION_TOPIC_LIVE).first_state < 1);
    world_destroy(w);
}

static void expect_state(world *w, double at, size_t node, fusion_sensor_state expected)
{
    world_run(w, seconds(at));
    assert_string_equal(fusion_sensor_state_name(world_session(w, node)->status.state),
                        fusion_sensor_state_name(expected));
}

static void fusion_goes_on_without_a_dead_node_and_takes_it_back(void **state)
{
    (void)state;
    for (size_t m = 0; m < 6; m++) {
        world *w = pair_world(methods[m], "");
        add_samples(w, 0, 0.1, 40, 0);
        add_samples(w, 1, 2, 5, 0);
        add_samples(w, 1, 10, 30, 0);
        w->nodes[1].starts_at = seconds(1);
        expect_state(w, 0.5, 1, FUSION_SENSOR_WAITING);
        expect_state(w, 4, 1, FUSION_SENSOR_LIVE);
        expect_state(w, 9, 1, FUSION_SENSOR_SILENT);
        expect_state(w, 12, 1, FUSION_SENSOR_LIVE);
        world_cut(w, 1, seconds(8), false);
        expect_state(w, 19, 1, FUSION_SENSOR_DISCONNECTED);
        assert_int_equal(world_newest(w, FUSION_TOPIC_LIVE).time, seconds(18.9));
        assert_int_equal(world_newest(w, FUSION_TOPIC_FINAL).time, seconds(16.9));
        expect_state(w, 29, 1, FUSION_SENSOR_LIVE);
        assert_int_equal(world_newest(w, FUSION_TOPIC_FINAL).time, seconds(28.8));
        assert_int_equal(world_newest(w, FUSION_TOPIC_FINAL).used, 2);
        expect_state(w, 31, 1, FUSION_SENSOR_FINISHED);
        world_finish(w);
        fusion_counts counts = world_counts(w, 1);
        assert_true(counts.late > 0);
        assert_int_equal(counts.used + counts.late, w->nodes[1].rows.count);
        world_destroy(w);
    }
}

static void a_feedback_node_filters_on_without_a_daemon(void **state)
{
    (void)state;
    world *w = pair_world("feedback", "");
    add_samples(w, 0, 0.1, 10, 0);
    add_samples(w, 1, 0.1, 10, 0);
    w->starts_at = seconds(6);
    world_run(w, seconds(5));
    assert_int_equal(w->nodes[0].core->tracker->newest, seconds(5));
    world_finish(w);
    assert_true(rows_agree(world_rows(w), world_replay(w), 1e-12));
    world_destroy(w);
}

static void prompt_feedback_saves_the_prior_on_the_wire(void **state)
{
    (void)state;
    world *w = pair_world("feedback", "");
    add_samples(w, 0, 1, 11, 0);
    add_samples(w, 1, 1.05, 11, 0);
    world_finish(w);
    assert_int_equal(world_session(w, 0)->up.scalars, 101 * 5); /* only the first report carries its prior */
    assert_int_equal(world_session(w, 0)->down.scalars, 100 * 5);
    world_destroy(w);
}

static void a_recording_is_waited_for_and_holds_the_others_back(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "");
    add_samples(w, 0, 0.1, 3000, -3000);
    add_samples(w, 1, 0.1, 1, -1);
    w->nodes[0].recording = w->nodes[1].recording = true;
    w->nodes[1].starts_at = seconds(600);
    world_run(w, seconds(599));
    assert_int_equal(count_lines(world_rows(w)), 1);
    world_finish(w);
    assert_true(w->most_pending <= 4096);
    assert_true(rows_agree(world_rows(w), world_replay(w), 0));
    world_destroy(w);
}

static void one_epoch_may_hold_more_reports_than_the_window(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "");
    for (int i = 0; i < FUSION_MAX_REPORTS_IN_EPOCH + 5; i++) {
        world_add(w, 0, 0, seconds(1), 1);
    }
    w->nodes[0].recording = w->nodes[1].recording = true;
    world_finish(w);
    assert_int_equal(world_counts(w, 0).used, FUSION_MAX_REPORTS_IN_EPOCH);
    assert_int_equal(world_counts(w, 0).dropped, 5);
    world_destroy(w);
}

static void an_hours_outage_loses_nothing(void **state)
{
    (void)state;
    world *w = pair_world("covariance-intersection", "");
    add_samples(w, 0, 0.1, 3620, 0);
    add_samples(w, 1, 0.13, 3620, 0);
    w->starts_at = seconds(3600);
    world_finish(w);
    assert_true(rows_agree(world_rows(w), world_replay(w), 0));
    world_destroy(w);
}

static void beyond_the_spool_samples_are_dropped_and_counted(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "storage: {spool: 20kB}\n");
    add_samples(w, 0, 0.1, 120, 0);
    w->starts_at = seconds(60);
    world_finish(w);
    fusion_counts counts = world_counts(w, 0);
    assert_true(w->nodes[0].most_spooled * 104 <= 20000); /* bytes an entry */
    assert_in_range(counts.dropped, 400, 600);
    assert_int_equal(counts.used + counts.dropped, w->nodes[0].rows.count);
    world_destroy(w);
}

static void a_flooding_node_is_held_back_and_loses_nothing(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "");
    for (int i = 0; i < 10000; i++) {
        world_add(w, 0, seconds(2), seconds(2) + i, 0);
    }
    w->nodes[1].endless = true;
    w->nodes[0].starts_at = seconds(1);
    world_run(w, 0);
    w->service->server->sessions[0].window = 1024; /* the real one holds many megabytes */
    world_run(w, seconds(60));
    assert_true(w->most_pending <= 1024);
    assert_int_equal(world_counts(w, 0).used, 10000);
    world_destroy(w);
}

static void a_node_that_starts_over_uses_no_sample_twice(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "");
    add_samples(w, 0, 0.1, 3, 0);
    add_samples(w, 1, 0.1, 3, 1.5);
    world_run(w, seconds(2.05));
    world_kill_node(w, 0, seconds(0.1));
    world_finish(w);
    assert_true(rows_agree(world_rows(w), world_replay(w), 0));
    assert_int_equal(world_counts(w, 0).late, 20);
    world_destroy(w);
}

static void a_fixed_rate_predicts_between_samples_and_marks_coasting(void **state)
{
    (void)state;
    world *w = pair_world("sequential", "output: {rate: 10}\n");
    for (int second = 1; second <= 20; second++) {
        world_add(w, 0, seconds(second), seconds(second), 2.0 * second);
    }
    w->nodes[0].endless = true;
    world_run(w, seconds(20.15));
    size_t count = w->published[FUSION_TOPIC_LIVE].count;
    world_estimate fresh = world_newest(w, FUSION_TOPIC_LIVE);
    assert_int_equal(fresh.used, 1);
    world_run(w, seconds(23.15));
    world_estimate coasting = world_newest(w, FUSION_TOPIC_LIVE);
    assert_int_equal(w->published[FUSION_TOPIC_LIVE].count, count + 30);
    assert_int_equal(coasting.used, 0);
    assert_int_equal(coasting.time - fresh.time, seconds(3));
    assert_near(coasting.first_state, 2 * fusion_seconds(coasting.time), 1e-3);
    assert_true(coasting.first_deviation > 3 * fresh.first_deviation);
    world_destroy(w);
}

/* An unstable model overflows over a long pause. */
static void a_pause_never_floods_the_output_with_nan(void **state)
{
    (void)state;
    for (size_t m = 0; m < 6; m++) {
        world *w = world_new(text_of("state: {initial: {x: 0}, covariance: 4}\n"
                                     "model: {rate: {x: x}, noise: {covariance: 1}}\n"
                                     "sensors: {a: {measures: {z: x}, noise: {std: 0.01}}}\n"
                                     "fusion: {method: %s}\n",
                                     methods[m]),
                             false, 1);
        world_add(w, 0, seconds(1), seconds(1), 1);
        world_add(w, 0, seconds(1001), seconds(1001), 2);
        world_finish(w);
        assert_near(world_newest(w, FUSION_TOPIC_FINAL).first_state, 2, 1e-4);
        assert_int_equal(world_counts(w, 0).used, 2);
        world_destroy(w);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(live_estimates_do_not_wait_and_rewind_for_late_data),
        scene_test(a_sample_out_of_order_is_put_in_its_place),
        scene_test(a_row_is_final_after_max_delay_and_what_comes_then_is_late),
        scene_test(fusion_goes_on_without_a_dead_node_and_takes_it_back),
        scene_test(a_feedback_node_filters_on_without_a_daemon),
        scene_test(prompt_feedback_saves_the_prior_on_the_wire),
        scene_test(a_recording_is_waited_for_and_holds_the_others_back),
        scene_test(one_epoch_may_hold_more_reports_than_the_window),
        scene_test(an_hours_outage_loses_nothing),
        scene_test(beyond_the_spool_samples_are_dropped_and_counted),
        scene_test(a_flooding_node_is_held_back_and_loses_nothing),
        scene_test(a_node_that_starts_over_uses_no_sample_twice),
        scene_test(a_fixed_rate_predicts_between_samples_and_marks_coasting),
        scene_test(a_pause_never_floods_the_output_with_nan),
    };
    fusion_log_start("world", getenv("VERBOSE") != NULL ? FUSION_LOG_INFO : FUSION_LOG_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
