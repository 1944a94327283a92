/* The real programs' resident memory, and the processor time of a daemon that is idle. */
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
