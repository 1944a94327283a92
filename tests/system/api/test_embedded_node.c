/* The public API, against a real daemon. */
#include "support/rig.h"

#include <fusion/node.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void ignore_message(void *context, int level, const char *message)
{
    (void)context;
    (void)level;
    (void)message;
}

static void push_rows(fusion_node *node, const char *rows)
{
    for (char *at = (char *)rows; *at != '\0'; at++) {
        int64_t time = llround(strtod(at, &at) * 1e9);
        double value = strtod(at + 1, &at);
        assert_int_equal(fusion_node_push(node, time, NULL, &value, 1), 0);
    }
}

static void pushed_samples_give_replays_rows_across_a_restart(void **state)
{
    (void)state;
    const char *const settings[] = {"storage.dir=state", NULL};
    rig_prepare(100);
    rig_set("fusion.method=non-feedback");
    fusion_node *node = fusion_node_open("system.yaml", "a", settings, NULL, 0);
    push_rows(node, lines_of(read_text("a.csv"), 1, 41));
    fusion_node_close(node);

    process *daemon = rig_serve();
    node = fusion_node_open("system.yaml", "a", settings, NULL, 0);
    push_rows(node, lines_of(read_text("a.csv"), 41, 101));
    assert_int_equal(fusion_node_finish(node, PATIENCE * 1000), 0);
    fusion_node_close(node);
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void the_local_estimate_follows_each_push(void **state)
{
    (void)state;
    rig_prepare(10);
    fusion_node *node = fusion_node_open("system.yaml", "b", NULL, NULL, 0);
    int64_t time;
    double mean[2];
    double covariance[4];
    assert_int_equal(fusion_node_sample_size(node), 2);
    assert_int_equal(fusion_node_estimate(node, &time, mean, covariance), -1);
    assert_int_equal(fusion_node_push(node, 0, NULL, (double[]){5, NAN}, 2), 0);
    assert_int_equal(fusion_node_estimate(node, &time, mean, covariance), 0);
    assert_near(mean[0], 4, 1e-14); /* a prior of variance 4 against a noise of 1 */
    assert_near(covariance[0], 0.8, 1e-14);
    assert_near(covariance[3], 1, 1e-14);
    assert_int_equal(fusion_node_finish(node, 0), -1);
    fusion_node_close(node);
}

static void errors_name_their_cause(void **state)
{
    (void)state;
    char error[200];
    rig_prepare(10);
    assert_null(fusion_node_open("missing.yaml", "a", NULL, error, sizeof error));
    assert_contains(error, "missing.yaml: cannot open");
    assert_null(fusion_node_open("system.yaml", "c", NULL, error, sizeof error));
    assert_contains(error, "no sensor \"c\"");

    fusion_node *node = fusion_node_open("system.yaml", "a", (const char *[]){"state.covariance=9", NULL}, NULL, 0);
    assert_int_equal(fusion_node_push(node, 0, NULL, (double[]){1, 2}, 2), -1);
    assert_contains(fusion_node_error(node), "expected a sample of 1 numbers, found 2");
    assert_int_equal(fusion_node_push(node, 0, NULL, (double[]){INFINITY}, 1), -1);
    assert_int_equal(fusion_node_push(node, INT64_MIN, NULL, (double[]){1}, 1), -1);
    assert_int_equal(fusion_node_push(node, 0, "tag", (double[]){1}, 1), -1);
    assert_int_equal(fusion_node_push(node, 0, NULL, (double[]){1}, 1), 0);
    process *daemon = rig_serve();
    assert_int_equal(fusion_node_finish(node, PATIENCE * 1000), -1);
    assert_contains(fusion_node_error(node), "refused by the daemon: the model");
    fusion_node_close(node);
    expect_stop(daemon);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(pushed_samples_give_replays_rows_across_a_restart),
        scene_test(the_local_estimate_follows_each_push),
        scene_test(errors_name_their_cause),
    };
    fusion_set_log_handler(ignore_message, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
