/* Wrong clocks, on a virtual one. Every sensor samples at 10 Hz, and the truth is sin(virtual time). */
#include "support/check.h"
#include "support/process.h"
#include "support/world.h"

#include <math.h>
#include <stdlib.h>

#define YEAR seconds(31536000)
#define HOUR seconds(3600)

static const char *const methods[] = {"centralized",  "sequential",      "feedback",
                                      "non-feedback", "matrix-weighted", "covariance-intersection"};

static world *clock_world(const char *method, size_t sensors, const char *first_sensor)
{
    char *text =
        text_of("state: {initial: {x: 0, v: 0}, covariance: [4, 1]}\n"
                "model: {%s, noise: {covariance: [0, 0.5]}}\n"
                "fusion: {method: %s, max_delay: 2s}\nsensors:\n",
                strcmp(method, "multiscale") == 0 ? "step: 0.1, next: {x: x + 0.1*v}" : "rate: {x: v}", method);
    for (size_t i = 0; i < sensors; i++) {
        text = text_of("%s  s%zu: {measures: {z: x}, noise: {std: 0.05}%s}\n", text, i, i == 0 ? first_sensor : "");
    }
    return world_new(text, true, 1);
}

/* Samples from `first` up to `end` on the virtual clock, stamped with that plus `shift`. */
static void add_samples(world *w, size_t node, double first, double end, fusion_time shift)
{
    for (fusion_time time = seconds(first); time < seconds(end); time += seconds(0.1)) {
        world_add(w, node, time, time + shift, sin(fusion_seconds(time)));
    }
}

static void expect_counts(const world *w, size_t node, uint64_t late, uint64_t dropped)
{
    fusion_counts counts = world_counts(w, node);
    assert_int_equal(counts.late, late);
    assert_int_equal(counts.dropped, dropped);
    assert_int_equal(counts.used + late + dropped, w->nodes[node].rows.count);
}

static void expect_on_track(const world *w, double at, fusion_time shift)
{
    world_estimate last = world_newest(w, FUSION_TOPIC_FINAL);
    assert_int_equal(last.time, seconds(at) + shift);
    assert_near(last.first_state, sin(at), 0.05);
}

/* Nothing that was published, live or final, left the true timeline. */
static void expect_timeline_unmoved(const world *w, fusion_time shift, size_t skipped_live)
{
    for (size_t topic = 0; topic < FUSION_TOPICS; topic++) {
        for (size_t i = topic == FUSION_TOPIC_LIVE ? skipped_live : 0; i < w->published[topic].count; i++) {
            const world_estimate *estimate = fusion_ring_at(&w->published[topic], i);
            assert_true(llabs(estimate->time - shift - estimate->at) < seconds(5));
        }
    }
}

static void one_wild_stamp_is_set_aside(void **state)
{
    (void)state;
    for (size_t i = 0; i < 24; i++) {
        world *w = clock_world(methods[i % 6], i / 6 % 2 + 1, "");
        add_samples(w, 0, 0.1, 5, WORLD_WALL);
        add_samples(w, 0, 5, 5.05, WORLD_WALL + (i < 12 ? YEAR : -YEAR));
        add_samples(w, 0, 5.1, 10, WORLD_WALL);
        if (w->node_count > 1) {
            add_samples(w, 1, 0.1, 10, WORLD_WALL);
        }
        world_finish(w);
        expect_counts(w, 0, 0, 1);
        expect_timeline_unmoved(w, WORLD_WALL, 0);
        expect_on_track(w, 9.9, WORLD_WALL);
        world_destroy(w);
    }
}

/* For half a second, for longer than reports are held, and for good; on the wall clock's time and on another. */
static void a_clock_that_runs_off_harms_no_one_else(void **state)
{
    (void)state;
    for (size_t i = 0; i < 72; i++) {
        double end = (double[]){5.5, 12, 20}[i / 6 % 3];
        fusion_time origin = i / 18 % 2 == 0 ? WORLD_WALL : 0;
        bool ahead = i < 36;
        world *w = clock_world(methods[i % 6], 2, "");
        add_samples(w, 0, 0.1, 5, origin);
        add_samples(w, 0, 5, end, origin + (ahead ? YEAR : -YEAR));
        add_samples(w, 0, end, 20, origin);
        add_samples(w, 1, 0.1, 25, origin);
        world_finish(w);
        fusion_counts counts = world_counts(w, 0);
        uint64_t wild = (uint64_t)lround((end - 5) * 10);
        assert_in_range(ahead ? counts.dropped : counts.late, wild, wild + 2);
        assert_in_range(counts.used, 199 - wild - 2, 199 - wild);
        expect_counts(w, 1, 0, 0);
        expect_timeline_unmoved(w, origin, 0);
        expect_on_track(w, 24.9, origin);

        world_destroy(w);
    }
}

/* The host with the wrong clock is heard first. The wall clock settles it between two, and the majority among three. */
static void a_clock_that_is_wrong_from_the_start_loses(void **state)
{
    (void)state;
    for (size_t i = 0; i < 8; i++) {
        size_t sensors = i % 2 + 2;
        fusion_time origin = sensors == 2 ? WORLD_WALL : YEAR * 2;
        fusion_time error = i / 2 % 2 == 0 ? YEAR : -YEAR;
        world *w = clock_world(i < 4 ? "sequential" : "covariance-intersection", sensors, "");
        add_samples(w, 0, 0.1, 10, origin + error);
        for (size_t node = 1; node < sensors; node++) {
            add_samples(w, node, 0.35, 15, origin);
        }
        world_finish(w);
        expect_counts(w, 0, error < 0 ? 99 : 0, error > 0 ? 99 : 0);
        expect_counts(w, 1, 0, 0);
        expect_timeline_unmoved(w, origin, 3);
        world_destroy(w);
    }
}

/* Sensor 0 leads, from the start or from 12 s on. The others come 3 s after it, and are never late. */
static void check_lead(size_t sensors, fusion_time origin, double lead, double period, bool from_start)
{
    world *w = clock_world("sequential", sensors, "");
    double others_from = origin == WORLD_WALL ? 3 : 0.5;
    for (size_t node = 0; node < sensors; node++) {
        for (fusion_time time = seconds(node == 0 ? 0.5 : others_from); time < seconds(60); time += seconds(period)) {
            bool leads = node == 0 && (from_start || time >= seconds(12));
            world_add(w, node, time, origin + time + (leads ? seconds(lead) : 0), 0);
        }
    }
    world_run(w, seconds(50));
    fusion_time found;
    assert_true(fusion_engine_stamp_lead(w->service->engine, 0, w->now, &found));
    assert_near(fusion_seconds(found), lead, 0.2);
    assert_true(lead < 2.5 || strstr(world_session(w, 0)->status.reason, "ahead") != NULL);
    assert_string_equal(world_session(w, 1)->status.reason, "sending samples");
    world_finish(w);
    for (size_t node = 1; node < sensors; node++) {
        if (world_counts(w, node).used != w->nodes[node].rows.count) {
            fail_msg("%zu sensors, origin %g, lead %g, period %g, from the start %d: %d late", sensors,
                     fusion_seconds(origin), lead, period, from_start, (int)world_counts(w, node).late);
        }
    }
    assert_true(origin != WORLD_WALL || lead < 2.5 || world_counts(w, 0).dropped >= (uint64_t)(40 / period));
    world_destroy(w);
}

static void no_minority_makes_the_majority_late(void **state)
{
    (void)state;
    static const double leads[] = {0.7, 1.5, 3, 9, 11, 18, 37, 3600};
    static const double periods[] = {0.2, 1, 5};
    for (size_t i = 0; i < (size_t)8 * 3 * 2; i++) {
        check_lead(2, WORLD_WALL, leads[i % 8], periods[i / 8 % 3], i < 24);
        check_lead(3 + i % 3, WORLD_WALL, leads[i % 8], periods[i / 8 % 3], i < 24);
        check_lead(3 + i % 3, YEAR, leads[i % 8], periods[i / 8 % 3], i < 24);
    }
}

static void a_timeline_that_followed_a_wrong_clock_comes_back(void **state)
{
    (void)state;
    world *w = clock_world("sequential", 2, "");
    add_samples(w, 0, 0.1, 20, WORLD_WALL + YEAR);
    add_samples(w, 1, 10, 25, WORLD_WALL);
    world_finish(w);
    expect_counts(w, 1, 0, 0);
    expect_on_track(w, 24.9, WORLD_WALL);
    assert_in_range(world_counts(w, 0).dropped, 98, 100);
    world_destroy(w);
}

static void a_real_step_of_all_clocks_is_followed(void **state)
{
    (void)state;
    for (size_t i = 0; i < 42; i++) {
        fusion_time step = i < 21 ? -HOUR : HOUR;
        world *w = clock_world(i % 7 < 6 ? methods[i % 7] : "multiscale", i / 7 % 3 + 1, "");
        for (size_t node = 0; node < w->node_count; node++) {
            add_samples(w, node, 0.1, 5 + 0.2 * (double)node, WORLD_WALL);
            add_samples(w, node, 5 + 0.2 * (double)node, 20, WORLD_WALL + step);
        }
        world_finish(w);
        expect_on_track(w, 19.9, WORLD_WALL + step);
        for (size_t node = 0; node < w->node_count; node++) {
            assert_in_range(world_counts(w, node).used, 199 - 4, 199);
        }
        world_destroy(w);
    }
}

static void a_recording_replays_across_a_step_back(void **state)
{
    (void)state;
    world *w = clock_world("sequential", 1, "");
    add_samples(w, 0, 0.1, 5, WORLD_WALL);
    add_samples(w, 0, 5, 10, WORLD_WALL - HOUR);
    world_finish(w);
    expect_counts(w, 0, 0, 0);
    assert_true(rows_agree(world_replay_recording(w), world_rows(w), 0));
    world_destroy(w);
}

/* Piped data comes all at once, so its gaps look like jumps. */
static void gaps_in_piped_data_are_no_wild_stamps(void **state)
{
    (void)state;
    for (size_t m = 0; m < 6; m++) {
        world *w = clock_world(methods[m], 3, "");
        for (size_t node = 0; node < 3; node++) {
            for (int k = 0; k < 60; k++) {
                double time =
                    100.0 * (double)node + 0.1 * k + (k >= 20 ? 86400 : 0) + (k >= 59 && node == 1 ? 5000 : 0);
                world_add(w, node, seconds(0.1 * (double)((node + m) % 3)), seconds(time), 0.01 * k);
            }
        }
        world_finish(w);
        assert_true(rows_agree(world_rows(w), world_replay(w), 1e-6));
        world_destroy(w);
    }
}

static void the_offset_and_round_trip_are_measured(void **state)
{
    (void)state;
    world *w = clock_world("sequential", 2, "");
    w->nodes[0].clock_offset = seconds(0.4);
    w->nodes[1].clock_offset = seconds(0.002);
    w->nodes[0].latency = seconds(0.02);
    add_samples(w, 0, 0.1, 10, WORLD_WALL + seconds(0.4));
    add_samples(w, 1, 0.1, 10, WORLD_WALL + seconds(0.002));
    world_run(w, seconds(5));
    assert_int_equal(world_session(w, 0)->clock.best.offset, seconds(0.4));
    assert_int_equal(world_session(w, 0)->clock.best.round_trip, seconds(0.04));
    assert_true(world_session(w, 0)->offset_matters);
    assert_false(world_session(w, 1)->offset_matters);
    world_destroy(w);
}

static void stamps_can_be_corrected_delayed_or_made_on_arrival(void **state)
{
    (void)state;
    static const struct {
        const char *keys;
        double host;  /* its clock's offset */
        double stamp; /* the stamps' */
    } cases[] = {{", clock: corrected", 3600, 3600}, {", delay: 250ms", 0, 0.25}, {", clock: arrival", 0, -12345}};
    for (size_t i = 0; i < 3; i++) {
        world *w = clock_world("non-feedback", 2, cases[i].keys);
        w->nodes[0].clock_offset = seconds(cases[i].host);
        add_samples(w, 0, 0.1, 10, WORLD_WALL + seconds(cases[i].stamp));
        add_samples(w, 1, 0.1, 10, WORLD_WALL);
        world_finish(w);
        expect_counts(w, 0, 0, 0);
        assert_int_equal(count_lines(world_rows(w)), 1 + 99); /* the two sensors share every epoch */
        assert_false(world_session(w, 0)->offset_matters);
        world_destroy(w);
    }
}

/* Node 0 has two tracks, and two stamps that lie far beyond tracks.idle. */
static void stamps_that_are_set_aside_expire_no_track(void **state)
{
    (void)state;
    char *rows[2];
    for (size_t wild = 0; wild < 2; wild++) {
        world *w = clock_world("covariance-intersection", 3, "");
        w->config->tracks = (fusion_track_settings){true, seconds(60), 10};
        for (size_t node = 0; node < 3; node++) {
            w->nodes[node].config->tracks = w->config->tracks;
            add_samples(w, node, 0.1, 5, WORLD_WALL);
            add_samples(w, node, 5, wild && node == 0 ? 5.2 : 5, WORLD_WALL + HOUR);
            add_samples(w, node, 5.2, 10, WORLD_WALL);
            for (size_t i = 0; i < w->nodes[node].rows.count; i++) {
                ((world_row *)fusion_ring_at(&w->nodes[node].rows, i))->track[0] = i % 2 == 0 ? 'p' : 'q';
            }
        }
        world_finish(w);
        expect_counts(w, 0, 0, 2 * wild);
        rows[wild] = world_rows(w);
        world_destroy(w);
    }
    assert_true(rows_agree(rows[1], rows[0], 1e-9));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(one_wild_stamp_is_set_aside),
        scene_test(a_clock_that_runs_off_harms_no_one_else),
        scene_test(a_clock_that_is_wrong_from_the_start_loses),
        scene_test(no_minority_makes_the_majority_late),
        scene_test(a_timeline_that_followed_a_wrong_clock_comes_back),
        scene_test(a_real_step_of_all_clocks_is_followed),
        scene_test(a_recording_replays_across_a_step_back),
        scene_test(gaps_in_piped_data_are_no_wild_stamps),
        scene_test(the_offset_and_round_trip_are_measured),
        scene_test(stamps_can_be_corrected_delayed_or_made_on_arrival),
        scene_test(stamps_that_are_set_aside_expire_no_track),
    };
    fusion_log_start("world", getenv("VERBOSE") != NULL ? FUSION_LOG_INFO : FUSION_LOG_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
