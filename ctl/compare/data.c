#include "ctl/compare/data.h"

#include "ctl/compare/truth.h"
#include "ctl/inputs.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "linalg/dense.h"
#include "os/progress.h"
#include "sim/simulator.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Returns how many numbers that took. */
static size_t series_add(fusion_ring *series, fusion_time time, const double *values)
{
    series_item *item = fusion_ring_append(series);
    item->time = time;
    memcpy(item->values, values, series->item_size - sizeof *item);
    return series->item_size / sizeof(double);
}

static bool check_size(size_t numbers, fusion_error *error)
{
    return numbers <= MAX_NUMBERS ||
           fusion_fail(error, "a comparison holds one run in memory, up to %d numbers; use less data", MAX_NUMBERS);
}

/* n samples take n intervals. A lone one stands for the whole run. */
static double sampling_time(const data_set *data, const fusion_ring *series)
{
    fusion_time span = series->count > 1 ? series_at(series, series->count - 1)->time - series_at(series, 0)->time : 0;
    return span > 0 ? fusion_seconds(span) * (double)series->count / (double)(series->count - 1)
                    : fusion_seconds(data->last - data->first);
}

static bool finish_run(data_set *data, fusion_error *error)
{
    size_t count = data->config->system.sensor_count;
    data->first = FUSION_TIME_NEVER;
    data->last = FUSION_TIME_NONE;
    for (size_t i = 0; i < count; i++) {
        const fusion_ring *series = &data->series[i];
        if (series->count > 0) {
            data->first = fusion_earlier(data->first, series_at(series, 0)->time);
            data->last = fusion_later(data->last, series_at(series, series->count - 1)->time);
        }
    }
    if (data->first >= data->last) {
        return fusion_fail(error, "expected samples at two times at least, found %s",
                           data->first == data->last ? "one" : "none");
    }
    for (size_t i = 0; i < count; i++) {
        data->samples[i] += data->series[i].count;
        data->seconds[i] += sampling_time(data, &data->series[i]);
    }
    return truth_choose_points(data, error);
}

bool data_simulate(data_set *data, uint64_t run, fusion_error *error)
{
    const fusion_system *system = &data->config->system;
    fusion_simulator *simulator = fusion_simulator_new(system, &data->plan, data->seed + run);
    data->truth.count = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        data->series[i].count = 0;
    }
    size_t numbers = 0;
    for (fusion_event event; numbers <= MAX_NUMBERS && fusion_simulator_next(simulator, &event);) {
        numbers += series_add(event.is_truth ? &data->truth : &data->series[event.sensor],
                              fusion_epoch_of(system, event.time), event.values);
    }
    const char *failure = fusion_simulator_failure(simulator);
    bool good = failure == NULL || fusion_fail(error, "the run with seed %" PRIu64 ": %s", data->seed + run, failure);
    fusion_simulator_destroy(simulator);
    return good && check_size(numbers, error) && finish_run(data, error);
}

/* Leaves out what the engine would. Returns how many numbers it has kept. */
static size_t read_sensor(data_set *data, system_inputs *inputs, size_t sensor, size_t room, fusion_progress *progress)
{
    const fusion_system *system = &data->config->system;
    fusion_time newest = system->start;
    size_t numbers = 0;
    uint64_t unused = 0;
    for (fusion_sample sample; numbers <= room && inputs_next(inputs, sensor, &sample);) {
        fusion_time epoch = fusion_epoch_of(system, sample.time);
        if (epoch < newest) {
            unused++;
        } else {
            numbers += series_add(&data->series[sensor], epoch, sample.values);
            newest = epoch;
        }
        fusion_progress_show(progress, -1, "reading %s", system->sensors[sensor].name);
    }
    if (unused > 0) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: left out %" PRIu64 " samples, out of order or before state.time",
                   system->sensors[sensor].name, unused);
    }
    return numbers;
}

static int read_inputs(data_set *data, size_t *numbers)
{
    system_inputs inputs;
    fusion_progress progress = fusion_progress_start();
    bool opened = inputs_open(&inputs, data->config);
    for (size_t i = 0; opened && i < data->config->system.sensor_count && *numbers <= MAX_NUMBERS; i++) {
        *numbers += read_sensor(data, &inputs, i, MAX_NUMBERS - *numbers, &progress);
    }
    fusion_progress_clear();
    inputs_close(&inputs);
    return inputs.status;
}

int data_open(data_set *data, const fusion_config *config)
{
    const fusion_system *system = &config->system;
    data->config = config;
    data->series = fusion_alloc(system->sensor_count, sizeof *data->series);
    data->samples = fusion_alloc(system->sensor_count, sizeof *data->samples);
    data->seconds = fusion_doubles(system->sensor_count);
    data->truth.item_size = sizeof(series_item) + system->state_count * sizeof(double);
    data->points.item_size = sizeof(scoring_point) + system->state_count * sizeof(double);
    for (size_t i = 0; i < system->sensor_count; i++) {
        data->series[i].item_size = sizeof(series_item) + fusion_sample_size(&system->sensors[i]) * sizeof(double);
    }
    fusion_error error;
    if (!truth_choose_states(data, &error) ||
        (data->truth_path != NULL && !truth_read(data->truth_path, system, &data->scored, &data->truth, &error))) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    if (data->is_simulated) {
        return data_simulate(data, 0, &error) ? FUSION_EXIT_DONE : fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    size_t numbers = 0;
    int status = read_inputs(data, &numbers);
    if (status == FUSION_EXIT_DONE && !(check_size(numbers, &error) && finish_run(data, &error))) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    return status;
}

void data_close(data_set *data)
{
    for (size_t i = 0; data->series != NULL && i < data->config->system.sensor_count; i++) {
        fusion_ring_clear(&data->series[i]);
    }
    fusion_ring_clear(&data->truth);
    fusion_ring_clear(&data->points);
    free(data->series);
    free(data->samples);
    free(data->seconds);
}
