#include "ctl/commands.h"
#include "ctl/inputs.h"
#include "ctl/tune/known_track.h"
#include "ctl/tune/report.h"
#include "ctl/tune/shifts.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "config/rewrite/rewrite.h"
#include "os/progress.h"

#include <inttypes.h>
#include <stdlib.h>

#define DEFAULT_SAMPLES 200000
#define MOST_SAMPLES 5000000

typedef struct {
    const char *windows; /* each NULL if not given */
    const char *delays;
    const char *truth;
    uint64_t most;
} request;

typedef struct {
    system_inputs inputs;
    fusion_progress progress;
    size_t count;
} reading;

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    reading *self = context;
    fusion_progress_show(&self->progress, -1, "reading: %zu samples", self->count++);
    return inputs_next(&self->inputs, sensor, sample);
}

static void on_tick(void *context, size_t round, double share_of_pass)
{
    fusion_progress_show(context, -1, "tuning: round %zu, %2.0f%% through the samples", round, 100 * share_of_pass);
}

static int read_samples(const fusion_config *config, size_t most, fusion_samples *samples)
{
    reading self = {.progress = fusion_progress_start()};
    fusion_setup setup = fusion_config_setup(config);
    fusion_error error;
    if (inputs_open(&self.inputs, config) && !fusion_samples_read(samples, &setup, next_sample, &self, most, &error) &&
        self.inputs.status == FUSION_EXIT_DONE) {
        fusion_log_error("%s", error.text);
        self.inputs.status = FUSION_EXIT_FAILED;
    }
    fusion_progress_clear();
    inputs_close(&self.inputs);
    if (samples->is_cut) {
        fusion_log(FUSION_LOG_WARNING, "only the first %zu samples are used: %s", samples->count,
                   samples->count == most ? "--samples sets how many" : "more do not fit into the memory limit");
    }
    if (samples->late > 0) {
        fusion_log(FUSION_LOG_WARNING, "samples that are out of order are left out, as in a replay: %" PRIu64,
                   samples->late);
    }
    return self.inputs.status;
}

/* `known` may be NULL. */
static int tune_samples(const fusion_config *config, const fusion_command *command, const request *asked,
                        const fusion_samples *samples, const known_track *known)
{
    fusion_progress progress = fusion_progress_start();
    fusion_tune_watcher watcher = {&progress, on_tick};
    double stated[FUSION_MAX_SENSORS];
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        stated[i] = fusion_seconds(config->inputs[i].delay);
    }
    fusion_alignment *alignment =
        asked->delays != NULL || known != NULL
            ? fusion_align(&config->system, stated, samples, known != NULL ? &known->sensor : NULL, watcher)
            : NULL;
    const fusion_samples *aligned = alignment != NULL ? &alignment->samples : samples;
    fusion_tuning *tuning = fusion_tune(&config->system, aligned, asked->windows != NULL, watcher);
    fusion_progress_clear();
    fusion_tuned_file file = {command->settings,
                              command->setting_count,
                              tuning->tuned,
                              alignment != NULL ? alignment->delays : NULL,
                              alignment != NULL ? alignment->offsets : NULL,
                              .is_std = fusion_alloc(config->system.sensor_count + 1, sizeof(bool))};
    fusion_error error;
    bool good = (tuning->failures < samples->count ||
                 fusion_fail(&error, "the filter can use none of the samples; \"fusionctl replay\" says why")) &&
                fusion_rewrite_tuned(config, &file, stdout, &error);
    if (good) {
        fflush(stdout); /* on a terminal, the report comes last */
        print_tuning(config, samples, tuning, &file);
        if (alignment != NULL) {
            print_shifts(config, alignment);
        }
        if (known != NULL) {
            known_track_judge(known, config, samples, tuning->tuned, aligned);
        }
        warn_of_tuning(config, tuning, &file);
    } else {
        fusion_log_error("%s", error.text);
    }
    free(file.is_std);
    fusion_tuning_destroy(tuning);
    fusion_alignment_destroy(alignment);
    return good ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
}

static int read_and_tune(const fusion_config *config, const fusion_command *command, const request *asked,
                         known_track *known)
{
    fusion_samples samples = {0};
    fusion_error error;
    int status = read_samples(config, (size_t)asked->most, &samples);
    if (status == FUSION_EXIT_DONE && known != NULL && !known_track_select(known, &config->system, &samples, &error)) {
        status = fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    if (status == FUSION_EXIT_DONE) {
        status = tune_samples(config, command, asked, &samples, known);
    }
    fusion_samples_clear(&samples);
    return status;
}

static int tune_system(const fusion_config *config, const fusion_command *command, const request *asked)
{
    fusion_error error;
    bool has_truth = asked->truth != NULL;
    if (!fusion_tune_check(&config->system, asked->windows != NULL, &error) ||
        ((has_truth || asked->delays != NULL) && !fusion_align_check(&config->system, &error))) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    if (asked->windows != NULL && fusion_window_depth(&config->system) == 0) {
        fusion_log(FUSION_LOG_WARNING, "--windows has nothing to fit: no sensor has a window of two taps or more");
    }
    known_track known = {.path = asked->truth};
    int status = has_truth && !known_track_read(&known, config, &error)
                     ? fusion_exit_with(FUSION_EXIT_USAGE, &error)
                     : read_and_tune(config, command, asked, has_truth ? &known : NULL);
    known_track_clear(&known);
    return status;
}

int command_tune(int argc, char **argv)
{
    request asked = {.most = DEFAULT_SAMPLES};
    const char *samples = NULL;
    const fusion_flag flags[] = {
        {"windows", 0, NULL, "also fit the taps of the coarse sensors' windows", &asked.windows},
        {"delays", 0, NULL, "also fit the sensors' delays against each other", &asked.delays},
        {"truth", 0, "CSV", "fit their delays and offsets against this: time, and any of the states", &asked.truth},
        {"samples", 0, "N", "use the first N samples of all sensors together; default 200000", &samples},
        {0},
    };
    fusion_command command = {"fusionctl tune", "FILE [OPTION]...",
                              "Estimates the noise of the model and the sensors from the sensors' inputs alone.\n"
                              "Prints the tuned system file on stdout, and what changed on stderr.\n"
                              "Its paths stay as they are, so save it beside FILE, under another name.",
                              flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL) {
        status = fusion_flag_integer("samples", samples, 1, MOST_SAMPLES, &asked.most)
                     ? tune_system(config, &command, &asked)
                     : FUSION_EXIT_USAGE;
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
