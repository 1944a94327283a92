/* replay and smooth, which differ only in when the rows are made. */
#include "ctl/commands.h"
#include "ctl/inputs.h"
#include "ctl/report/report.h"

#include "config/command_line.h"
#include "engine/offline.h"
#include "engine/smoother/smoother.h"
#include "os/progress.h"
#include "os/spill.h"
#include "output/advice.h"
#include "output/notices.h"
#include "output/row_file.h"
#include "output/warnings.h"
#include "store/recording.h"
#include "text/columns.h"

#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

typedef struct {
    const fusion_config *config;
    fusion_row_file *rows;
    fusion_notice_log notices;
    html_report *report;
    fusion_progress progress;
    uint64_t row_count;
    fusion_spill *spill; /* these two are NULL unless it smooths */
    fusion_smoother *smoother;
} replay;

static void on_final(void *context, const fusion_result *result)
{
    replay *self = context;
    fusion_row_file_add(self->rows, &result->row, result->track);
    report_add_result(self->report, result, NULL);
    fusion_progress_show(&self->progress, -1, "%" PRIu64 " rows, at time %.3f", ++self->row_count,
                         fusion_seconds(result->row.time));
}

static void on_filtered(void *context, const fusion_result *result)
{
    fusion_progress_show(&((replay *)context)->progress, -1, "filtering, at time %.3f",
                         fusion_seconds(result->row.time));
}

static void on_way_back(void *context, double share)
{
    fusion_progress_show(&((replay *)context)->progress, share, "smoothing");
}

static void on_innovation(void *context, size_t sensor, fusion_time time, const fusion_innovation *innovation)
{
    report_add_innovation(((replay *)context)->report, sensor, time, innovation);
}

static void on_notice(void *context, const fusion_notice *notice)
{
    replay *self = context;
    fusion_log_notice(&self->notices, &self->config->system, notice);
}

static void print_counts(const fusion_engine *engine)
{
    fusion_columns table = {.alignment = "lrrrrr"};
    fusion_columns_add_titles(&table, "sensor|used|gated|late|malformed|dropped");
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_counts counts = engine->queues[i].counts;
        const uint64_t cells[] = {counts.used, counts.gated, counts.late, counts.malformed, counts.dropped};
        fusion_columns_add(&table, "%s", engine->setup.system->sensors[i].name);
        for (size_t k = 0; k < sizeof cells / sizeof cells[0]; k++) {
            fusion_columns_add(&table, "%" PRIu64, cells[k]);
        }
    }
    fusion_columns_print(&table, stderr);
}

static int feed_inputs(const fusion_config *config, fusion_engine *engine)
{
    system_inputs inputs;
    if (inputs_open(&inputs, config)) {
        fusion_run_offline(engine, inputs_next, &inputs);
    }
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        engine->queues[i].counts.malformed += inputs.malformed[i];
        engine->queues[i].counts.dropped += inputs.empty[i];
    }
    inputs_close(&inputs);
    return inputs.status;
}

static int feed_recording(const char *path, fusion_engine *engine)
{
    fusion_error error;
    fusion_recording *recording = fusion_recording_open(path, engine, &error);
    int status = FUSION_EXIT_USAGE;
    if (recording != NULL) {
        status = fusion_recording_play(recording, &error) ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
    }
    if (status != FUSION_EXIT_DONE) {
        fusion_log_error("%s", error.text);
    }
    fusion_recording_close(recording);
    return status;
}

/* Puts the method that is smoothed in place of the file's. */
static bool choose_smoothed_method(fusion_config *config, fusion_error *error)
{
    const fusion_method *asked = config->options.method;
    config->options = fusion_smoothing_options(&config->options);
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (config->system.sensors[i].is_tier) {
            return fusion_fail(error, "sensor %s is another daemon, so there are no samples to smooth",
                               config->system.sensors[i].name);
        }
    }
    if (config->options.method != asked) {
        fusion_log(FUSION_LOG_INFO, "smoothing needs the samples, and under %s nodes send estimates; using %s",
                   fusion_method_name(asked), fusion_method_name(config->options.method));
    }
    return fusion_options_check(&config->options, &config->system, error);
}

static int write_smoothed_rows(replay *self)
{
    if (fusion_smooth(self->smoother, (fusion_smoother_sink){self, on_final, on_way_back})) {
        return FUSION_EXIT_DONE;
    }
    fusion_log_error("cannot keep the filter's steps in %s: %s; set TMPDIR to another folder", fusion_spill_folder(),
                     strerror(fusion_spill_failure(self->spill)));
    return FUSION_EXIT_FAILED;
}

static int replay_system(fusion_config *config, bool smooths, const char *recording, const char *report_path)
{
    fusion_error error;
    if (smooths && !choose_smoothed_method(config, &error)) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    html_report *report =
        report_path != NULL ? report_open(report_path, smooths ? "smooth" : "replay", config, &error) : NULL;
    if (report_path != NULL && report == NULL) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    fusion_setup setup = fusion_config_setup(config);
    replay self = {config, .rows = fusion_row_file_open("-", fusion_config_row_format(config), NULL, &error),
                   .report = report,
                   .progress = isatty(STDOUT_FILENO) ? (fusion_progress){FUSION_TIME_NEVER} : fusion_progress_start()};
    fusion_engine *engine =
        fusion_engine_new(&setup, (fusion_engine_sink){&self, .final = smooths ? on_filtered : on_final,
                                                       .notice = on_notice, .innovation = on_innovation});
    if (smooths) {
        signal(SIGXFSZ, SIG_IGN); /* a limit on files' sizes is then an error like a full disk */
        self.spill = fusion_spill_new();
        self.smoother = fusion_smoother_new(engine, fusion_spill_tape(self.spill));
    }
    fusion_log_advice(&setup, config->inputs);
    int status = recording != NULL ? feed_recording(recording, engine) : feed_inputs(config, engine);
    status = smooths && status == FUSION_EXIT_DONE ? write_smoothed_rows(&self) : status;
    fusion_progress_clear();
    report_set_counts(report, engine);
    fusion_warnings warnings = {.engine = engine, .inputs = config->inputs};
    fusion_warnings_conclude(&warnings);
    report_set_warnings(report, &warnings);
    if (status == FUSION_EXIT_DONE && !(fusion_row_file_flush(self.rows, &error) && report_write(report, &error))) {
        fusion_log_error("%s", error.text);
        status = FUSION_EXIT_FAILED;
    }
    if (status == FUSION_EXIT_DONE) {
        fusion_warnings_log(&warnings);
        print_counts(engine);
        status = fusion_warnings_check_run(&warnings, &error) ? status : fusion_exit_with(FUSION_EXIT_FAILED, &error);
    }
    fusion_warnings_clear(&warnings);
    fusion_smoother_destroy(self.smoother);
    fusion_spill_destroy(self.spill);
    fusion_engine_destroy(engine);
    fusion_row_file_destroy(self.rows);
    report_destroy(report);
    return status;
}

static int run_command(const char *name, const char *summary, bool smooths, int argc, char **argv)
{
    const char *recording = NULL;
    const char *report = NULL;
    const fusion_flag flags[] = {
        {"recording", 0, "DIR", "fuse the daemon's recording in this storage folder, in place of the inputs",
         &recording},
        {"report", 0, "FILE", REPORT_FLAG_HELP, &report},
        {0},
    };
    fusion_command command = {name, "FILE [OPTION]...", summary, flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL) {
        status = replay_system(config, smooths, recording, report);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}

int command_replay(int argc, char **argv)
{
    return run_command("fusionctl replay",
                       "Fuses the sensors' inputs in one process, with the daemon's own engine.\n"
                       "Prints the final rows on stdout, and each sensor's counts on stderr.",
                       false, argc, argv);
}

int command_smooth(int argc, char **argv)
{
    return run_command("fusionctl smooth",
                       "Prints the rows of \"fusionctl replay\", each estimated from the later samples too.\n"
                       "The rows come once all input is read. Until then it needs room in $TMPDIR or /tmp.",
                       true, argc, argv);
}
