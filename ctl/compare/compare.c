/* `fusionctl compare`: reads the flags, and takes a comparison through its steps. */
#include "ctl/commands.h"

#include "ctl/compare/json.h"
#include "ctl/compare/live.h"
#include "ctl/compare/print.h"
#include "ctl/compare/score.h"
#include "ctl/compare/setups.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "input/parameters.h"
#include "input/source/address.h"
#include "os/file_name.h"
#include "os/log.h"
#include "text/number.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_WORK 60000 /* samples and steps, over all runs */
#define FEWEST_RUNS 3
#define MOST_DEFAULT_RUNS 100
#define MOST_RUNS 100000

enum {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON
};

static const char *const sweep_flags[SWEEPS] = {"every", "period", "threshold", "batch"};

typedef struct {
    const char *simulate;
    const char *runs;
    const char *seed;
    const char *duration;
    const char *from;
    const char *to;
    const char *sweeps[SWEEPS];
    const char *no_sweep;
    const char *no_load;
    const char *budget;
    const char *format;
    const char *report;
} flag_values;

static bool read_sweep_value(const fusion_config *config, size_t kind, const char *text, double *value)
{
    const char *flag = sweep_flags[kind];
    uint64_t count = 0;
    fusion_time duration = 0;
    if (kind == SWEEP_THRESHOLD) {
        return fusion_flag_number(flag, text, 1e-6, 1e6, value);
    }
    bool good = kind == SWEEP_EVERY ? fusion_flag_integer(flag, text, 1, 1000000, &count)
                                    : fusion_flag_duration(flag, text, &duration);
    *value = kind == SWEEP_EVERY ? (double)count : (double)duration;
    return good && (kind != SWEEP_BATCH || duration < config->max_delay ||
                    fusion_log_error("--batch: expected less than fusion.max_delay, or the reports would be late"));
}

static bool read_sweep(comparison *study, size_t kind, const char *list)
{
    sweep *values = &study->sweeps[kind];
    char *words = fusion_string_copy(list);
    bool good = true;
    for (char *rest = words, *word; good && (word = strsep(&rest, ",")) != NULL;) {
        if (values->count == MAX_SWEEP) {
            fusion_log_error("--%s: too many values: the limit is %d", sweep_flags[kind], MAX_SWEEP);
            good = false;
        } else {
            good = read_sweep_value(study->config, kind, word, &values->values[values->count++]);
        }
    }
    free(words);
    return good;
}

static bool read_sweeps(comparison *study, const flag_values *flags)
{
    for (size_t i = 0; i < SWEEPS; i++) {
        const char *list = flags->sweeps[i];
        study->sweeps[i].is_chosen = list != NULL || flags->no_sweep != NULL;
        if (list != NULL && strcmp(list, "none") != 0 && !read_sweep(study, i, list)) {
            return false;
        }
    }
    return true;
}

static bool cut_suffix(char *text, const char *suffix)
{
    size_t length = strlen(text);
    bool ends = length >= strlen(suffix) && strcmp(text + length - strlen(suffix), suffix) == 0;
    text[ends ? length - strlen(suffix) : length] = '\0';
    return ends;
}

/* 2kB/s, 9.6 kbit/s, 9600bps, or a size alone. */
static bool read_budget(const char *text, double *bytes)
{
    if (text == NULL) {
        return true;
    }
    char amount[64];
    char size[sizeof amount + 1];
    snprintf(amount, sizeof amount, "%s", text);
    bool in_bits = cut_suffix(amount, "bit/s") || cut_suffix(amount, "bps") || cut_suffix(amount, "b/s");
    if (!in_bits) {
        cut_suffix(amount, "/s");
    }
    snprintf(size, sizeof size, "%s%s", amount, in_bits ? "B" : "");
    if (strlen(text) >= sizeof amount || !fusion_parse_size(size, bytes) || *bytes <= 0) {
        return fusion_log_error("--budget: expected a rate above 0, such as 2kB/s or 9.6kbit/s, found \"%s\"", text);
    }
    *bytes /= in_bits ? 8 : 1;
    return true;
}

static bool read_time(const char *flag, const char *text, fusion_time *time)
{
    if (text != NULL && !fusion_parse_time(text, FUSION_SECOND, time) && !fusion_parse_duration(text, time, NULL)) {
        return fusion_log_error("--%s: expected a time of the data in seconds, found \"%s\"", flag, text);
    }
    return true;
}

/* No input exists, and the file either names none or says how to simulate. */
static bool has_only_simulation(const comparison *study)
{
    const fusion_config *config = study->config;
    const fusion_yaml_node *sensors = yaml_entry(study->tree.root, "sensors");
    bool names_input = false;
    bool has_plan = yaml_entry(study->tree.root, "simulate") != NULL;
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        const char *path = config->inputs[i].path;
        const char *file = fusion_address_file(path);
        if (path != NULL &&
            (strcmp(path, "-") == 0 || (file != NULL && (access(file, F_OK) == 0 || errno != ENOENT)))) {
            return false;
        }
        names_input |= path != NULL;
        has_plan |= yaml_entry(yaml_entry(sensors, config->system.sensors[i].name), "simulate") != NULL;
    }
    return has_plan || !names_input;
}

static bool read_simulation(data_set *data, const fusion_config *config, const flag_values *flags)
{
    data->plan = config->plan;
    data->seed = 1;
    if (!fusion_flag_duration("duration", flags->duration, &data->plan.duration) ||
        !fusion_flag_integer("seed", flags->seed, 0, INT64_MAX, &data->seed)) {
        return false;
    }
    double work = fusion_plan_work(&data->plan, &config->system);
    if (data->plan.duration > FUSION_YEAR || work > MAX_NUMBERS / 4.0 ||
        !fusion_time_valid(data->plan.start + fusion_plan_duration(&data->plan))) {
        return fusion_log_error("a simulated run is too long to hold in memory; shorten --duration, and raise --runs");
    }
    data->runs = (uint64_t)fmin(fmax(round(DEFAULT_WORK / work), FEWEST_RUNS), MOST_DEFAULT_RUNS);
    return fusion_flag_integer("runs", flags->runs, 1, MOST_RUNS, &data->runs);
}

static bool read_data_flags(comparison *study, const flag_values *flags)
{
    data_set *data = &study->data;
    bool asks = flags->simulate != NULL || flags->runs != NULL || flags->seed != NULL || flags->duration != NULL;
    if (asks && data->truth_path != NULL) {
        return fusion_log_error(
            "--truth is for recorded inputs, so it goes without --simulate, --runs, --seed and --duration");
    }
    data->is_simulated = asks || (data->truth_path == NULL && has_only_simulation(study));
    data->runs = 1;
    data->from = FUSION_TIME_NONE;
    data->to = FUSION_TIME_NEVER;
    return read_time("from", flags->from, &data->from) && read_time("to", flags->to, &data->to) &&
           (!data->is_simulated || read_simulation(data, study->config, flags));
}

static bool read_request(comparison *study, const fusion_command *command, const flag_values *flags)
{
    const fusion_config *config = study->config;
    if (config->tracks.enabled) {
        return fusion_log_error(
            "a comparison follows one object, and this system has tracks; pick one with input.where, in "
            "place of input.track");
    }
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (config->system.sensors[i].is_tier) {
            return fusion_log_error(
                "sensor %s is another daemon, so it has no samples to compare on; compare that tier's own file",
                config->system.sensors[i].name);
        }
    }
    if (flags->budget != NULL && flags->no_load != NULL) {
        return fusion_log_error("--budget needs the load, so it goes without --no-load");
    }
    bool good = fusion_tree_read(&study->tree, config->text, config->text_length);
    for (size_t i = 0; good && i < command->setting_count; i++) {
        good = fusion_tree_set(&study->tree, command->settings[i]);
    }
    return (good || fusion_log_error("%s", study->tree.error->text)) && read_budget(flags->budget, &study->budget) &&
           read_sweeps(study, flags) && read_data_flags(study, flags);
}

static void print_result(const json_t *result, size_t format)
{
    if (format == FORMAT_TABLE) {
        comparison_print_table(result, stdout);
    } else if (format == FORMAT_CSV) {
        comparison_print_csv(result, stdout);
        comparison_print_budget(result, stderr);
    } else {
        json_dumpf(result, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
        putchar('\n');
    }
}

/* The page shows the rows of the budget's choice, or else of the file's method. */
static bool write_report(comparison *study, json_t *result, html_report *report, fusion_error *error)
{
    const char *name = json_string_value(json_object_get(json_object_get(result, "budget"), "choice"));
    const setup *shown = study->setups;
    for (size_t i = 0; i < study->count; i++) {
        bool is_wanted = strcmp(study->setups[i].name, name != NULL ? name : study->config->options.method->name) == 0;
        shown = is_wanted ? &study->setups[i] : shown;
    }
    score_for_report(study, shown, report);
    fusion_progress_clear();
    report_set_method(report, shown->name);
    report_set_comparison(report, result);
    if (study->data.runs > 1) {
        report_add_note(report, "The states and the innovations are those of the last simulated run.");
    }
    return report_write(report, error);
}

static void judge_all(comparison *study)
{
    const fusion_system *system = &study->config->system;
    const data_set *data = &study->data;
    study->experiment = (fusion_experiment){system,
                                            &study->reference.result,
                                            .has_truth = data_has_truth(data),
                                            .is_simulated = data->is_simulated,
                                            .runs = data->runs,
                                            .scored_count = data->scored.count};
    fusion_survey survey;
    fusion_survey_init(&survey, system, fusion_read_parameter_rows(system, study->config->inputs));
    fusion_judge(&study->experiment, &survey, &study->reference.result);
    for (size_t i = 0; i < study->count; i++) {
        fusion_judge(&study->experiment, &survey, &study->setups[i].result);
    }
    fusion_survey_clear(&survey);
}

static bool study_all(comparison *study, const flag_values *flags, fusion_error *error)
{
    study->progress = fusion_progress_start();
    bool good = score_all(study, error);
    if (good) {
        judge_all(study);
        good = flags->no_load != NULL || measure_all(study, error);
    }
    fusion_progress_clear();
    return good;
}

static int compare(comparison *study, const flag_values *flags, size_t format)
{
    fusion_error error;
    html_report *report = NULL;
    if (flags->report != NULL && fusion_same_file(flags->report, study->data.truth_path)) {
        fusion_log_error("--report: that is the file of --truth");
        return FUSION_EXIT_USAGE;
    }
    if (!setups_choose(study, &error) ||
        (flags->report != NULL && (report = report_open(flags->report, "compare", study->config, &error)) == NULL)) {
        return fusion_exit_with(FUSION_EXIT_USAGE, &error);
    }
    bool good = study_all(study, flags, &error);
    if (good) {
        json_t *result = comparison_json(study);
        print_result(result, format);
        good = report == NULL || write_report(study, result, report, &error);
        json_decref(result);
    }
    report_destroy(report);
    return good || fusion_log_error("%s", error.text) ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
}

int command_compare(int argc, char **argv)
{
    fusion_error tree_error;
    comparison study = {.tree = {.error = &tree_error}};
    flag_values values = {0};
    const fusion_flag flags[] = {
        {"truth", 0, "CSV", "score the recorded inputs against this: time, and any of the states",
         &study.data.truth_path},
        {"states", 0, "LIST", "score only these, such as x,y; default: all that have a truth", &study.data.states},
        {"from", 0, "TIME", "score from this time of the data on, in seconds", &values.from},
        {"to", 0, "TIME", "and up to this one", &values.to},
        {"simulate", 0, NULL, "use simulated runs; the default if no input exists", &values.simulate},
        {"runs", 0, "N", "simulate this many; default: 3 to 100, by their length", &values.runs},
        {"seed", 0, "N", "choose the first run's random numbers; default: 1", &values.seed},
        {"duration", 0, "TIME", "of a run, such as 90s; default: simulate.duration", &values.duration},
        {"methods", 0, "LIST", "compare only these; default: all that apply", &study.methods},
        {"every", 0, "LIST", "try reporting every Nth estimate, such as 5,20; or none", &values.sweeps[SWEEP_EVERY]},
        {"period", 0, "LIST", "try reporting at these periods, such as 100ms,1s; or none",
         &values.sweeps[SWEEP_PERIOD]},
        {"threshold", 0, "LIST", "try reporting moves of this many sigmas; or none", &values.sweeps[SWEEP_THRESHOLD]},
        {"batch", 0, "LIST", "try these batching delays, such as 50ms; or none", &values.sweeps[SWEEP_BATCH]},
        {"no-sweep", 0, NULL, "of those four, try only the ones that are given", &values.no_sweep},
        {"no-load", 0, NULL, "start no processes: leave out the load, the CPU and the latency", &values.no_load},
        {"budget", 0, "RATE", "name the best set-up for a link of, say, 2kB/s or 9.6kbit/s a node", &values.budget},
        {"format", 0, "NAME", "table (the default), csv or json", &values.format},
        {"report", 0, "FILE.html", REPORT_FLAG_HELP, &values.report},
        {0},
    };
    fusion_command command = {"fusionctl compare", "FILE [OPTION]...",
                              "Runs every method that applies on the same data, and prints the accuracy, the\n"
                              "consistency, the load, the CPU time and the latency of each.",
                              flags, .takes_file = true};
    int status;
    size_t format = FORMAT_TABLE;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    study.config = config;
    study.tree.path = command.file;
    if (config != NULL &&
        fusion_flag_choice("format", values.format, (const char *const[]){"table", "csv", "json", NULL}, &format) &&
        read_request(&study, &command, &values)) {
        status = data_open(&study.data, config);
        status = status == FUSION_EXIT_DONE ? compare(&study, &values, format) : status;
    }
    setups_clear(&study);
    data_close(&study.data);
    fusion_tree_clear(&study.tree);
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
