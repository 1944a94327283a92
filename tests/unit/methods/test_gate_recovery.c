/* A gate must let the truth back in, and keep a broken sensor out, under every method. */
#include "support/check.h"
#include "support/process.h"
#include "support/world.h"

#include <math.h>

#define METHODS ((size_t)7)

static const char *const methods[METHODS] = {"centralized",  "sequential",      "feedback",
                                             "non-feedback", "matrix-weighted", "covariance-intersection",
                                             "multiscale"};

/* A level that hardly moves, so that process noise alone would never reopen the gate. */
static world *level_world(size_t method, size_t sensors, bool recording)
{
    char *text = text_of("state: {initial: {level: 0}, covariance: 1}\n"
                         "model: {step: 0.01, next: {}, noise: {covariance: 1e-6}}\n"
                         "fusion: {method: %s}\nsensors:\n",
                         methods[method]);
    for (size_t i = 0; i < sensors; i++) {
        text = text_of("%s  s%zu: {measures: {z: level}, noise: {std: 0.1}, gate: 0.997}\n", text, i);
    }
    world *w = world_new(text, false, 7);
    for (size_t i = 0; i < sensors; i++) {
        w->nodes[i].recording = recording;
    }
    return w;
}

static void add_level(world *w, size_t node, double first, double end, double period, double level)
{
    for (fusion_time time = seconds(first); time < seconds(end); time += seconds(period)) {
        world_add(w, node, time, time, level + 0.1 * fusion_random_normal(&w->random));
    }
}

static double worst_error(const world *w, double first, double end, double level)
{
    double worst = -1;
    for (size_t i = 0; i < w->published[FUSION_TOPIC_FINAL].count; i++) {
        const world_estimate *estimate = fusion_ring_at(&w->published[FUSION_TOPIC_FINAL], i);
        if (estimate->time >= seconds(first) && estimate->time < seconds(end)) {
            worst = fmax(worst, fabs(estimate->first_state - level));
        }
    }
    assert_true(worst >= 0);
    return worst;
}

static void after_a_jump_every_sensor_is_taken_back(void **state)
{
    (void)state;
    for (size_t i = 0; i < 6 * METHODS; i++) {
        world *w = level_world(i % METHODS, i / METHODS % 3 + 1, i < 3 * METHODS);
        for (size_t node = 0; node < w->node_count; node++) {
            add_level(w, node, 0.1 + 0.01 * (double)node, 10, 0.1, 0);
            add_level(w, node, 10 + 0.01 * (double)node, 20, 0.1, 10);
        }
        world_finish(w);
        assert_near(worst_error(w, 15, 20, 10), 0, 0.15);
        assert_in_range(world_counts(w, 0).gated, 2, 40);
        world_destroy(w);
    }
}

static void a_lone_sensors_short_burst_stays_out(void **state)
{
    (void)state;
    for (size_t m = 0; m < METHODS; m++) {
        world *w = level_world(m, 1, true);
        add_level(w, 0, 0.1, 10, 0.1, 0);
        add_level(w, 0, 10, 10.8, 0.1, 10);
        add_level(w, 0, 10.8, 20, 0.1, 0);
        world_finish(w);
        assert_near(worst_error(w, 5, 20, 0), 0, 0.3);
        world_destroy(w);
    }
}

/* Also where it samples ten times as fast as the good ones, and has only one to speak against it. */
static void a_broken_sensor_stays_out_and_comes_back_when_mended(void **state)
{
    (void)state;
    for (size_t i = 0; i < 8 * METHODS; i++) {
        double period = i / METHODS % 2 == 0 ? 0.1 : 0.01;
        world *w = level_world(i % METHODS, i / METHODS / 2 % 2 + 2, i < 4 * METHODS);
        add_level(w, 0, 0.1, 5, period, 0);
        add_level(w, 0, 5, 15, period, 10);
        add_level(w, 0, 15, 25, period, 0);
        for (size_t node = 1; node < w->node_count; node++) {
            add_level(w, node, 0.1, 25, 0.1, 0);
        }
        world_run(w, seconds(14));
        if (!w->nodes[0].recording) {
            assert_int_equal(world_session(w, 0)->status.state, FUSION_SENSOR_GATED_OUT);
        }
        world_finish(w);
        assert_near(worst_error(w, 3, 25, 0), 0, 0.3);
        assert_in_range(world_counts(w, 0).gated, 10 / period, 10 / period * 1.05 + 30);
        world_destroy(w);
    }
}

/* The estimate starts sure of the mirror image, which the two anchors on the wall support. */
static void anchors_locked_out_by_a_mirror_solution_get_back_in(void **state)
{
    (void)state;
    static const double anchors[4][2] = {{-3, 0}, {3, 0}, {-2, 6}, {2, 6}};
    for (size_t m = 0; m < 3; m++) {
        char *text = text_of("state: {initial: {y: -1, x: 0}, covariance: 0.001}\n"
                             "model: {rate: {}, noise: {covariance: 1e-5}}\nfusion: {method: %s}\nsensors:\n",
                             methods[m]);
        for (size_t i = 0; i < 4; i++) {
            text = text_of("%s  a%zu: {measures: {r: 'hypot(x - %g, y - %g)'}, noise: {std: 0.1}, gate: 0.997}\n", text,
                           i, anchors[i][0], anchors[i][1]);
        }
        world *w = world_new(text, false, 7);
        for (size_t i = 0; i < 4; i++) {
            w->nodes[i].recording = true;
            add_level(w, i, 0.1 + 0.01 * (double)i, 10, 0.1, hypot(anchors[i][0], anchors[i][1] - 1));
        }
        world_finish(w);
        assert_near(worst_error(w, 5, 10, 1), 0, 0.1);
        world_destroy(w);
    }
}

static void the_mean_innovation_shows_which_sensor_disagrees(void **state)
{
    (void)state;
    world *w = level_world(1, 3, true);
    for (size_t node = 0; node < 3; node++) {
        add_level(w, node, 0.1, 30, 0.1, node == 2 ? 4 : 0);
    }
    world_finish(w);
    const fusion_sensor_queue *queues = w->service->engine->queues;
    assert_near(queues[2].stats.innovations[0].mean, 4, 0.05);
    assert_near(queues[0].stats.innovations[0].mean, 0, 0.05);
    assert_near(queues[0].stats.nis.mean, 1, 0.25);
    world_destroy(w);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(after_a_jump_every_sensor_is_taken_back),
        scene_test(a_lone_sensors_short_burst_stays_out),
        scene_test(a_broken_sensor_stays_out_and_comes_back_when_mended),
        scene_test(anchors_locked_out_by_a_mirror_solution_get_back_in),
        scene_test(the_mean_innovation_shows_which_sensor_disagrees),
    };
    fusion_log_start("world", FUSION_LOG_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
