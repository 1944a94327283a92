#include "ctl/inputs.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "os/process.h"

#include <stdlib.h>
#include <string.h>

static bool refuse_endless(const fusion_input_spec *spec, fusion_error *error)
{
    return fusion_fail(error, "%s: %s never ends, so it cannot be replayed; use \"fusionctl run\"", spec->key,
                       spec->path);
}

bool inputs_check_own(const fusion_sensor *sensor, fusion_error *error)
{
    return !sensor->is_tier ||
           fusion_fail(error,
                       "sensor %s is another daemon, so it has no input here; start each tier with fusiond, and "
                       "replay this one from its recording",
                       sensor->name);
}

static bool open_one(system_inputs *inputs, size_t sensor, bool *stdin_taken, fusion_error *error)
{
    const fusion_input_spec *spec = &inputs->config->inputs[sensor];
    if (!inputs_check_own(&inputs->config->system.sensors[sensor], error)) {
        return false;
    }
    if (spec->clock == FUSION_CLOCK_ARRIVAL) {
        return fusion_fail(error, "sensor %s has \"clock: arrival\", so its input has no times to replay",
                           inputs->config->system.sensors[sensor].name);
    }
    if (spec->path != NULL && strcmp(spec->path, "-") != 0 && fusion_address_file(spec->path) == NULL) {
        return refuse_endless(spec, error);
    }
    if (spec->path != NULL && strcmp(spec->path, "-") == 0) {
        if (*stdin_taken) {
            return fusion_fail(error, "%s: only one sensor can read stdin", spec->key);
        }
        *stdin_taken = true;
    }
    inputs->readers[sensor] = fusion_reader_open_with(spec, NULL, FUSION_OPEN_UNFOLLOWED, error);
    return inputs->readers[sensor] != NULL &&
           (!fusion_reader_is_endless(inputs->readers[sensor]) || refuse_endless(spec, error));
}

bool inputs_open(system_inputs *inputs, const fusion_config *config)
{
    size_t count = config->system.sensor_count;
    *inputs = (system_inputs){config, fusion_alloc(count, sizeof(void *)), fusion_alloc(count, sizeof(uint64_t)),
                              .malformed = fusion_alloc(count, sizeof(uint64_t)),
                              .empty = fusion_alloc(count, sizeof(uint64_t))};
    fusion_allow_many_files();
    bool stdin_taken = false;
    for (size_t i = 0; i < count; i++) {
        fusion_error error;
        if (!open_one(inputs, i, &stdin_taken, &error)) {
            fusion_log_error("%s", error.text);
            inputs->status = FUSION_EXIT_USAGE;
            return false;
        }
    }
    return true;
}

void inputs_close(system_inputs *inputs)
{
    for (size_t i = 0; i < inputs->config->system.sensor_count; i++) {
        fusion_reader_destroy(inputs->readers[i]);
    }
    free(inputs->readers);
    free(inputs->samples);
    free(inputs->malformed);
    free(inputs->empty);
}

bool inputs_next(void *context, size_t sensor, fusion_sample *sample)
{
    system_inputs *inputs = context;
    fusion_reader *reader = inputs->readers[sensor];
    while (inputs->status == FUSION_EXIT_DONE) {
        fusion_input_row row;
        fusion_error message;
        fusion_read_result result = fusion_reader_next_blocking(reader, &row, &message);
        if (result == FUSION_READ_SAMPLE) {
            *sample = (fusion_sample){row.time - inputs->config->inputs[sensor].delay, row.track, row.values};
            inputs->samples[sensor]++;
            return true;
        }
        if (result == FUSION_READ_END) {
            if (inputs->samples[sensor] == 0) {
                fusion_reader_warn_empty(reader, inputs->config->system.sensors[sensor].name);
            }
            return false;
        }
        if (result == FUSION_READ_EMPTY) {
            inputs->empty[sensor]++;
        } else if (result == FUSION_READ_MALFORMED) {
            inputs->malformed[sensor]++;
            fusion_log_limited(&inputs->complaints, FUSION_LOG_WARNING, "%s", message.text);
        } else {
            fusion_log_error("%s", message.text);
            inputs->status = result == FUSION_READ_MISMATCH ? FUSION_EXIT_USAGE : FUSION_EXIT_FAILED;
        }
    }
    return false;
}
