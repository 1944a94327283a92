/* fusionctl run: its rows, and what it leaves behind. Also the command line that all programs share. */
#include "support/rig.h"

#include "base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define FAMILY 3 /* the daemon and two nodes */

static void simulate_example(const char *example, const char *duration)
{
    const char *file = text_of(SOURCE_DIR "/examples/%s/system.yaml", example);
    run_expecting(0, "fusionctl", "simulate", file, "--out", example, duration);
}

static void check_example(const char *example, const char *method)
{
    const char *file = text_of("%s/system.yaml", example);
    const char *setting = text_of("--set=fusion.method=%s", method);
    process *replay = run_expecting(0, "fusionctl", "replay", file, setting);
    process *run = run_expecting(0, "fusionctl", "run", file, setting);
    assert_rows(read_text(run->out), read_text(replay->out), 0);
}

static void examples_give_the_rows_of_replay(void **state)
{
    (void)state;
    simulate_example("harbour", "--duration=30");
    simulate_example("cui", "--duration=301");
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        const char *method = rig_methods[i];
        check_example(strcmp(method, "multiscale") == 0 ? "cui" : "harbour", method);
    }
}

/* A live feedback node starts from whatever feedback it has, which changes the rounding. */
static void a_pace_changes_no_row(void **state)
{
    (void)state;
    for (size_t i = 0; i < RIG_METHOD_COUNT; i++) {
        rig_prepare(301);
        rig_set("fusion.method=%s", rig_methods[i]);
        process *run = rig_ctl("run", "--pace=20");
        expect_end(run, 0);
        assert_rows(read_text(run->out), rig_replay(), strcmp(rig_methods[i], "feedback") == 0 ? 1e-9 : 0);
    }
}

static void run_writes_its_files_and_its_table(void **state)
{
    (void)state;
    rig_prepare(200);
    process *run = rig_ctl("run", "--set=storage.dir=state");
    const char *table = expect_end(run, 0);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
    assert_rows(read_text(run->out), rig_replay(), 0);
    assert_int_equal(rig_load("rows"), 200);
    assert_contains(table, "node  used  gated  late  malformed  dropped");
    assert_contains(table, "\nb      100      0     0          0        0");
    assert_contains(table, text_of(" %d ", (int)rig_load("nodes.b.up.wire_bytes")));
    assert_int_equal(rmdir("state"), 0); /* its own store has gone */
}

static void one_sensor_may_read_stdin(void **state)
{
    (void)state;
    rig_prepare(200);
    process *run = rig_ctl("run", "--set=sensors.a.input='-'");
    feed(run, read_text("a.csv"));
    expect_end(run, 0);
    assert_rows(read_text(run->out), rig_replay(), 0);
    assert_contains(expect_end(rig_ctl("run", "--set=sensors.a.input='-'", "--set=sensors.b.input='-'"), 2),
                    "only one sensor can read stdin");
}

static size_t find_children(pid_t parent, pid_t *children, size_t room)
{
    size_t count = 0;
    DIR *all = opendir("/proc");
    assert_non_null(all);
    for (struct dirent *entry; count < room && (entry = readdir(all)) != NULL;) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        const char *name_end = pid > 0 ? strrchr(read_text(text_of("/proc/%d/stat", pid)), ')') : NULL;
        if (name_end != NULL && strtol(name_end + strlen(") S"), NULL, 10) == parent) {
            children[count++] = pid;
        }
    }
    closedir(all);
    return count;
}

/* Starts a run of over a minute, and waits for a row, which needs both nodes. The daemon is child 0. */
static process *start_long_run(pid_t children[FAMILY])
{
    rig_prepare(1000);
    process *run = rig_ctl("run", "--pace=0.1");
    await_lines("rows.csv", 2);
    assert_int_equal(find_children(run->pid, children, FAMILY), FAMILY);
    for (size_t i = 1; i < FAMILY; i++) {
        if (strcmp(read_text(text_of("/proc/%d/comm", children[i])), "fusiond\n") == 0) {
            pid_t daemon = children[i];
            children[i] = children[0];
            children[0] = daemon;
        }
    }
    return run;
}

/* Orphans come to this process, which has waited for all that it started itself. */
static void assert_no_orphan(void)
{
    assert_int_equal(waitpid(-1, NULL, WNOHANG), -1);
    assert_int_equal(errno, ECHILD);
}

static void a_missing_input_starts_nothing(void **state)
{
    (void)state;
    rig_prepare(10);
    assert_contains(expect_end(rig_ctl("run", "--set=sensors.b.input=gone.csv"), 2), "gone.csv: cannot open");
    assert_contains(expect_end(rig_ctl("run", "--set=sensors.b.input=null"), 2), "sensors.b.input");
    assert_contains(expect_end(rig_ctl("run", "--set=sensors.b.input=a.csv"), 2), "a.csv");
    assert_contains(expect_end(rig_ctl("run", "--set=output.file=no/rows.csv"), 1), "cannot open for writing");
    assert_no_orphan();
}

static void a_killed_child_ends_the_run(void **state)
{
    (void)state;
    for (size_t victim = 0; victim < 2; victim++) {
        pid_t children[FAMILY] = {0};
        process *run = start_long_run(children);
        kill(children[victim], SIGKILL);
        const char *log = expect_end(run, 1);
        assert_contains(log, victim == 0 ? "fusiond has had a signal: Killed" : "the node of ");
        assert_no_orphan();
    }
}

static void a_signal_ends_every_process(void **state)
{
    (void)state;
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    pid_t children[FAMILY] = {0};
    for (size_t i = 0; i < FUSION_COUNT(signals); i++) {
        assert_int_equal(finish_with_signal(start_long_run(children), signals[i]), 1);
        assert_no_orphan();
    }
    finish_with_signal(start_long_run(children), SIGKILL);
    for (size_t i = 0; i < FAMILY; i++) {
        int status;
        assert_int_equal(waitpid(children[i], &status, 0), children[i]);
        assert_true(WIFSIGNALED(status));
    }
    assert_no_orphan();
}

static void under_nohup_a_hangup_changes_nothing(void **state)
{
    (void)state;
    rig_prepare(200);
    process *run = rig_start("trap '' HUP; exec \"$@\"", rig_words("fusionctl", "run", "--set=sensors.a.input='-'"));
    feed(run, lines_of(read_text("a.csv"), 0, 100));
    await_lines(run->out, 50);
    kill(run->pid, SIGHUP);
    feed(run, lines_of(read_text("a.csv"), 100, SIZE_MAX));
    expect_end(run, 0);
    assert_rows(read_text(run->out), rig_replay(), 0);
}

static void a_stdout_that_closes_ends_the_run(void **state)
{
    (void)state;
    rig_prepare(5000); /* more than a pipe holds */
    assert_int_equal(mkfifo("pipe", 0600), 0);
    process *run = rig_start("exec \"$@\" >pipe", rig_words("fusionctl", "run"));
    close(open("pipe", O_RDONLY | O_CLOEXEC));
    assert_contains(expect_end(run, 1), "stdout: cannot write: Broken pipe");
    assert_contains(expect_end(rig_start("exec \"$@\" >&-", rig_words("fusionctl", "run")), 1), "stdout: cannot write");
    assert_contains(expect_end(rig_start("exec \"$@\" >/dev/full", rig_words("fusionctl", "replay")), 1),
                    "stdout: cannot write: No space left");
    assert_no_orphan();
}

static void every_program_has_help_and_a_version(void **state)
{
    (void)state;
    static const char *const programs[][2] = {
        {"fusiond"}, {"fusion-node"}, {"fusionctl", "run"}, {"fusionctl", "replay"}, {"fusionctl", "watch"}};
    for (size_t i = 0; i < FUSION_COUNT(programs); i++) {
        const char *name = programs[i][0];
        const char *first = programs[i][1] != NULL ? programs[i][1] : "--quiet";
        assert_contains(read_text(run_expecting(0, name, first, "--help")->out), text_of("Usage: %s", name));
        assert_contains(read_text(run_expecting(0, name, first, "--version")->out), text_of("%s 0.", name));
        assert_contains(read_text(run_expecting(2, name, first, "--hlep")->err), "did you mean --help?");
        process *bare = run_expecting(2, name, first);
        assert_contains(read_text(bare->err), "no system file");
        assert_string_equal(read_text(bare->out), "");
    }
}

static void wrong_usage_ends_with_2(void **state)
{
    (void)state;
    rig_prepare(10);
    assert_contains(expect_end(rig_ctl("run", "--pace=0"), 2), "--pace: expected a number");
    assert_contains(expect_end(rig_ctl("watch", "--format=xml"), 2), "--format: expected one of");
    assert_contains(expect_end(rig_daemon("--set=fusion.method=best"), 2), "fusion.method");
    assert_contains(expect_end(rig_node("c"), 2), "unknown sensor \"c\"");
    assert_contains(expect_end(rig_node("a", "--input=gone.csv"), 2), "gone.csv: cannot open");
    assert_contains(expect_end(rig_node("a", "--set=sensors.a.clock=arrival"), 2), "needs a live input");
    assert_contains(expect_end(rig_node("a", "--output=b.csv"), 2), "--output: b.csv is an input");
    assert_int_equal(count_lines(read_text("b.csv")), 6);
}

static void a_long_run_shows_its_progress_on_a_terminal_and_clears_it(void **state)
{
    (void)state;
    int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    assert_true(terminal >= 0 && unlockpt(terminal) == 0);
    rig_prepare(100);
    process *run =
        rig_start(text_of("TERM=xterm exec \"$@\" 2>%s", ptsname(terminal)), rig_words("fusionctl", "run", "--pace=1"));
    expect_end(run, 0);
    assert_rows(read_text(run->out), rig_replay(), 0);
    char shown[16384] = "";
    size_t size = 0;
    for (ssize_t count; (count = read(terminal, shown + size, sizeof shown - 1 - size)) > 0;) {
        size += (size_t)count;
    }
    close(terminal);
    assert_contains(shown, " final rows\033[K\r\033[K");
}

int main(void)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    const struct CMUnitTest tests[] = {
        scene_test(examples_give_the_rows_of_replay),
        scene_test(a_pace_changes_no_row),
        scene_test(run_writes_its_files_and_its_table),
        scene_test(one_sensor_may_read_stdin),
        scene_test(a_missing_input_starts_nothing),
        scene_test(a_killed_child_ends_the_run),
        scene_test(a_signal_ends_every_process),
        scene_test(under_nohup_a_hangup_changes_nothing),
        scene_test(a_stdout_that_closes_ends_the_run),
        scene_test(every_program_has_help_and_a_version),
        scene_test(wrong_usage_ends_with_2),
        scene_test(a_long_run_shows_its_progress_on_a_terminal_and_clears_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
