#include "ctl/check/inputs.h"

#include "base/memory.h"
#include "eval/name_list.h"
#include "input/reader.h"
#include "os/log.h"
#include "text/calendar.h"
#include "text/columns.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define INTERVALS_KEPT 1000

typedef struct {
    fusion_name_list absent; /* the sensors whose file does not exist */
    const char *first_absent;
    fusion_log_limit complaints;
} findings;

static const char *name_in_sample(const fusion_sensor *sensor, size_t index)
{
    return index < sensor->value_count ? sensor->value_names[index]
                                       : sensor->parameter_names[index - sensor->value_count];
}

static void add_column(fusion_bytes *text, const char *role, const fusion_column *column)
{
    if (!fusion_column_is_set(column)) {
        return;
    }
    fusion_bytes_printf(text, "%s%s", text->size > 0 ? ", " : "", role);
    if (column->name == NULL) {
        fusion_bytes_printf(text, " from column %zu", column->number);
    } else if (strcmp(column->name, role) != 0) {
        fusion_bytes_printf(text, " from \"%s\"", column->name);
    }
    if (column->scale != 0) {
        fusion_bytes_printf(text, " times %.6g", column->scale);
    }
    if (column->offset != 0) {
        fusion_bytes_printf(text, " plus %.6g", column->offset);
    }
}

static void describe_columns(const fusion_input_spec *spec, fusion_bytes *text)
{
    static const char *const roles[] = {"latitude", "longitude", "height"};
    if (spec->clock != FUSION_CLOCK_ARRIVAL) {
        add_column(text, fusion_column_is_set(&spec->time_of_day) ? "date" : "time", &spec->time);
        add_column(text, "time", &spec->time_of_day);
        add_column(text, "nanoseconds", &spec->nanoseconds);
    }
    add_column(text, "track", &spec->track);
    for (size_t i = 0; i < FUSION_COUNT(roles); i++) {
        add_column(text, roles[i], &spec->position[i]);
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        add_column(text, name_in_sample(spec->sensor, i), &spec->columns[i]);
    }
}

static void describe_sample(const fusion_input_spec *spec, const fusion_input_row *row, fusion_bytes *text)
{
    fusion_bytes_printf(text, "line %llu:%s%s", (unsigned long long)row->line, row->track[0] != '\0' ? " track " : "",
                        row->track);
    for (size_t i = 0; i < spec->column_count; i++) {
        fusion_bytes_printf(text, "%s %s ", i > 0 || row->track[0] != '\0' ? "," : "", name_in_sample(spec->sensor, i));
        if (isnan(row->values[i])) {
            fusion_bytes_printf(text, "missing");
        } else {
            fusion_bytes_printf(text, "%.10g", row->values[i]);
        }
    }
}

typedef struct {
    size_t count;
    fusion_time lengths[INTERVALS_KEPT];
} intervals;

static void note_sample(const fusion_input_spec *spec, const fusion_input_row *row, input_summary *summary,
                        intervals *between)
{
    fusion_time time = row->time - spec->delay;
    if (summary->samples++ == 0) {
        summary->first = time;
        describe_sample(spec, row, &summary->first_sample);
    } else if (time > summary->last && between->count < INTERVALS_KEPT) {
        between->lengths[between->count++] = time - summary->last;
    }
    summary->last = time;
}

static bool read_all(fusion_reader *reader, const fusion_input_spec *spec, const char *sensor, input_summary *summary,
                     findings *found)
{
    intervals between = {0};
    fusion_error message;
    fusion_error first_complaint;
    fusion_input_row row;
    fusion_read_result result;
    while (fusion_read_is_row(result = fusion_reader_next_blocking(reader, &row, &message))) {
        if (result == FUSION_READ_SAMPLE) {
            note_sample(spec, &row, summary, &between);
        } else if (result == FUSION_READ_EMPTY) {
            summary->empty++;
        } else if (summary->malformed++ == 0) {
            first_complaint = message;
        }
    }
    if (result != FUSION_READ_END) {
        return fusion_log_error("%s", message.text);
    }
    if (summary->malformed > 0) {
        fusion_log_limited(&found->complaints, FUSION_LOG_WARNING, "%s (malformed: %zu of %zu rows)",
                           first_complaint.text, summary->malformed,
                           summary->samples + summary->malformed + summary->empty);
    } else if (summary->samples == 0) {
        fusion_reader_warn_empty(reader, sensor);
    }
    qsort(between.lengths, between.count, sizeof(fusion_time), fusion_time_order);
    summary->period = between.count > 0 ? between.lengths[(between.count - 1) / 2] : 0;
    fusion_reader_describe(reader, &summary->form);
    describe_columns(spec, &summary->columns);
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
    path = fusion_address_file(path);
    if (path == NULL) {
        return "a live source, not read";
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
    fusion_reader *reader = fusion_reader_open_with(spec, NULL, FUSION_OPEN_UNFOLLOWED, &error);
    if (reader == NULL) { /* the node may well run as another user */
        fusion_log_limited(&found->complaints, FUSION_LOG_WARNING, "sensor %s: %s", sensor, error.text);
        summary->remark = "cannot be opened";
        return true;
    }
    bool fits = read_all(reader, spec, sensor, summary, found);
    fusion_reader_destroy(reader);
    return fits;
}

bool check_inputs(const fusion_config *config, input_summary *summaries)
{
    findings found = {0};
    bool fit = true;
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (config->system.sensors[i].is_tier) {
            summaries[i] = (input_summary){.remark = "a daemon reports for it"};
        } else {
            fit &= check_input(&config->inputs[i], config->system.sensors[i].name, &summaries[i], &found);
        }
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

void free_summaries(const fusion_config *config, input_summary *summaries)
{
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        fusion_bytes_clear(&summaries[i].form);
        fusion_bytes_clear(&summaries[i].columns);
        fusion_bytes_clear(&summaries[i].first_sample);
    }
    free(summaries);
}

static fusion_columns *titled(fusion_columns *table, const char *sensor, const char *title)
{
    fusion_columns_add(table, "%s", "");
    fusion_columns_add(table, "%s", sensor);
    fusion_columns_add(table, "%s", title);
    return table;
}

static void add_findings(fusion_columns *table, const input_summary *summary, bool drops_repeats)
{
    fusion_columns_add(titled(table, "", "format"), "%s", (const char *)summary->form.data);
    fusion_columns_add(titled(table, "", "columns"), "%s", (const char *)summary->columns.data);
    fusion_columns_add(titled(table, "", "rows"), "%zu sample%s, %zu without a value%s, %zu malformed",
                       summary->samples, summary->samples == 1 ? "" : "s", summary->empty,
                       drops_repeats ? " or repeated" : "", summary->malformed);
    if (summary->period > 0) {
        fusion_columns_add(titled(table, "", "rate"), "%.4g Hz: a sample every %.4g s",
                           1 / fusion_seconds(summary->period), fusion_seconds(summary->period));
    }
    if (summary->samples > 0) {
        fusion_columns_add(titled(table, "", "span"), "%s to %s (%.6g s)", fusion_show_time(summary->first).text,
                           fusion_show_time(summary->last).text, fusion_seconds(summary->last - summary->first));
        fusion_columns_add(titled(table, "", "first"), "%s", (const char *)summary->first_sample.data);
    }
}

void describe_inputs(const fusion_config *config, const input_summary *summaries)
{
    fusion_columns table = {.alignment = "llll"};
    printf("\nInputs\n");
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        const char *path = config->inputs[i].path;
        const char *remark = summaries[i].remark;
        fusion_columns_add(titled(&table, config->system.sensors[i].name, "source"), "%s%s%s",
                           path != NULL ? path : "none", remark != NULL ? ": " : "", remark != NULL ? remark : "");
        if (remark == NULL) {
            add_findings(&table, &summaries[i], config->inputs[i].repeats != FUSION_REPEATS_KEEP);
        }
    }
    fusion_columns_print(&table, stdout);
}
