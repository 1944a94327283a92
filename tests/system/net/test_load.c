/* The load counters, against the methods' definitions and against a relay that counts bytes. */
#include "support/rig.h"

#include "base/memory.h"

/* With two states, an estimate is 2 + 3 numbers. Sensor b's sample is 2. */
static void each_method_sends_its_own_content(void **state)
{
    (void)state;
    static const struct {
        const char *method;
        uint64_t up;
        uint64_t down;
    } cases[] = {{"centralized", 2, 0},
                 {"sequential", 2, 0},
                 {"multiscale", 2, 0},
                 {"feedback", 5, 5},
                 {"non-feedback", 10, 0},
                 {"matrix-weighted", 10, 0},
                 {"covariance-intersection", 5, 0}};
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        rig_prepare(400);
        expect_end(rig_ctl("run", text_of("--set=fusion.method=%s", cases[i].method)), 0);
        uint64_t scalars = rig_load("nodes.b.up.scalars");
        uint64_t first_prior = cases[i].down; /* under feedback it may have to be sent */
        assert_int_equal(rig_load("nodes.b.up.reports"), 200);
        assert_in_range(scalars, 200 * cases[i].up, 200 * cases[i].up + first_prior);
        assert_in_range(rig_load("nodes.b.down.scalars"), 199 * cases[i].down, 200 * cases[i].down);
        assert_in_range(rig_load("nodes.b.up.payload_bytes"), 8 * scalars, 8 * scalars + 32 * UINT64_C(200));
    }
}

/* Each waits for the one before, so that none shares a frame. */
static void a_lone_report_costs_its_scalars_and_32_bytes(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_set("sensors.b=null");
    process *daemon = rig_daemon("--exit-when-done");
    process *node = rig_node("a", "--input=-");
    const char *input = read_text("a.csv");
    for (size_t line = 0; line <= 100; line++) {
        feed(node, lines_of(input, line, line + 1));
        await_lines("rows.csv", line);
    }
    expect_end(node, 0);
    expect_end(daemon, 0);
    assert_true(rig_load("nodes.a.up.frames") >= 100);
    assert_true(rig_load("nodes.a.up.wire_bytes") <= UINT64_C(100) * (8 + 32));
}

/* Only the node of a goes through the relay. */
static void check_wire_bytes(unsigned steps, const char *method, const char *pace)
{
    rig_prepare(steps);
    rig_set("fusion.method=%s", method);
    process *daemon = rig_serve();
    process *b = rig_node("b", pace);
    await_text(b->err, "connected");
    relay link = rig_relay();
    expect_end(rig_node("a", pace), 0);
    expect_end(b, 0);
    await_text(daemon->err, "sensor a is finished");
    relay_counts seen = relay_finish(&link);
    expect_stop(daemon);
    assert_near((double)rig_load("nodes.a.up.wire_bytes"), (double)seen.up, 0.02 * (double)seen.up);
    assert_near((double)rig_load("nodes.a.down.wire_bytes"), (double)seen.down, 0.02 * (double)seen.down);
}

static void wire_bytes_of_a_short_run(void **state)
{
    (void)state;
    check_wire_bytes(2, "sequential", NULL);
}

static void wire_bytes_of_a_long_run(void **state)
{
    (void)state;
    check_wire_bytes(20000, "non-feedback", NULL);
}

static void wire_bytes_under_feedback(void **state)
{
    (void)state;
    check_wire_bytes(500, "feedback", NULL);
}

static void wire_bytes_of_a_live_run_with_heartbeats(void **state)
{
    (void)state;
    check_wire_bytes(6, "sequential", "--pace=0.02");
    assert_true(rig_load("nodes.a.down.frames") >= 4);
}

static void a_nearly_singular_estimate_brings_its_sample(void **state)
{
    (void)state;
    for (int feeds_back = 0; feeds_back < 2; feeds_back++) {
        rig_prepare(100);
        rig_set("state.covariance=[[1, 1], [1, 1]]");
        rig_set("model.noise.covariance=0");
        const char *expected = rig_replay();
        process *run = rig_ctl("run", feeds_back ? "--set=fusion.method=feedback" : "--set=fusion.method=non-feedback");
        expect_end(run, 0);
        assert_rows(read_text(run->out), expected, 1e-9);
        assert_int_equal(rig_load("nodes.b.up.scalars"), 50 * (10 + 2));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(each_method_sends_its_own_content),
        scene_test(a_lone_report_costs_its_scalars_and_32_bytes),
        scene_test(wire_bytes_of_a_short_run),
        scene_test(wire_bytes_of_a_long_run),
        scene_test(wire_bytes_under_feedback),
        scene_test(wire_bytes_of_a_live_run_with_heartbeats),
        scene_test(a_nearly_singular_estimate_brings_its_sample),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
