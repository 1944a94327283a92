/* The report's data as JSON, for lib/web/pages/report.js, within the page that draws it. */
#include "ctl/report/contents.h"

#include "base/memory.h"
#include "fusion/version.h"
#include "output/json.h"
#include "text/utf8.h"
#include "web/pages.h"

#include <errno.h>
#include <math.h>

#define DATA_MARK "<!--data-->"

static json_t *text_json(const char *text)
{
    return json_string(fusion_utf8_printable(text) ? text : fusion_excerpt_of(text).text);
}

static json_t *tracks_json(html_report *report)
{
    size_t n = report->config->system.state_count;
    json_t *tracks = json_array();
    for (size_t i = 0; i < report->track_count; i++) {
        report_track *track = &report->tracks[i];
        json_t *states = json_array();
        for (size_t k = 0; k < n; k++) {
            json_array_append_new(states, decimator_json(&track->states[k], report->has_truth ? 4 : 3,
                                                         REPORT_STATE_NUMBERS / n / report->track_count));
        }
        json_t *plane = decimator_json(&track->plane, 1 + (report->has_truth ? 2 : 1) * report->plane_states,
                                       REPORT_PLANE_NUMBERS / report->track_count);
        json_array_append_new(
            tracks, json_pack("{so so so}", "name", text_json(track->name), "states", states, "plane", plane));
    }
    return tracks;
}

static json_t *value_json(const html_report *report, const char *name, report_value *value)
{
    double count = value->count > 0 ? (double)value->count : NAN;
    json_t *json = json_pack("{ss so so}", "name", name, "mean", fusion_json_number(value->sum / count), "rms",
                             fusion_json_number(sqrt(value->squares / count)));
    if (value->used.most_spans > 0) {
        size_t share = REPORT_INNOVATION_NUMBERS / report->plotted_values / 4;
        json_object_set_new(json, "used", decimator_json(&value->used, 2, 3 * share));
        json_object_set_new(json, "gated", decimator_json(&value->gated, 2, share));
    }
    return json;
}

static json_t *sensor_json(const html_report *report, size_t index)
{
    const fusion_sensor *model = &report->config->system.sensors[index];
    const report_sensor *sensor = &report->sensors[index];
    fusion_counts counts = sensor->counts;
    json_t *values = json_array();
    for (size_t i = 0; i < model->value_count; i++) {
        json_array_append_new(values, value_json(report, model->value_names[i], &sensor->values[i]));
    }
    json_t *json = json_pack("{ss so so}", "name", model->name, "values", values, "nis",
                             fusion_json_number(sensor->degrees > 0 ? sensor->nis / (double)sensor->degrees : NAN));
    if (report->has_counts) {
        json_object_set_new(json, "counts",
                            json_pack("{sI sI sI sI sI}", "used", (json_int_t)counts.used, "gated",
                                      (json_int_t)counts.gated, "late", (json_int_t)counts.late, "malformed",
                                      (json_int_t)counts.malformed, "dropped", (json_int_t)counts.dropped));
    }
    return json;
}

static json_t *data_json(html_report *report)
{
    const fusion_system *system = &report->config->system;
    json_t *states = json_array();
    for (size_t i = 0; i < system->state_count; i++) {
        json_array_append_new(states,
                              json_pack("{ss sb}", "name", system->state_names[i], "angle", system->is_angle[i]));
    }
    json_t *sensors = json_array();
    for (size_t i = 0; i < system->sensor_count; i++) {
        json_array_append_new(sensors, sensor_json(report, i));
    }
    const char *slash = strrchr(report->config->path, '/');
    json_t *data = json_pack("{ss ss so sf so so sI sI sb sI so so so}", "version", FUSION_VERSION, "command",
                             report->command, "file", text_json(slash != NULL ? slash + 1 : report->config->path),
                             "origin", report->origin != FUSION_TIME_NONE ? fusion_seconds(report->origin) : 0, "first",
                             fusion_json_number(report->rows > 0 ? fusion_seconds(report->first) : NAN), "last",
                             fusion_json_number(report->rows > 0 ? fusion_seconds(report->last) : NAN), "rows",
                             (json_int_t)report->rows, "rows_left_out", (json_int_t)report->rows_left_out, "has_truth",
                             report->has_truth, "plane_states", (json_int_t)report->plane_states, "states", states,
                             "sensors", sensors, "tracks", tracks_json(report));
    json_object_update(data, report->given);
    return data;
}

/* JSON has a "<" only within strings. Without any, no name can end the element that holds the data. */
static int write_escaped(const char *part, size_t size, void *stream)
{
    for (size_t i = 0; i < size; i++) {
        if (part[i] == '<') {
            fputs("\\u003c", stream);
        } else {
            fputc(part[i], stream);
        }
    }
    return 0;
}

static bool write_page(html_report *report, FILE *stream)
{
    const char *page = fusion_report_page.html;
    const char *mark = strstr(page, DATA_MARK);
    json_t *data = data_json(report);
    fwrite(page, 1, (size_t)(mark - page), stream);
    bool dumped = json_dump_callback(data, write_escaped, stream, JSON_COMPACT | JSON_REAL_PRECISION(15)) == 0;
    fputs(mark + strlen(DATA_MARK), stream);
    json_decref(data);
    return dumped && ferror(stream) == 0;
}

bool report_write(html_report *report, fusion_error *error)
{
    if (report == NULL) {
        return true;
    }
    FILE *stream = fopen(report->path, "we");
    bool written = stream != NULL && write_page(report, stream);
    written = (stream == NULL || fclose(stream) == 0) && written;
    return written || fusion_fail(error, "--report: cannot write %s: %s", report->path, strerror(errno));
}
