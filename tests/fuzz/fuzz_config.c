/* Any bytes are an error with a message, or a system that the engine can run without publishing a NaN.
 * What follows a zero byte is a --set. */
#include "fuzz.h"

#include "config/config.h"
#include "engine/offline.h"
#include "model/fingerprint.h"
#include "os/log.h"

#include <stdlib.h>

#define SAMPLES 3
#define LARGEST_RUN 12 /* entries of an estimate, and sensors; larger systems only take longer */

typedef struct {
    const fusion_system *system;
    size_t given[LARGEST_RUN];
    double values[FUSION_MAX_VALUES + FUSION_MAX_PARAMETERS];
} source;

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    source *self = context;
    const fusion_system *system = self->system;
    int64_t index = (int64_t)++self->given[sensor];
    fusion_time start = system->start != FUSION_TIME_NONE ? system->start : 0;
    *sample = (fusion_sample){system->dynamics.discrete ? fusion_step_time(system, index) : start + index * 1000, "",
                              self->values};
    return index <= SAMPLES;
}

static void check_row(void *context, const fusion_result *result)
{
    (void)context;
    if (!fusion_estimate_finite(result->row.estimate)) {
        abort();
    }
}

static void run(const fusion_config *config)
{
    fusion_setup setup = fusion_config_setup(config);
    source samples = {setup.system, .values = {1, 2, 3, 4}};
    fusion_model_fingerprint(setup.system);
    if (setup.system->sensor_count > LARGEST_RUN || setup.system->core.size > LARGEST_RUN ||
        setup.options->block + setup.options->lag > LARGEST_RUN) {
        return;
    }
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){.final = check_row});
    if (engine->fuser->filter->layout.space.size <= (size_t)4 * LARGEST_RUN) {
        fusion_run_offline(engine, next_sample, &samples);
    }
    fusion_engine_destroy(engine);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    size_t length = strnlen((const char *)data, size);
    char *setting = length < size ? strndup((const char *)data + length + 1, size - length - 1) : NULL;
    fusion_error error = {""};
    fusion_log_start("fuzz", FUSION_LOG_ERROR);
    /* A file that the system names would be outside the input, and could be any on this machine. */
    bool names_a_path = memchr(data, '\\', size) != NULL || memmem(data, size, "/dev", 4) != NULL ||
                        memmem(data, size, "/proc", 5) != NULL;
    fusion_config *config = names_a_path ? NULL
                                         : fusion_config_parse("/nonexistent/system.yaml", (const char *)data, length,
                                                               (const char *const *)&setting, setting != NULL, &error);
    if (config == NULL && !names_a_path && error.text[0] == '\0') {
        abort();
    }
    if (config != NULL) {
        run(config);
    }
    fusion_config_destroy(config);
    free(setting);
    return 0;
}
