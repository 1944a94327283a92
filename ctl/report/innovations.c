#include "ctl/report/innovations.h"

#include "ctl/inputs.h"

#include "engine/offline.h"
#include "os/process.h"
#include "os/progress.h"

#include <sys/stat.h>

#define SAMPLES_BETWEEN_LOOKS 4096

typedef struct {
    html_report *report;
    system_inputs inputs;
    fusion_time last;
    int signals;
    fusion_progress progress;
    uint64_t samples;
    bool stopped;
} second_pass;

static bool can_be_read_again(const fusion_input_spec *spec)
{
    struct stat status;
    return spec->clock != FUSION_CLOCK_ARRIVAL && spec->path != NULL && strcmp(spec->path, "-") != 0 &&
           stat(spec->path, &status) == 0 && S_ISREG(status.st_mode);
}

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    second_pass *self = context;
    if (self->stopped || !inputs_next(&self->inputs, sensor, sample)) {
        return false;
    }
    if (++self->samples % SAMPLES_BETWEEN_LOOKS == 0) {
        self->stopped = fusion_signal_ends_command(fusion_signals_take(self->signals));
        fusion_progress_show(&self->progress, -1, "innovations for the report, at time %s",
                             fusion_time_format(sample->time).text);
    }
    return fusion_epoch_of(&self->inputs.config->system, sample->time) <= self->last;
}

static void on_innovation(void *context, size_t sensor, fusion_time time, const fusion_innovation *innovation)
{
    report_add_innovation(((second_pass *)context)->report, sensor, time, innovation);
}

void report_replay_innovations(html_report *report, const fusion_config *config, fusion_time last, int signals)
{
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (!can_be_read_again(&config->inputs[i])) {
            report_add_note(report,
                            "This page has no innovations: they come from a replay of the inputs, and that of %s "
                            "is live. Set storage.record, and make the page with fusionctl replay --recording.",
                            config->system.sensors[i].name);
            return;
        }
    }
    second_pass self = {report, .last = last, .signals = signals, .progress = fusion_progress_start()};
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){&self, .innovation = on_innovation});
    fusion_log_start("fusionctl", FUSION_LOG_ERROR); /* the nodes have said all there is to say about these inputs */
    if (inputs_open(&self.inputs, config)) {
        fusion_run_offline(engine, next_sample, &self);
    }
    fusion_progress_clear();
    fusion_log_start("fusionctl", FUSION_LOG_INFO);
    if (self.stopped || self.inputs.status != 0) {
        report_add_note(report, "The innovations are incomplete: the replay that gives them was cut short.");
    }
    inputs_close(&self.inputs);
    fusion_engine_destroy(engine);
}
