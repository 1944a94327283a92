#include "ctl/compare/truth.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "text/suggest.h"

#include <stdlib.h>
#include <string.h>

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
    if ((path != NULL && !truth_check_path(path, error)) || (data->states != NULL && !check_state_names(data, error))) {
        return false;
    }
    for (size_t i = 0; i < system->state_count; i++) {
        if (data->states != NULL ? fusion_list_has(data->states, system->state_names[i])
                                 : path == NULL || truth_has(path, system->state_names[i])) {
            data->scored.states[data->scored.count++] = i;
        }
    }
    return data->scored.count > 0 || truth_lacks_states(path, system, error);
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
    truth_place place = truth_begin(&data->truth);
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
            newest = !data_has_truth(data) || truth_at(&data->config->system, &data->truth, &place, time, next->target)
                         ? next
                         : NULL;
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
