/* storage.record, and fusionctl replay --recording. */
#include "support/rig.h"

#include <stdlib.h>
#include <string.h>

static void prepare(unsigned steps, const char *method)
{
    rig_prepare(steps);
    rig_set("storage={dir: state, record: 1h}");
    rig_set("fusion.method=%s", method);
}

static char *replay_recording(void)
{
    process *replay = rig_ctl("replay", "--recording=state");
    expect_end(replay, 0);
    return read_text(replay->out);
}

static void a_recording_gives_the_rows_again(void **state)
{
    (void)state;
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        prepare(101, rig_methods[i]);
        rig_run_by_hand();
        assert_rows(replay_recording(), read_text("rows.csv"), 0);
    }
}

static void a_recording_of_samples_can_be_smoothed(void **state)
{
    (void)state;
    prepare(101, "sequential");
    rig_run_by_hand();
    process *runs[] = {rig_ctl("smooth", "--recording=state"), rig_ctl("smooth", NULL)};
    expect_end(runs[0], 0);
    expect_end(runs[1], 0);
    assert_rows(read_text(runs[0]->out), read_text(runs[1]->out), 0);
    assert_string_not_equal(read_text(runs[0]->out), replay_recording());
}

static void samples_serve_every_method_and_any_noise(void **state)
{
    (void)state;
    prepare(101, "sequential");
    rig_run_by_hand();
    rig_set("sensors.a.noise.std=2");
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        rig_set("fusion.method=%s", rig_methods[i]);
        assert_rows(replay_recording(), rig_replay(), 0);
    }
}

static void estimates_serve_only_where_they_are_enough(void **state)
{
    (void)state;
    prepare(101, "non-feedback");
    assert_contains(expect_end(rig_ctl("replay", "--recording=state"), 2), "state: cannot open the store: No such");
    rig_run_by_hand();
    for (const char *const *method = rig_words("feedback", "matrix-weighted", "covariance-intersection");
         *method != NULL; method++) {
        rig_set("fusion.method=%s", *method);
        assert_rows(replay_recording(), rig_replay(), 1e-9);
    }
    assert_contains(expect_end(rig_ctl("replay", "--recording=state", "--set=fusion.method=sequential"), 2),
                    "recorded under non-feedback, whose reports cannot serve sequential");
    assert_contains(expect_end(rig_ctl("replay", "--recording=state", "--set=sensors.a.noise.std=2"), 2),
                    "another model");
}

static void late_reports_are_recorded(void **state)
{
    (void)state;
    prepare(100, "sequential");
    rig_set("fusion.max_delay=50ms");
    process *daemon = rig_serve();
    expect_end(rig_node("a", "--pace=1000"), 0);
    await_lines("rows.csv", 101);
    expect_end(rig_node("b", "--pace=1000"), 0);
    assert_rows(replay_recording(), rig_replay(), 0); /* beside the running daemon */
    assert_contains(expect_stop(daemon), "is late");
    assert_int_equal(rig_load("nodes.b.counts.late"), 50);
    assert_string_not_equal(read_text("rows.csv"), rig_replay());
}

static void the_size_limit_keeps_the_newest_reports(void **state)
{
    (void)state;
    prepare(5000, "sequential");
    rig_set("sensors.b=null");
    rig_set("storage.record_limit=32kB");
    process *daemon = rig_serve();
    expect_end(rig_node("a"), 0);
    expect_stop(daemon);
    process *replay = rig_ctl("replay", "--recording=state");
    assert_contains(expect_end(replay, 0), "the oldest reports are no longer kept");
    size_t kept = count_lines(read_text(replay->out)) - 1;
    assert_in_range(kept, 100, 32000 / 25); /* 25 bytes each */
    const char *input = read_text("a.csv");
    write_text("a.csv", text_of("time,z\n%s", lines_of(input, 5001 - kept, SIZE_MAX)));
    assert_rows(read_text(replay->out), rig_replay(), 0);
}

/* The daemon takes 2 s to call a sensor silent, which is well beyond the retention. */
static void old_reports_expire(void **state)
{
    (void)state;
    prepare(100, "sequential");
    rig_set("sensors.b=null");
    rig_set("storage.record=1500ms");
    process *daemon = rig_serve();
    process *node = rig_node("a", "--input=-");
    feed(node, lines_of(read_text("a.csv"), 0, 100));
    await_text(daemon->err, "sensor a is silent");
    feed(node, lines_of(read_text("a.csv"), 100, 101));
    await_lines("rows.csv", 100);
    await_text(daemon->err, "no samples\nfusiond: sensor a is live");
    expect_stop(daemon);
    const char *rows = replay_recording();
    assert_int_equal(count_lines(rows), 2);
    assert_contains(rows, "\n1,");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_recording_gives_the_rows_again),
        scene_test(a_recording_of_samples_can_be_smoothed),
        scene_test(samples_serve_every_method_and_any_noise),
        scene_test(estimates_serve_only_where_they_are_enough),
        scene_test(late_reports_are_recorded),
        scene_test(the_size_limit_keeps_the_newest_reports),
        scene_test(old_reports_expire),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
