/* All sensors' inputs, as a source of samples for engine/offline.h. Bad rows are logged and counted. */
#ifndef FUSIONCTL_INPUTS_H
#define FUSIONCTL_INPUTS_H

#include "config/config.h"
#include "input/reader.h"
#include "os/log.h"

typedef struct {
    const fusion_config *config;
    fusion_reader **readers; /* per sensor */
    uint64_t *samples;
    uint64_t *malformed;
    uint64_t *empty;
    fusion_log_limit complaints;
    int status; /* for the exit; once it is not 0, every input has ended */
} system_inputs;

/* Fails, with the cause, for a sensor that is another daemon and so has no input here. */
bool inputs_check_own(const fusion_sensor *sensor, fusion_error *error);

/* Logs the cause and sets `status` if it returns false. Either way, call inputs_close at the end. */
bool inputs_open(system_inputs *inputs, const fusion_config *config);
void inputs_close(system_inputs *inputs);

/* A fusion_sample_source, with the inputs as its context. Applies the sensor's `delay`. */
bool inputs_next(void *context, size_t sensor, fusion_sample *sample);

#endif
