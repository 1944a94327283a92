#include "ctl/report/contents.h"

#include "base/memory.h"
#include "input/source/address.h"
#include "linalg/dense.h"
#include "methods/fuser.h"
#include "os/file_name.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOST_SPANS 4096 /* a few to each pixel of a wide plot */

static bool is_in_use(const char *path, const fusion_config *config)
{
    bool used = fusion_same_inode(path, config->path) || fusion_same_inode(path, config->controls) ||
                fusion_same_inode(path, config->output.file) || fusion_same_inode(path, config->output.load) ||
                fusion_same_inode(path, "/dev/stdout") || fusion_same_inode(path, "/dev/stdin");
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        used |= fusion_same_inode(path, fusion_address_file(config->inputs[i].path));
    }
    return used && strcmp(path, "/dev/null") != 0;
}

/* A new file is made for the test, so that it is also recognised as an output that does not exist yet. */
static bool check_path(const char *path, const fusion_config *config, fusion_error *error)
{
    if (strcmp(path, "-") == 0) {
        return fusion_fail(error, "--report: expected a file's name; stdout has the results");
    }
    struct stat file = {0};
    int made = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    int failure = (made < 0 && errno != EEXIST) || access(path, W_OK) != 0 || stat(path, &file) != 0 ? errno : 0;
    failure = failure == 0 && S_ISDIR(file.st_mode) ? EISDIR : failure;
    bool used = failure == 0 && is_in_use(path, config);
    if (made >= 0) {
        close(made);
        unlink(path);
    }
    if (failure != 0) {
        return fusion_fail(error, "--report: cannot write %s: %s", path, strerror(failure));
    }
    return !used || fusion_fail(error, "--report: %s is the system file, an input or another output", path);
}

/* One of `among` decimators that share so many numbers on the page. It gathers finer than its share, since a span
 * seldom keeps a record for each score. */
static decimator decimator_within(size_t width, size_t scores, size_t numbers, size_t among)
{
    size_t spans = 4 * numbers / among / (width * scores);
    return (decimator){width, scores, .most_spans = fusion_max_size(2, fusion_min_size(spans, MOST_SPANS))};
}

static void start_sensors(html_report *report)
{
    const fusion_system *system = &report->config->system;
    for (size_t i = 0; i < system->sensor_count; i++) {
        report->plotted_values += system->sensors[i].value_count;
    }
    report->plotted_values = fusion_min_size(report->plotted_values, REPORT_PLOTTED_VALUES);
    report->sensors = fusion_alloc(system->sensor_count, sizeof *report->sensors);
    for (size_t i = 0, plotted = 0; i < system->sensor_count; i++) {
        report_value *values = fusion_alloc(system->sensors[i].value_count, sizeof *values);
        for (size_t k = 0; k < system->sensors[i].value_count && plotted < report->plotted_values; k++, plotted++) {
            values[k].used = values[k].gated =
                decimator_within(2, 2, REPORT_INNOVATION_NUMBERS, report->plotted_values);
        }
        report->sensors[i].values = values;
    }
}

html_report *report_open(const char *path, const char *command, const fusion_config *config, fusion_error *error)
{
    if (!check_path(path, config, error)) {
        return NULL;
    }
    html_report *report = fusion_alloc(1, sizeof *report);
    *report = (html_report){path,
                            command,
                            config,
                            .origin = FUSION_TIME_NONE,
                            .first = FUSION_TIME_NEVER,
                            .last = FUSION_TIME_NONE,
                            .plane_states = fusion_min_size(config->system.state_count, REPORT_PLANE_STATES),
                            .given = json_pack("{s[] s[]}", "notes", "warnings")};
    report_set_method(report, fusion_method_name(config->options.method));
    start_sensors(report);
    return report;
}

void report_destroy(html_report *report)
{
    if (report == NULL) {
        return;
    }
    const fusion_system *system = &report->config->system;
    for (size_t i = 0; i < report->track_count; i++) {
        for (size_t k = 0; k < system->state_count; k++) {
            decimator_clear(&report->tracks[i].states[k]);
        }
        decimator_clear(&report->tracks[i].plane);
        free(report->tracks[i].states);
    }
    for (size_t i = 0; i < system->sensor_count; i++) {
        for (size_t k = 0; k < system->sensors[i].value_count; k++) {
            decimator_clear(&report->sensors[i].values[k].used);
            decimator_clear(&report->sensors[i].values[k].gated);
        }
        free(report->sensors[i].values);
    }
    free(report->sensors);
    json_decref(report->given);
    free(report);
}

static double since_origin(html_report *report, fusion_time time)
{
    if (report->origin == FUSION_TIME_NONE) {
        report->origin = time / FUSION_SECOND * FUSION_SECOND;
    }
    return fusion_seconds(time - report->origin);
}

/* NULL once there is no room for another. */
static report_track *track_named(html_report *report, const char *name)
{
    for (size_t i = 0; i < report->track_count; i++) {
        if (strncmp(report->tracks[i].name, name, FUSION_MAX_NAME) == 0) {
            return &report->tracks[i];
        }
    }
    if (report->track_count == REPORT_TRACKS) {
        return NULL;
    }
    size_t n = report->config->system.state_count;
    size_t m = report->plane_states;
    report_track *track = &report->tracks[report->track_count++];
    strncpy(track->name, name, FUSION_MAX_NAME);
    track->states = fusion_alloc(n, sizeof *track->states);
    for (size_t i = 0; i < n; i++) { /* by now it has to share the page with all tracks before it */
        track->states[i] = decimator_within(4, 6, REPORT_STATE_NUMBERS, n * report->track_count);
    }
    track->plane = decimator_within(1 + 2 * m, 2 * m, REPORT_PLANE_NUMBERS, report->track_count);
    return track;
}

static void add_to_plane(report_track *track, size_t count, double time, const double *means, const double *truth)
{
    double record[1 + 2 * REPORT_PLANE_STATES] = {time};
    double scores[2 * REPORT_PLANE_STATES];
    for (size_t i = 0; i < count; i++) {
        record[1 + i] = scores[i] = means[i];
        record[1 + count + i] = truth != NULL ? truth[i] : NAN;
        scores[count + i] = -means[i];
    }
    decimator_add(&track->plane, record, scores);
}

void report_add_row(html_report *report, const char *track, fusion_time time, const double *numbers,
                    const double *truth)
{
    if (report == NULL) {
        return;
    }
    const fusion_system *system = &report->config->system;
    report_track *own = track_named(report, track);
    double seconds = since_origin(report, time);
    report->rows++;
    report->first = fusion_earlier(report->first, time);
    report->last = fusion_later(report->last, time);
    report->has_truth |= truth != NULL;
    if (own == NULL) {
        report->rows_left_out++;
        return;
    }
    for (size_t i = 0; i < system->state_count; i++) {
        double mean = numbers[i];
        double deviation = numbers[system->state_count + i];
        double actual = truth != NULL ? truth[i] : NAN;
        double miss = fusion_space_reduce(&system->space, i, mean - actual);
        decimator_add(&own->states[i], (double[]){seconds, mean, deviation, actual},
                      (double[]){mean, -mean, deviation, -deviation, miss, -miss});
    }
    add_to_plane(own, report->plane_states, seconds, numbers, truth);
}

void report_add_result(html_report *report, const fusion_result *result, const double *truth)
{
    if (report == NULL) {
        return;
    }
    const fusion_row *row = &result->row;
    size_t n = report->config->system.state_count;
    double numbers[2 * FUSION_MAX_STATES] = {0};
    for (size_t i = 0; i < n; i++) {
        numbers[i] = row->estimate->mean[row->first + i];
        numbers[n + i] = fusion_estimate_deviation(row->estimate, row->first + i);
    }
    report_add_row(report, result->track, row->time, numbers, truth);
}

void report_add_innovation(html_report *report, size_t sensor, fusion_time time, const fusion_innovation *innovation)
{
    if (report == NULL || innovation->residuals == NULL || innovation->is_first) {
        return;
    }
    report_sensor *own = &report->sensors[sensor];
    double seconds = since_origin(report, time);
    if (innovation->accepted) {
        own->nis += innovation->nis;
        own->degrees += innovation->degrees;
    }
    for (size_t i = 0; i < report->config->system.sensors[sensor].value_count; i++) {
        report_value *value = &own->values[i];
        double residual = innovation->residuals[i];
        if (isfinite(residual) && innovation->accepted) {
            value->count++;
            value->sum += residual;
            value->squares += residual * residual;
        }
        if (isfinite(residual) && value->used.most_spans > 0) {
            decimator_add(innovation->accepted ? &value->used : &value->gated, (double[]){seconds, residual},
                          (double[]){residual, -residual});
        }
    }
}

void report_set_counts(html_report *report, const fusion_engine *engine)
{
    for (size_t i = 0; report != NULL && i < report->config->system.sensor_count; i++) {
        report->sensors[i].counts = engine->queues[i].counts;
        report->has_counts = true;
    }
}

void report_set_warnings(html_report *report, const fusion_warnings *warnings)
{
    if (report != NULL) {
        json_object_set_new(report->given, "warnings", fusion_warnings_json(warnings, false));
    }
}

void report_set_method(html_report *report, const char *method)
{
    if (report != NULL) {
        json_object_set_new(report->given, "method", json_string(method));
    }
}

void report_set_load(html_report *report, json_t *load)
{
    if (report != NULL && load != NULL) {
        json_object_set(report->given, "load", load);
        json_object_set(report->given, "warnings", json_object_get(load, "warnings"));
    }
}

void report_set_comparison(html_report *report, json_t *comparison)
{
    if (report != NULL && comparison != NULL) {
        json_object_set(report->given, "comparison", comparison);
    }
}

void report_add_note(html_report *report, const char *format, ...)
{
    if (report != NULL) {
        va_list arguments;
        va_start(arguments, format);
        json_array_append_new(json_object_get(report->given, "notes"), json_vsprintf(format, arguments));
        va_end(arguments);
    }
}
