#include "ctl/commands.h"
#include "ctl/report/innovations.h"
#include "ctl/report/tap.h"
#include "ctl/run/launch.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "os/log.h"
#include "os/process.h"
#include "text/columns.h"

#include <unistd.h>

static void add_numbers(fusion_columns *table, const json_t *object, const char *const *keys)
{
    for (; *keys != NULL; keys++) {
        fusion_columns_add(table, "%" JSON_INTEGER_FORMAT, json_integer_value(json_object_get(object, *keys)));
    }
}

static void print_load(const json_t *load)
{
    static const char *const counts[] = {"used", "gated", "late", "malformed", "dropped", NULL};
    static const char *const traffic[] = {"messages", "scalars", "wire_bytes", NULL};
    fusion_columns table = {.alignment = "lrrrrrrrrrrr"};
    fusion_columns_add_titles(&table, "||||||up|up|up|down|down|down");
    fusion_columns_add_titles(&table,
                              "node|used|gated|late|malformed|dropped|messages|scalars|bytes|messages|scalars|bytes");
    json_t *nodes = json_object_get(load, "nodes");
    for (void *at = json_object_iter(nodes); at != NULL; at = json_object_iter_next(nodes, at)) {
        const json_t *node = json_object_iter_value(at);
        fusion_columns_add(&table, "%s", json_object_iter_key(at));
        add_numbers(&table, json_object_get(node, "counts"), counts);
        add_numbers(&table, json_object_get(node, "up"), traffic);
        add_numbers(&table, json_object_get(node, "down"), traffic);
    }
    fusion_columns_print(&table, stderr);
}

/* Takes the load over, which may be NULL. */
static void show_load(json_t *load, html_report *report)
{
    if (load != NULL) {
        print_load(load);
    }
    report_set_load(report, load);
    json_decref(load);
}

/* A run that is stopped still gets its page, since that is how a live one ends. */
static int run_with_report(launch_plan plan, html_report *report)
{
    fusion_error error;
    report_tap *tap = report_tap_open(report, plan.config, &error);
    if (tap == NULL) {
        return fusion_exit_with(FUSION_EXIT_FAILED, &error);
    }
    plan.rows = report_tap_fd(tap);
    json_t *load;
    fusion_time last;
    int status = launch_system(&plan, &load);
    if (!report_tap_close(tap, &last, &error)) {
        status = fusion_exit_with(FUSION_EXIT_FAILED, &error);
    }
    show_load(load, report);
    if (status != FUSION_EXIT_DONE && last == FUSION_TIME_NONE) {
        return status;
    }
    if (status != FUSION_EXIT_DONE) {
        report_add_note(report, "The run was stopped before the end of its data.");
    }
    if (plan.pace != NULL) {
        report_add_note(report, "The inputs were played live. The innovations are those of a replay, in which no "
                                "sample is late.");
    }
    report_replay_innovations(report, plan.config, last, plan.signals);
    return report_write(report, &error) ? status : fusion_exit_with(FUSION_EXIT_FAILED, &error);
}

static int run_system(const launch_plan *plan, const char *report_path)
{
    if (report_path == NULL) {
        json_t *load;
        int status = launch_system(plan, &load);
        show_load(load, NULL);
        return status;
    }
    fusion_error error;
    if (plan->config->output.geojson) {
        fusion_log_error("--report reads the rows as CSV; leave out output.format, or use replay --report");
        return FUSION_EXIT_USAGE;
    }
    html_report *report = report_open(report_path, "run", plan->config, &error);
    int status = report != NULL ? run_with_report(*plan, report) : fusion_exit_with(FUSION_EXIT_USAGE, &error);
    report_destroy(report);
    return status;
}

int command_run(int argc, char **argv)
{
    const char *pace = NULL;
    const char *report = NULL;
    const fusion_flag flags[] = {
        {"pace", 0, "X", "play the inputs live, at X times their own speed", &pace},
        {"report", 0, "FILE", REPORT_FLAG_HELP, &report},
        {0},
    };
    fusion_command command = {"fusionctl run", "FILE [OPTION]...",
                              "Runs a real daemon and a real node per sensor, over TCP on free loopback ports.\n"
                              "Prints the final rows on stdout, and each node's counts and load on stderr.",
                              flags, .takes_file = true};
    int status;
    double speed;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && fusion_flag_number("pace", pace, 1e-6, 1e9, &speed)) {
        launch_plan plan = {config, command.settings, command.setting_count,
                            pace,   STDOUT_FILENO,    fusion_signals_open()};
        status = run_system(&plan, report);
        close(plan.signals);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
