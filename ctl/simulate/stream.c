#include "ctl/simulate/stream.h"

#include "ctl/simulate/table.h"

#include "config/command_line.h"
#include "os/clock.h"
#include "os/log.h"

#include <math.h>
#include <poll.h>
#include <unistd.h>

/* On the wall clock, rows that were due longer than this before the program began are left out: a real sensor that
 * is switched on late has nothing to say of the time before. */
#define GRACE FUSION_SECOND

/* Returns false if the reader has gone away. */
static bool wait_until(fusion_time deadline)
{
    while (fusion_clock_monotonic() < deadline) {
        struct pollfd output = {.fd = STDOUT_FILENO};
        if (poll(&output, 1, fusion_clock_timeout(deadline)) > 0) {
            return false;
        }
    }
    return true;
}

/* Returns how many rows were written. */
static uint64_t write_rows(sample_table *table, fusion_simulator *simulator, stream_settings settings,
                           fusion_time delay)
{
    fusion_time began = fusion_clock_monotonic();
    fusion_time origin = settings.on_wall_clock ? began + (settings.start - fusion_clock_wall()) : began;
    uint64_t written = 0;
    fusion_event event;
    while (!ferror(stdout) && !fusion_simulator_finished(simulator, settings.sensor) &&
           fusion_simulator_next(simulator, &event)) {
        if (event.is_truth || event.sensor != settings.sensor) {
            continue;
        }
        if (settings.pace > 0) {
            double elapsed = (double)(event.time + fusion_later(delay, 0) - settings.start) / settings.pace;
            fusion_time due = origin + llround(fmin(elapsed, (double)FUSION_TIME_LIMIT));
            if (due < began - GRACE) {
                continue;
            }
            if (!wait_until(due)) {
                break;
            }
        }
        sample_table_add(table, &event);
        sample_table_end_row(table);
        written++;
        if (settings.pace > 0) {
            fflush(stdout);
        }
    }
    return written;
}

int simulate_to_stdout(const fusion_config *config, fusion_simulator *simulator, stream_settings settings)
{
    fusion_error error;
    sample_table *table = sample_table_new(config, &settings.sensor, 1, &error);
    if (table == NULL) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    sample_table_begin(table, stdout);
    fflush(stdout);
    uint64_t written = write_rows(table, simulator, settings, config->inputs[settings.sensor].delay);
    sample_table_destroy(table);
    if (fusion_simulator_failure(simulator) != NULL) {
        fusion_log_error("%s", fusion_simulator_failure(simulator));
        return FUSION_EXIT_FAILED;
    }
    if (written == 0 && fusion_simulator_finished(simulator, settings.sensor)) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s has no sample %s; see --duration",
                   config->system.sensors[settings.sensor].name,
                   settings.on_wall_clock ? "between now and the simulation's end" : "within the simulation");
    }
    return FUSION_EXIT_DONE;
}
