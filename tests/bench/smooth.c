/* `fusionctl smooth` beside `replay`, from CSV to CSV. */
#include "bench.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SENSORS 4
#define SAMPLES 100000
#define ROUNDS 5

typedef struct {
    double seconds;
    double megabytes; /* resident, at the peak */
} cost;

static cost cost_of(const char *command)
{
    double began = now_seconds();
    process *run = run_expecting(0, "/usr/bin/time", "--format=%M", "--output=peak", (PROGRAM_DIR "/fusionctl"),
                                 command, "system.yaml");
    cost result = {now_seconds() - began, 1024 * strtod(read_text("peak"), NULL) / 1e6};
    unlink(run->out);
    return result;
}

static void compare_times(const char *measure, size_t tracks)
{
    double smooth[ROUNDS];
    double replay[ROUNDS];
    write_tracker(SENSORS, "sequential", tracks > 0);
    write_samples(SENSORS, 10 * SAMPLES / SENSORS, false, tracks);
    for (size_t round = 0; round < ROUNDS; round++) {
        smooth[round] = cost_of("smooth").seconds;
        replay[round] = cost_of("replay").seconds;
    }
    double ours = quantile(smooth, ROUNDS, 0.5);
    double beside = quantile(replay, ROUNDS, 0.5);
    print_row(measure, show_time(ours), text_of("`replay` %s", show_time(beside)), ours / beside, AT_MOST, 3);
}

void bench_smooth(void)
{
    compare_times("`smooth`, a million rows of 4 states", 0);
    double lengthy = cost_of("smooth").megabytes;
    write_samples(SENSORS, SAMPLES / SENSORS, false, 0);
    double brief = cost_of("smooth").megabytes;
    compare_times("the same in 1,000 tracks", 1000);
    print_row("`smooth`'s peak resident memory, at ten times the input", text_of("%.1f MB", lengthy),
              text_of("%.1f MB", brief), lengthy / brief, AT_MOST, 1.1);
}
