/* SIGHUP, and what the programs tell systemd. */
#include "support/web.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void edit_system(const char *old, const char *replacement)
{
    const char *text = read_text("system.yaml");
    const char *at = strstr(text, old);
    assert_non_null(at);
    write_text("system.yaml", text_of("%.*s%s%s", (int)(at - text), text, replacement, at + strlen(old)));
}

static void reload(process *daemon, const char *answer)
{
    size_t lines = count_lines(read_text(daemon->err));
    kill(daemon->pid, SIGHUP);
    while (strstr(lines_of(await_lines(daemon->err, lines + 1), lines, lines + 1), answer) == NULL) {
        lines++;
    }
}

/* Sensor c comes before the others in the file, so every index moves, while reports are pending. */
static void a_sensor_that_is_added_changes_nothing_for_the_others(void **state)
{
    (void)state;
    for (size_t m = 0; m < RIG_METHOD_COUNT; m++) {
        if (strcmp(rig_methods[m], "matrix-weighted") == 0) {
            continue; /* it weighs a node that has no samples too, so its rows have the next test */
        }
        rig_prepare(100);
        rig_http();
        rig_set("fusion.method=%s", rig_methods[m]);
        rig_set("storage.dir=state");
        process *daemon = rig_serve();
        process *a = rig_node("a", "--input=-");
        process *b = rig_node("b", "--input=-");
        feed(a, lines_of(read_text("a.csv"), 0, 61));
        feed(b, lines_of(read_text("b.csv"), 0, 21));
        web_await("sensors.a.counts.used", "39");
        web_await("sensors.a.pending", "21");
        write_text("c.csv", "time,z\n0.905,1\n");
        edit_system("sensors:\n", "sensors:\n  c: {measures: {z: x}, noise: {std: 1}, input: c.csv}\n");
        reload(daemon, "reloaded");
        feed(a, lines_of(read_text("a.csv"), 61, 101));
        feed(b, lines_of(read_text("b.csv"), 21, 51));
        expect_end(a, 0);
        expect_end(b, 0);
        finish_with_signal(daemon, SIGKILL);
        daemon = rig_serve();
        expect_end(rig_node("c"), 0);
        expect_stop(daemon);
        assert_null(strstr(read_text(a->err), "lost"));
        assert_rows(read_text("rows.csv"), rig_replay(), 1e-11);
    }
}

static void a_removed_sensor_is_dismissed_and_no_longer_waited_for(void **state)
{
    (void)state;
    for (size_t m = 0; m < RIG_METHOD_COUNT; m++) {
        rig_prepare(100);
        rig_http();
        rig_set("fusion.method=%s", rig_methods[m]);
        process *daemon = rig_serve();
        process *a = rig_node("a", "--input=-");
        process *b = rig_node("b", "--input=-");
        feed(a, read_text("a.csv"));
        feed(b, lines_of(read_text("b.csv"), 0, 11));
        web_await("sensors.a.pending", "81");
        edit_system("  b: ", "  # ");
        reload(daemon, "sensor b is removed: used 9, gated 0, late 0, malformed 0, dropped 1");
        await_text(b->err, "removed from the system");
        expect_end(b, 2);
        expect_end(a, 0);
        expect_stop(daemon);
        const char *last = lines_of(read_text("rows.csv"), 100, 101);
        assert_near(strtod(last + 2, NULL), strtod(lines_of(rig_replay(), 100, 101) + 2, NULL), 0.1);
    }
}

static void a_new_gate_reaches_the_daemon_and_the_node(void **state)
{
    (void)state;
    for (size_t m = 1; m <= 3; m += 2) {
        rig_prepare(10);
        rig_http();
        edit_system("  b: ", "  # ");
        rig_set("fusion.method=%s", rig_methods[m]);
        process *daemon = rig_serve();
        process *a = rig_node("a", "--input=-");
        feed(a, "time,z\n1,1\n");
        web_await("sensors.a.pending", "1");
        edit_system("input: a.csv", "gate: 0.99, input: a.csv");
        reload(daemon, "new gate");
        await_text(a->err, "taking the daemon's gate: 0.99");
        feed(a, "1.01,500\n");
        expect_end(a, 0);
        web_await("sensors.a.counts.gated", "1");
        expect_stop(daemon);
    }
}

static void a_bad_file_changes_nothing_and_the_output_is_reopened(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_http();
    process *daemon = rig_serve();
    process *a = rig_node("a", "--input=-");
    process *b = rig_node("b");
    const char *good = read_text("system.yaml");
    feed(a, lines_of(read_text("a.csv"), 0, 51));
    await_lines("rows.csv", 49);
    static const char *const edits[][3] = {
        {"measures", "mesures", "system.yaml:4:7: sensors.a.mesures"},
        {"0.01*v", "0.02*v", "a change of model needs a restart"},
        {"std: 0.5", "std: 0.6", "sensors.a has changed"},
        {"file: rows.csv", "file: nowhere/rows.csv", "cannot write"},
    };
    for (size_t i = 0; i < 4; i++) {
        edit_system(edits[i][0], edits[i][1]);
        if (i == 3) {
            rename("rows.csv", "rows.1.csv");
        }
        reload(daemon, edits[i][2]);
        web_await("failed_reloads", text_of("%zu", i + 1));
        write_text("system.yaml", good);
    }
    feed(a, lines_of(read_text("a.csv"), 51, 101));
    expect_end(a, 0);
    expect_end(b, 0);
    expect_stop(daemon);
    assert_rows(text_of("%s%s", read_text("rows.1.csv"), lines_of(read_text("rows.csv"), 1, 52)), rig_replay(), 0);
}

static void await_notice(int socket, const char *part)
{
    char notice[256] = "";
    while (strstr(notice, part) == NULL) {
        assert_int_equal(poll(&(struct pollfd){socket, POLLIN, 0}, 1, PATIENCE * 1000), 1);
        memset(notice, 0, sizeof notice);
        assert_true(read(socket, notice, sizeof notice - 1) > 0);
    }
}

static void both_programs_speak_to_systemd_and_its_journal(void **state)
{
    (void)state;
    rig_prepare(10);
    int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = {AF_UNIX, "notify"};
    assert_int_equal(bind(manager, (struct sockaddr *)&address, sizeof address), 0);
    const char *shell = "exec 3>&2; NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=200000 "
                        "JOURNAL_STREAM=$(stat -L -c %d:%i /dev/fd/3) exec \"$@\"";
    process *node = rig_start(shell, rig_words("fusion-node", "--sensor", "a"));
    await_notice(manager, "READY=1");
    await_notice(manager, "WATCHDOG=1\nSTATUS=waiting for the daemon");
    await_notice(manager, "WATCHDOG=1");
    kill(node->pid, SIGTERM);
    await_notice(manager, "STOPPING=1");
    expect_end(node, 0);

    process *daemon = rig_start(shell, rig_words("fusiond", "--log-level=info"));
    await_notice(manager, "READY=1");
    await_notice(manager, "WATCHDOG=1\nSTATUS=0 of 2 sensors live");
    write_text("system.yaml", "[");
    kill(daemon->pid, SIGHUP);
    await_notice(manager, "RELOADING=1");
    await_notice(manager, "READY=1");
    kill(daemon->pid, SIGTERM);
    await_notice(manager, "STOPPING=1");
    const char *log = expect_end(daemon, 0);
    assert_contains(log, "<6>fusing 2 sensors");
    assert_contains(log, "\n<3>not reloaded");
    close(manager);
}

static void coasting_goes_on_across_a_reload(void **state)
{
    (void)state;
    rig_prepare(2);
    rig_set("output.rate=50");
    process *daemon = rig_serve();
    process *watch = rig_ctl("watch");
    feed(rig_node("a", "--input=-"), "time,z\n0.01,1\n");
    size_t fresh = count_of(await_lines(watch->out, 5), ",a,");
    kill(daemon->pid, SIGHUP);
    await_text(daemon->err, "reloaded");
    const char *rows = await_lines(watch->out, count_lines(read_text(watch->out)) + 10);
    assert_true(fresh > 0);
    assert_int_equal(count_of(rows, ",a,"), fresh);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_sensor_that_is_added_changes_nothing_for_the_others),
        scene_test(a_removed_sensor_is_dismissed_and_no_longer_waited_for),
        scene_test(a_new_gate_reaches_the_daemon_and_the_node),
        scene_test(a_bad_file_changes_nothing_and_the_output_is_reopened),
        scene_test(both_programs_speak_to_systemd_and_its_journal),
        scene_test(coasting_goes_on_across_a_reload),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
