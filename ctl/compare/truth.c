#include "ctl/compare/truth.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "input/reader.h"
#include "input/source/address.h"
#include "linalg/dense.h"
#include "os/log.h"
#include "text/suggest.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_GAP 10 /* usual intervals of the truth; nothing is interpolated across more */

static fusion_input_spec truth_spec(const data_set *data, fusion_column *columns, size_t count)
{
    return (fusion_input_spec){.path = (char *)data->truth_path,
                               .key = "--truth",
                               .time = {.name = "time"},
                               .time_unit = FUSION_SECOND,
                               .value_count = count,
                               .column_count = count,
                               .columns = columns};
}

static bool reads_as(const data_set *data, size_t state, unsigned flags)
{
    fusion_column column = {.name = data->config->system.state_names[state]};
    fusion_input_spec spec = truth_spec(data, &column, 1);
    fusion_error ignored;
    fusion_input_row row;
    fusion_reader *reader = fusion_reader_open_with(&spec, NULL, flags | FUSION_OPEN_QUIETLY, &ignored);
    bool has = reader == NULL || fusion_reader_next_blocking(reader, &row, &ignored) != FUSION_READ_MISMATCH;
    fusion_reader_destroy(reader);
    return has;
}

/* A first pass also refuses times that it cannot read, and without one a decimal mark may stay in doubt. Neither says
 * that the column is missing. */
static bool truth_has(const data_set *data, size_t state)
{
    return reads_as(data, state, FUSION_OPEN_AS_WRITTEN) || reads_as(data, state, 0);
}

static bool check_state_names(const data_set *data, fusion_error *error)
{
    const fusion_system *system = &data->config->system;
    char *names = fusion_string_copy(data->states);
    bool known = true;
    for (char *rest = names, *name; known && (name = strsep(&rest, ",")) != NULL;) {
        fusion_suggestion suggestion = {.word = name};
        known = false;
        for (size_t i = 0; i < system->state_count; i++) {
            known |= strcmp(name, system->state_names[i]) == 0;
            fusion_suggest(&suggestion, system->state_names[i]);
        }
        if (!known) {
            fusion_fail(error, "--states: expected a state (%s), found \"%s\"%s", suggestion.known, name,
                        suggestion.hint);
        }
    }
    free(names);
    return known;
}

bool truth_choose_states(data_set *data, fusion_error *error)
{
    const fusion_system *system = &data->config->system;
    const char *path = data->truth_path;
    if (path != NULL && (fusion_address_kind_of(path) != FUSION_ADDRESS_PATH || !fusion_address_is_stored(path))) {
        return fusion_fail(error, "--truth: expected a regular file, found %s", path);
    }
    if (data->states != NULL && !check_state_names(data, error)) {
        return false;
    }
    for (size_t i = 0; i < system->state_count; i++) {
        if (data->states != NULL ? fusion_list_has(data->states, system->state_names[i])
                                 : path == NULL || truth_has(data, i)) {
            data->scored.states[data->scored.count++] = i;
        }
    }
    return data->scored.count > 0 ||
           fusion_fail(error, "--truth: %s: expected a header with \"time\" and a state, such as \"time,%s\"", path,
                       system->state_names[0]);
}

/* A row that lacks a scored state, or repeats a time, is passed over. */
static bool add_truth(data_set *data, const fusion_input_row *row, fusion_error *error)
{
    fusion_ring *truth = &data->truth;
    fusion_time newest = truth->count > 0 ? series_at(truth, truth->count - 1)->time : FUSION_TIME_NONE;
    if (row->time < newest) {
        return fusion_fail(error, "%s:%" PRIu64 ": expected a time after %s, found %s", data->truth_path, row->line,
                           fusion_time_format(newest).text, fusion_time_format(row->time).text);
    }
    bool usable = row->time > newest;
    for (size_t i = 0; i < data->scored.count; i++) {
        usable &= !isnan(row->values[i]);
    }
    if (usable) {
        series_item *item = memset(fusion_ring_append(truth), 0, truth->item_size);
        item->time = row->time;
        for (size_t i = 0; i < data->scored.count; i++) {
            item->values[data->scored.states[i]] = row->values[i];
        }
    }
    return truth->count * truth->item_size <= MAX_NUMBERS * sizeof(double) ||
           fusion_fail(error, "%s is too long: the limit is %d numbers", data->truth_path, MAX_NUMBERS);
}

bool truth_read(data_set *data, fusion_error *error)
{
    fusion_column columns[FUSION_MAX_STATES];
    for (size_t i = 0; i < data->scored.count; i++) {
        columns[i] = (fusion_column){.name = data->config->system.state_names[data->scored.states[i]]};
    }
    fusion_input_spec spec = truth_spec(data, columns, data->scored.count);
    fusion_reader *reader = fusion_reader_open(&spec, NULL, error);
    fusion_log_limit complaints = {0};
    bool good = reader != NULL;
    for (fusion_read_result result = FUSION_READ_SAMPLE; good && result != FUSION_READ_END;) {
        fusion_input_row row;
        result = fusion_reader_next_blocking(reader, &row, error);
        if (result == FUSION_READ_MALFORMED) {
            fusion_log_limited(&complaints, FUSION_LOG_WARNING, "%s", error->text);
        } else if (result != FUSION_READ_END && result != FUSION_READ_EMPTY) {
            good = result == FUSION_READ_SAMPLE && add_truth(data, &row, error);
        }
    }
    fusion_reader_destroy(reader);
    char *advice = good ? NULL : strstr(error->text, "; for another form, set --truth.");
    if (advice != NULL) { /* a truth has no keys */
        *advice = '\0';
    }
    return good && (data->truth.count > 0 ||
                    fusion_fail(error, "%s: expected a row with all the scored states, found none", data->truth_path));
}

static fusion_time usual_interval(const fusion_ring *series)
{
    if (series->count < 2) {
        return 0;
    }
    fusion_time *intervals = fusion_alloc(series->count - 1, sizeof *intervals);
    for (size_t i = 1; i < series->count; i++) {
        intervals[i - 1] = series_at(series, i)->time - series_at(series, i - 1)->time;
    }
    qsort(intervals, series->count - 1, sizeof *intervals, fusion_time_order);
    fusion_time median = intervals[(series->count - 1) / 2];
    free(intervals);
    return median;
}

typedef struct {
    size_t after; /* the first row of the truth that is not before the time */
    fusion_time interval;
} truth_place;

/* Times come in rising order. Returns false where there is no truth. */
static bool interpolate(const data_set *data, truth_place *place, fusion_time time, double *states)
{
    const fusion_system *system = &data->config->system;
    const fusion_ring *truth = &data->truth;
    while (place->after < truth->count && series_at(truth, place->after)->time < time) {
        place->after++;
    }
    if (place->after == truth->count) {
        return false;
    }
    const series_item *later = series_at(truth, place->after);
    const series_item *earlier = later->time > time && place->after > 0 ? series_at(truth, place->after - 1) : later;
    fusion_time gap = later->time - earlier->time;
    double share = gap > 0 ? (double)(time - earlier->time) / (double)gap : 0;
    double change[FUSION_MAX_STATES];
    fusion_space_subtract(&system->space, later->values, earlier->values, change);
    fusion_copy(system->space.mean_size, earlier->values, states);
    fusion_space_add(&system->space, states, share, change);
    return earlier->time <= time && gap / LONGEST_GAP <= place->interval;
}

/* Twice each epoch, and twice each epoch of the truth plus one, in rising order. */
static fusion_time *list_times(const data_set *data, size_t *count)
{
    const fusion_system *system = &data->config->system;
    size_t total = data->truth.count;
    for (size_t i = 0; i < system->sensor_count; i++) {
        total += data->series[i].count;
    }
    fusion_time *times = fusion_alloc(total, sizeof *times);
    for (size_t i = 0; i < system->sensor_count; i++) {
        for (size_t k = 0; k < data->series[i].count; k++) {
            times[(*count)++] = 2 * series_at(&data->series[i], k)->time;
        }
    }
    for (size_t k = 0; k < data->truth.count; k++) {
        times[(*count)++] = 2 * fusion_epoch_of(system, series_at(&data->truth, k)->time) + 1;
    }
    qsort(times, total, sizeof *times, fusion_time_order);
    return times;
}

/* A point for each epoch, marked as counting the error, and for each time of the truth, marked for the NEES. */
static void list_points(data_set *data)
{
    size_t count = 0;
    fusion_time *times = list_times(data, &count);
    truth_place place = {.interval = usual_interval(&data->truth)};
    scoring_point *newest = NULL;
    for (size_t i = 0; i < count; i++) {
        bool is_truth = times[i] % 2 != 0;
        fusion_time time = (times[i] - is_truth) / 2;
        if (time < fusion_later(data->from, data->first) || time > fusion_earlier(data->to, data->last)) {
            continue;
        }
        if (newest == NULL || newest->time != time) {
            scoring_point *next = memset(fusion_ring_append(&data->points), 0, data->points.item_size);
            next->time = time;
            newest = !data_has_truth(data) || interpolate(data, &place, time, next->target) ? next : NULL;
            data->points.count -= newest == NULL;
        }
        if (newest != NULL) {
            *(is_truth ? &newest->counts_nees : &newest->counts_error) = true;
        }
    }
    free(times);
}

/* The error of interpolating a coarse truth is no fault of the covariance, so then the NEES is taken at its rows. */
bool truth_choose_points(data_set *data, fusion_error *error)
{
    fusion_ring *points = &data->points;
    points->count = 0;
    list_points(data);
    size_t epochs = 0;
    size_t truths = 0;
    for (size_t i = 0; i < points->count; i++) {
        const scoring_point *when = fusion_ring_at(points, i);
        epochs += when->counts_error;
        truths += when->counts_nees;
    }
    data->truth_is_coarse = data->truth_path != NULL && truths > 0 && 10 * truths < 9 * epochs;
    size_t kept = 0;
    for (size_t i = 0; i < points->count; i++) {
        scoring_point *when = fusion_ring_at(points, i);
        when->counts_nees = data->truth_is_coarse ? when->counts_nees : when->counts_error && data_has_truth(data);
        if (when->counts_error || when->counts_nees) {
            memmove(fusion_ring_at(points, kept++), when, points->item_size);
        }
    }
    points->count = kept;
    if (epochs == 0) {
        bool has_window = data->from != FUSION_TIME_NONE || data->to != FUSION_TIME_NEVER;
        fusion_fail(error, "nothing to score: the samples go from %s to %s s%s", fusion_time_format(data->first).text,
                    fusion_time_format(data->last).text, has_window ? " (--from and --to are such times)" : "");
    }
    if (epochs == 0 && data->truth_path != NULL) {
        fusion_fail(error, "%s, and the truth from %s to %s s", error->text,
                    fusion_time_format(series_at(&data->truth, 0)->time).text,
                    fusion_time_format(series_at(&data->truth, data->truth.count - 1)->time).text);
    }
    return epochs > 0;
}
