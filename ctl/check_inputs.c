/* Reads the start of each input that is a regular file. A pipe or a device is never opened. */
#include "check.h"

#include "base/memory.h"
#include "io/columns.h"
#include "io/log.h"
#include "io/reader.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define ROWS_READ 1000

typedef struct {
    fusion_name_list absent; /* the sensors whose file does not exist */
    const char *first_absent;
    fusion_log_limit complaints;
} findings;

static int compare_times(const void *a, const void *b)
{
    fusion_time first = *(const fusion_time *)a;
    fusion_time second = *(const fusion_time *)b;
    return (first > second) - (first < second);
}

/* Of the intervals between distinct times. Destroys the times. */
static fusion_time median_interval(size_t count, fusion_time *times)
{
    size_t intervals = 0;
    for (size_t i = 1; i < count; i++) {
        if (times[i] > times[i - 1]) {
            times[intervals++] = times[i] - times[i - 1];
        }
    }
    qsort(times, intervals, sizeof *times, compare_times);
    return intervals > 0 ? times[(intervals - 1) / 2] : 0;
}

static bool read_start(fusion_reader *reader, const fusion_input_spec *spec, const char *sensor, input_summary *summary,
                       findings *found)
{
    fusion_time times[ROWS_READ];
    fusion_error message;
    fusion_error first_complaint;
    size_t malformed = 0;
    fusion_read_result result = FUSION_READ_SAMPLE;
    while (summary->samples + malformed < ROWS_READ && result != FUSION_READ_END) {
        fusion_input_row row;
        result = fusion_reader_next_blocking(reader, &row, &message);
        if (result == FUSION_READ_SAMPLE) {
            times[summary->samples++] = row.time - spec->delay;
        } else if (result == FUSION_READ_MALFORMED) {
            first_complaint = malformed++ == 0 ? message : first_complaint;
        } else if (result != FUSION_READ_END) {
            fusion_log(FUSION_LOG_ERROR, "%s", message.text);
            return false;
        }
    }
    if (malformed > 0) {
        fusion_log_limited(&found->complaints, FUSION_LOG_WARNING, "%s (malformed: %zu of the first %zu rows)",
                           first_complaint.text, malformed, summary->samples + malformed);
    } else if (summary->samples == 0) {
        fusion_reader_warn_empty(reader, sensor);
    }
    qsort(times, summary->samples, sizeof *times, compare_times);
    summary->first = summary->samples > 0 ? times[0] : 0;
    summary->period = median_interval(summary->samples, times);
    return true;
}

/* Why a path is not to be opened, or NULL. */
static const char *reason_not_to_open(const char *path, const char *sensor, findings *found)
{
    struct stat status;
    if (path == NULL) {
        return "its node needs --input";
    }
    if (strcmp(path, "-") == 0) {
        return "stdin, not read";
    }
    if (stat(path, &status) == 0) {
        return S_ISREG(status.st_mode) || S_ISDIR(status.st_mode) ? NULL : "a pipe or device, not read";
    }
    if (errno != ENOENT && errno != ENOTDIR) {
        return NULL;
    }
    found->first_absent = found->absent.count == 0 ? path : found->first_absent;
    fusion_name_list_add(&found->absent, sensor);
    return "not on this host";
}

static bool check_input(const fusion_input_spec *spec, const char *sensor, input_summary *summary, findings *found)
{
    *summary = (input_summary){.remark = reason_not_to_open(spec->path, sensor, found)};
    if (summary->remark != NULL) {
        return true;
    }
    fusion_error error;
    fusion_reader *reader = fusion_reader_open(spec, NULL, &error);
    if (reader == NULL) { /* the node may well run as another user */
        fusion_log_limited(&found->complaints, FUSION_LOG_WARNING, "sensor %s: %s", sensor, error.text);
        summary->remark = "cannot be opened";
        return true;
    }
    bool fits = read_start(reader, spec, sensor, summary, found);
    fusion_reader_destroy(reader);
    return fits;
}

bool check_inputs(const fusion_config *config, input_summary *summaries)
{
    findings found = {0};
    bool fit = true;
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        fit &= check_input(&config->inputs[i], config->system.sensors[i].name, &summaries[i], &found);
    }
    if (found.absent.count == 1) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: %s does not exist on this host, so it was not checked",
                   found.absent.text, found.first_absent);
    } else if (found.absent.count > 1) {
        fusion_log(FUSION_LOG_WARNING,
                   "sensors %s: their inputs, such as %s, do not exist on this host, so they were not checked",
                   found.absent.text, found.first_absent);
    }
    return fit;
}

void describe_inputs(const fusion_config *config, const input_summary *summaries)
{
    fusion_columns table = {.alignment = "llll"};
    printf("\nInputs\n");
    fusion_columns_add_titles(&table, "|sensor|file|found");
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        const input_summary *summary = &summaries[i];
        fusion_columns_add(&table, "%s", "");
        fusion_columns_add(&table, "%s", config->system.sensors[i].name);
        fusion_columns_add(&table, "%s", config->inputs[i].path != NULL ? config->inputs[i].path : "none");
        if (summary->remark != NULL || summary->samples == 0) {
            fusion_columns_add(&table, "%s", summary->remark != NULL ? summary->remark : "no sample");
        } else if (summary->period > 0) {
            fusion_columns_add(&table, "columns fit; a sample every %.4g s from %s s", fusion_seconds(summary->period),
                               fusion_time_format(summary->first).text);
        } else {
            fusion_columns_add(&table, "columns fit");
        }
    }
    fusion_columns_print(&table, stdout);
}
