/* Live input: the sensors' states, their clocks, and stopping. */
#include "support/rig.h"

#include "os/clock.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void each_change_of_state_is_logged_and_fusion_goes_on(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_set("fusion.max_delay=50ms");
    rig_set("sensors.b.gate=0.999");
    process *daemon = rig_serve();
    process *b = rig_node("b", "--input=-");
    await_text(daemon->err, "sensor b is waiting: its node is connected");
    feed(b, "time,p,q\n0.01,0,1\n");
    await_text(daemon->err, "sensor b is live");
    finish_with_signal(b, SIGKILL);
    await_text(daemon->err, "sensor b is disconnected");

    process *a = rig_node("a", "--input=-");
    feed(a, "time,z\n0.02,0\n0.03,0\n");
    await_lines("rows.csv", 4);
    await_text(daemon->err, "sensor a is silent");
    expect_end(a, 0);
    await_text(daemon->err, "sensor a is finished");

    b = rig_node("b", "--input=-");
    feed(b, "time,p,q\n0.1,1e9,0\n0.2,-1e9,0\n0.3,1e9,0\n0.4,-1e9,0\n0.5,1e9,0\n0.6,-1e9,0\n");
    await_text(daemon->err, "sensor b is gated out: its samples disagree");
    expect_stop(b);
    await_text(daemon->err, "sensor b is disconnected: its node was stopped");
}

static void a_link_that_goes_silent_is_replaced(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    expect_end(rig_node("b"), 0);
    relay link = rig_relay();
    process *a = rig_node("a", "--input=-");
    feed(a, lines_of(read_text("a.csv"), 0, 100));
    await_lines("rows.csv", 90);
    relay_go_silent(&link);
    feed(a, lines_of(read_text("a.csv"), 100, SIZE_MAX));
    assert_contains(expect_end(a, 0), "trying until it answers");
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void a_delay_moves_the_stamps_back(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("sensors.b=null");
    write_text("a.csv", "time,z\n1,0\n2,1\n");
    process *run = rig_ctl("run", "--set=sensors.a.delay=250ms", "--pace=100");
    expect_end(run, 0);
    write_text("a.csv", "time,z\n0.75,0\n1.75,1\n");
    assert_rows(read_text(run->out), rig_replay(), 0);
}

static double time_of_one_sample(const char *clock, const char *input)
{
    rig_prepare(2);
    rig_set("sensors.b=null");
    rig_set("state.time=null");
    rig_set("sensors.a={measures: {z: x}, noise: {std: 1}, input: '-', delay: 1h, clock: %s}", clock);
    process *run = rig_ctl("run");
    feed(run, input);
    expect_end(run, 0);
    assert_int_equal(rig_load("nodes.a.counts.used"), 1);
    return strtod(lines_of(read_text(run->out), 1, 2), NULL);
}

static void samples_without_a_clock_are_stamped_on_arrival(void **state)
{
    (void)state;
    double before = fusion_seconds(fusion_clock_wall());
    double stamp = time_of_one_sample("arrival", "z\n1\n") + 3600;
    assert_true(stamp > before - 0.01 && stamp < fusion_seconds(fusion_clock_wall()) + 0.01);
}

static void a_corrected_clock_that_is_right_stays_so(void **state)
{
    (void)state;
    assert_near(time_of_one_sample("corrected", "time,z\n5000,1\n"), 1400, 2.5); /* half the longest round trip */
}

static void sigterm_makes_the_live_rows_final(void **state)
{
    (void)state;
    rig_prepare(100);
    write_text("b.csv", "time,p,q\n");
    process *daemon = rig_serve();
    process *watch = rig_ctl("watch");
    process *a = rig_node("a", "--input=-");
    feed(a, read_text("a.csv"));
    await_text(watch->out, "\n1,");
    expect_stop(a);
    assert_int_equal(count_lines(read_text("rows.csv")), 1);
    assert_contains(expect_stop(daemon), "stopping on SIGTERM");
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
    assert_int_equal(rig_counted("a"), 100);
}

static void a_node_says_what_it_loses_by_stopping(void **state)
{
    (void)state;
    rig_prepare(10);
    process *a = rig_node("a", "--input=-", "--output=-");
    feed(a, read_text("a.csv"));
    await_lines(a->out, 11);
    assert_contains(expect_stop(a), "10 unacknowledged reports, which are lost without storage.dir");
}

static void fill(int pipe)
{
    while (write(pipe, "\n", 1) == 1) {
    }
}

static void sigterm_ends_a_program_whose_reader_stalls(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_set("storage.dir=state");
    assert_int_equal(mkfifo("pipe", 0600), 0);
    process *daemon = rig_daemon("--set=output.file=pipe");
    await_text(daemon->err, "waiting for a reader of pipe");
    assert_int_equal(finish_with_signal(daemon, SIGTERM), 1);

    int pipe = open("pipe", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    daemon = rig_start("exec \"$@\" >pipe", rig_words("fusiond", "--print"));
    await_text(daemon->err, "listening on");
    process *watch = rig_start("exec \"$@\" >pipe", rig_words("fusionctl", "watch"));
    process *witness = rig_ctl("watch");
    await_text(watch->err, "connected to");
    await_text(witness->err, "connected to");
    fill(pipe);
    expect_end(rig_node("b"), 0);
    process *a = rig_node("a");
    await_lines(witness->out, 2);
    expect_stop(watch);
    assert_int_equal(finish_with_signal(daemon, SIGTERM), 1);
    assert_contains(read_text(daemon->err), "stdout: cannot write: told to stop while its reader takes nothing");

    daemon = rig_start("exec \"$@\" 2>pipe", rig_words("fusiond", "--set=output.file=other.csv", "--set=storage=null",
                                                       "--set=network.listen=tcp://127.0.0.1:*"));
    await_lines("other.csv", 1);
    expect_stop(daemon);
    close(pipe);
    daemon = rig_serve();
    expect_end(a, 0);
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(each_change_of_state_is_logged_and_fusion_goes_on),
        scene_test(a_link_that_goes_silent_is_replaced),
        scene_test(a_delay_moves_the_stamps_back),
        scene_test(samples_without_a_clock_are_stamped_on_arrival),
        scene_test(a_corrected_clock_that_is_right_stays_so),
        scene_test(sigterm_makes_the_live_rows_final),
        scene_test(a_node_says_what_it_loses_by_stopping),
        scene_test(sigterm_ends_a_program_whose_reader_stalls),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
