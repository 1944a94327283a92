/* Many tracks, and many nodes. */
#include "support/web.h"

#include "base/bytes.h"

#include <signal.h>
#include <string.h>

#define TRACKS 3
#define NODES 200

/* Rewrites an input with each row once for every track. */
static void spread_over_tracks(const char *path)
{
    const char *text = read_text(path);
    fusion_bytes spread = {0};
    fusion_bytes_printf(&spread, "id,%s", lines_of(text, 0, 1));
    for (size_t line = 1; line < count_lines(text); line++) {
        for (size_t track = 0; track < TRACKS; track++) {
            if ((line + track) % 5 != 0) { /* so that the tracks differ */
                fusion_bytes_printf(&spread, "t%zu,%s", track, lines_of(text, line, line + 1));
            }
        }
    }
    write_text(path, (const char *)spread.data);
    fusion_bytes_clear(&spread);
}

static void prepare_tracks(unsigned steps)
{
    rig_prepare(steps);
    spread_over_tracks("a.csv");
    spread_over_tracks("b.csv");
    rig_set("sensors.a.input.track=id");
    rig_set("sensors.b.input.track=id");
}

/* One track's rows, without the column that names it. */
static char *rows_of_track(const char *rows, const char *track)
{
    char *picked = "";
    for (size_t i = 0; i < count_lines(rows); i++) {
        const char *line = lines_of(rows, i, i + 1);
        const char *cell = text_of(",%s,", i == 0 ? "track" : track);
        const char *at = strstr(line, cell);
        picked = at != NULL ? text_of("%s%.*s,%s", picked, (int)(at - line), line, at + strlen(cell)) : picked;
    }
    return picked;
}

static void each_track_has_the_rows_that_it_would_have_alone(void **state)
{
    (void)state;
    for (size_t m = 0; m < RIG_METHOD_COUNT; m++) {
        prepare_tracks(40);
        rig_set("fusion.method=%s", rig_methods[m]);
        process *run = rig_ctl("run");
        expect_end(run, 0);
        const char *rows = read_text(run->out);
        assert_rows(rows, rig_replay(), 0);
        for (size_t track = 0; track < TRACKS; track++) {
            rig_set("sensors.a.input={file: a.csv, where: {id: t%zu}}", track);
            rig_set("sensors.b.input={file: b.csv, where: {id: t%zu}}", track);
            assert_rows(rows_of_track(rows, text_of("t%zu", track)), rig_replay(), 0);
        }
    }
}

static void an_idle_track_expires_and_makes_room_under_the_cap(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("state.time=null");
    rig_set("sensors.b=null");
    rig_set("sensors.a.input.track=id");
    rig_set("tracks={idle: 1s, max: 2}");
    write_text("a.csv", "time,id,z\n1,old,5\n1,=cmd(),5\n1.5,extra,5\n1.9,=cmd(),5\n2.5,extra,5\n9,old,5\n");
    process *run = rig_ctl("run");
    assert_contains(expect_end(run, 0), "beyond tracks.max");
    const char *rows = read_text(run->out);
    const char *first_sight = strstr(lines_of(rows, 1, 2), ",old,") + strlen(",old,");
    assert_int_equal(count_lines(rows), 6);
    assert_contains(rows, "\n1.9,\"'=cmd()\",");
    assert_contains(rows, text_of("\n2.5,extra,%s9,old,%s", first_sight, first_sight));
    assert_int_equal(rig_load("nodes.a.counts.dropped"), 1);
}

static void tracks_survive_a_kill_and_show_in_status_and_watch(void **state)
{
    (void)state;
    prepare_tracks(200);
    rig_http();
    rig_set("storage.dir=state");
    rig_set("fusion.method=non-feedback");
    process *daemon = rig_serve();
    process *a = rig_node("a", "--pace=2");
    process *b = rig_node("b", "--pace=2");
    process *watch = rig_ctl("watch", "--track=t1", "--count=5");
    expect_end(watch, 0);
    assert_int_equal(count_of(read_text(watch->out), ",t1,"), 5);
    await_lines("rows.csv", 100);
    finish_with_signal(daemon, SIGKILL);
    finish_with_signal(a, SIGKILL);
    daemon = rig_serve();
    expect_end(rig_node("a", "--pace=2"), 0);
    expect_end(b, 0);
    web_await("tracks", "3");
    process *status = rig_ctl("status");
    process *one = rig_ctl("status", "--track=t2");
    expect_end(status, 0);
    expect_end(one, 0);
    assert_int_equal(count_of(read_text(status->out), "\nt"), 1 + TRACKS);
    assert_contains(read_text(one->out), "estimate of t2 at time 2");
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void two_hundred_node_processes_give_replays_rows(void **state)
{
    (void)state;
    fusion_bytes text = {0};
    fusion_bytes_printf(&text,
                        "state: {initial: {x: 0, v: 1}, covariance: 4, time: 0}\n"
                        "model: {rate: {x: v}, noise: {covariance: [0, 0.1]}}\nfusion: {method: feedback}\nsensors:\n");
    for (int i = 0; i < NODES; i++) {
        fusion_bytes_printf(&text,
                            "  s%d: {measures: {z: x}, noise: {std: 1}, gate: 0.99, input: s%d.csv, "
                            "simulate: {period: 1s, phase: %dms}}\n",
                            i, i, 1 + i % 20);
    }
    write_text("system.yaml", (const char *)text.data);
    fusion_bytes_clear(&text);
    run_expecting(0, "fusionctl", "simulate", "system.yaml", "--duration=20s");
    const char *expected = read_text(run_expecting(0, "fusionctl", "replay", "system.yaml")->out);
    assert_int_equal(count_lines(expected), 1 + 20 * 20);
    assert_rows(read_text(run_expecting(0, "fusionctl", "run", "system.yaml")->out), expected, 0);
}

/* Node b sees a track first that the daemon has no room for. */
static void a_track_under_the_cap_gets_every_sensor(void **state)
{
    (void)state;
    prepare_tracks(2);
    rig_set("tracks.max=1");
    write_text("a.csv", "time,id,z\n1,first,5\n");
    write_text("b.csv", "time,id,p,q\n2,second,5,1\n3,first,6,1\n4,first,7,1\n");
    const char *expected = rig_replay();
    process *run = rig_ctl("run", "--set=fusion.method=non-feedback");
    expect_end(run, 0);
    assert_rows(rows_of_track(read_text(run->out), "first"), rows_of_track(expected, "first"), 1e-9);
    assert_int_equal(rig_load("nodes.b.counts.used"), 2);
    assert_int_equal(rig_load("nodes.b.counts.dropped"), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(each_track_has_the_rows_that_it_would_have_alone),
        scene_test(an_idle_track_expires_and_makes_room_under_the_cap),
        scene_test(tracks_survive_a_kill_and_show_in_status_and_watch),
        scene_test(two_hundred_node_processes_give_replays_rows),
        scene_test(a_track_under_the_cap_gets_every_sensor),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
