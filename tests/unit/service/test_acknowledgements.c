/* What the daemon sends to a node, on a virtual clock. */
#include "support/check.h"
#include "support/process.h"
#include "support/world.h"

/* A node that is done hangs up, so a later frame would count as load and never cross the link. */
static void a_node_that_is_done_gets_no_more_credit(void **state)
{
    (void)state;
    world *w = world_new("state: {initial: {level: 0}, covariance: 1}\n"
                         "model: {step: 0.01, next: {}, noise: {covariance: 1e-6}}\n"
                         "fusion: {method: sequential}\nsensors:\n"
                         "  a: {measures: {z: level}, noise: {std: 0.1}}\n"
                         "  b: {measures: {z: level}, noise: {std: 0.1}}\n",
                         false, 1);
    w->nodes[0].recording = w->nodes[1].recording = true;
    w->nodes[0].latency = seconds(0.1);
    for (int row = 1; row <= 2000; row++) {
        world_add(w, 0, 0, seconds(0.01 * row), 0);
        world_add(w, 1, seconds(0.35), seconds(0.01 * row), 0); /* until then, the reports of a wait */
    }
    world_run(w, seconds(0.34));
    const fusion_sensor_queue *queue = &w->service->server->queues[0];
    assert_true(world_session(w, 0)->told_done);
    assert_int_equal(queue->reports.count, 2000);
    uint64_t frames = world_session(w, 0)->down.frames;
    world_run(w, seconds(0.39));
    assert_int_equal(queue->reports.count, 0);
    assert_int_equal(world_session(w, 0)->down.frames, frames);
    world_destroy(w);
}

int main(void)
{
    const struct CMUnitTest tests[] = {scene_test(a_node_that_is_done_gets_no_more_credit)};
    fusion_log_start("world", FUSION_LOG_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
