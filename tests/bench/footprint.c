/* The real programs' resident memory, and the processor time of a daemon that is idle or live. */
#include "bench.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define NODES 2
#define IDLE_NODES 100
#define IDLE_SECONDS 10
#define LIVE_NODES 100
#define LIVE_RATE 100 /* samples a second, as write_samples makes them */
#define LIVE_SECONDS 10
#define TRACKS 100000

typedef struct {
    double daemon; /* bytes, at the peak */
    double node;
} footprint;

static double peak_of(const process *child)
{
    const char *line = strstr(read_text(text_of("/proc/%d/status", child->pid)), "VmHWM:");
    assert_non_null(line);
    return 1024 * strtod(line + strlen("VmHWM:"), NULL);
}

static footprint measure(size_t rows_each, size_t tracks)
{
    write_tracker(NODES, "sequential", tracks > 0);
    write_samples(NODES, rows_each, true, tracks);
    process *daemon = start_daemon();
    process *nodes[NODES];
    footprint result = {0};
    for (size_t i = 0; i < NODES; i++) {
        nodes[i] = start("/usr/bin/time", "--format=%M", (PROGRAM_DIR "/fusion-node"), "--quiet",
                         "--config=system.yaml", text_of("--sensor=s%zu", i));
    }
    for (size_t i = 0; i < NODES; i++) {
        assert_int_equal(finish(nodes[i]), 0);
        result.node = fmax(result.node, 1024 * strtod(read_text(nodes[i]->err), NULL));
    }
    result.daemon = peak_of(daemon);
    assert_int_equal(finish_with_signal(daemon, SIGTERM), 0);
    return result;
}

static const char *show_megabytes(double bytes)
{
    return text_of("%.1f MB", bytes / 1e6);
}

void bench_memory(void)
{
    footprint brief = measure(TRACKS, 0);
    footprint lengthy = measure((size_t)10 * TRACKS, 0);
    footprint crowded = measure(TRACKS, TRACKS);
    double per_track = (crowded.daemon - brief.daemon) / TRACKS;
    print_row("a node's peak resident memory", show_megabytes(lengthy.node), "15 MB", lengthy.node / 15e6, AT_MOST, 1);
    print_row("a node's, at ten times the input", show_megabytes(lengthy.node), show_megabytes(brief.node),
              lengthy.node / brief.node, AT_MOST, 1.1);
    print_row("the daemon's, at ten times the input", show_megabytes(lengthy.daemon), show_megabytes(brief.daemon),
              lengthy.daemon / brief.daemon, AT_MOST, 1.1);
    print_row("the daemon's for each idle track of 4 states", text_of("%.0f B", per_track), "4 kB", per_track / 4e3,
              AT_MOST, 1);
}

static double processor_seconds(const process *child)
{
    clockid_t clock;
    struct timespec used;
    assert_int_equal(clock_getcpuclockid(child->pid, &clock), 0);
    assert_int_equal(clock_gettime(clock, &used), 0);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

void bench_idle(void)
{
    write_tracker(IDLE_NODES, "sequential", false);
    process *daemon = start_daemon();
    for (size_t i = 0; i < IDLE_NODES; i++) {
        process *node = start("fusion-node", "-c", "system.yaml", text_of("--sensor=s%zu", i), "--input=-");
        await_text(node->err, "connected;");
    }
    double used = processor_seconds(daemon);
    double began = now_seconds();
    sleep(IDLE_SECONDS);
    double share = (processor_seconds(daemon) - used) / (now_seconds() - began);
    assert_null(strstr(read_text(daemon->err), "disconnected"));
    print_row("an idle daemon with 100 nodes", text_of("%.2f%% of a core", 100 * share), "1%", share / 0.01, AT_MOST,
              1);
}

/* Each sample is a message of its own, at a time of its own, and a subscriber gets an estimate for it. */
void bench_live(void)
{
    write_tracker(LIVE_NODES, "sequential", false);
    write_samples(LIVE_NODES, (size_t)LIVE_RATE * LIVE_SECONDS, false, 0);
    for (int batched = 0; batched < 2; batched++) {
        process *daemon = start("fusiond", "-c", "system.yaml", "--set=output.file=/dev/null",
                                batched ? "--set=fusion.batch=50ms" : "--set=fusion.batch=0");
        await_text(daemon->err, "listening on");
        process *watch = start("fusionctl", "watch", "system.yaml");
        process *nodes[LIVE_NODES];
        double began = now_seconds();
        for (size_t i = 0; i < LIVE_NODES; i++) {
            nodes[i] = start("fusion-node", "-c", "system.yaml", text_of("--sensor=s%zu", i), "--pace=1",
                             text_of("--pace-from=%.6f", now_seconds() - began)); /* to keep in step with the first */
            await_text(nodes[i]->err, "connecting to");
        }
        for (size_t i = 0; i < LIVE_NODES; i++) {
            assert_int_equal(finish(nodes[i]), 0);
        }
        assert_true(now_seconds() - began < 1.5 * LIVE_SECONDS); /* or it has not kept up */
        double share = processor_seconds(daemon) / LIVE_SECONDS;
        print_row(batched ? "the same with `fusion.batch: 50ms`" : "a daemon with 100 live nodes at 100 Hz",
                  text_of("%.0f%% of a core", 100 * share), "a core", share, NO_TARGET, 0);
        finish_with_signal(watch, SIGTERM);
        assert_int_equal(finish_with_signal(daemon, SIGTERM), 0);
    }
}
