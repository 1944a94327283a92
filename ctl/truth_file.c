#include "ctl/truth_file.h"

#include "base/memory.h"
#include "input/reader.h"
#include "input/source/address.h"
#include "linalg/dense.h"
#include "os/log.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_GAP 10 /* usual intervals of the truth; nothing is interpolated across more */

static fusion_input_spec truth_spec(const char *path, fusion_column *columns, size_t count)
{
    return (fusion_input_spec){.path = (char *)path,
                               .key = "--truth",
                               .time = {.name = "time"},
                               .time_unit = FUSION_SECOND,
                               .value_count = count,
                               .column_count = count,
                               .columns = columns};
}

static bool reads_as(const char *path, const char *state, unsigned flags)
{
    fusion_column column = {.name = (char *)state};
    fusion_input_spec spec = truth_spec(path, &column, 1);
    fusion_error ignored;
    fusion_input_row row;
    fusion_reader *reader = fusion_reader_open_with(&spec, NULL, flags | FUSION_OPEN_QUIETLY, &ignored);
    bool has = reader == NULL || fusion_reader_next_blocking(reader, &row, &ignored) != FUSION_READ_MISMATCH;
    fusion_reader_destroy(reader);
    return has;
}

/* A first pass also refuses times that it cannot read, and without one a decimal mark may stay in doubt. Neither says
 * that the column is missing. */
bool truth_has(const char *path, const char *state)
{
    return reads_as(path, state, FUSION_OPEN_AS_WRITTEN) || reads_as(path, state, 0);
}

bool truth_check_path(const char *path, fusion_error *error)
{
    return (fusion_address_kind_of(path) == FUSION_ADDRESS_PATH && fusion_address_is_stored(path)) ||
           fusion_fail(error, "--truth: expected a regular file, found %s", path);
}

bool truth_lacks_states(const char *path, const fusion_system *system, fusion_error *error)
{
    return fusion_fail(error, "--truth: %s: expected a header with \"time\" and a state, such as \"time,%s\"", path,
                       system->state_names[0]);
}

/* A row that lacks a scored state, or repeats a time, is passed over. */
static bool add_truth(const char *path, const fusion_scored_states *scored, fusion_ring *truth,
                      const fusion_input_row *row, fusion_error *error)
{
    fusion_time newest = truth->count > 0 ? series_at(truth, truth->count - 1)->time : FUSION_TIME_NONE;
    if (row->time < newest) {
        return fusion_fail(error, "%s:%" PRIu64 ": expected a time after %s, found %s", path, row->line,
                           fusion_time_format(newest).text, fusion_time_format(row->time).text);
    }
    bool usable = row->time > newest;
    for (size_t i = 0; i < scored->count; i++) {
        usable &= !isnan(row->values[i]);
    }
    if (usable) {
        series_item *item = memset(fusion_ring_append(truth), 0, truth->item_size);
        item->time = row->time;
        for (size_t i = 0; i < scored->count; i++) {
            item->values[scored->states[i]] = row->values[i];
        }
    }
    return truth->count * truth->item_size <= MAX_NUMBERS * sizeof(double) ||
           fusion_fail(error, "%s is too long: the limit is %d numbers", path, MAX_NUMBERS);
}

bool truth_read(const char *path, const fusion_system *system, const fusion_scored_states *scored, fusion_ring *truth,
                fusion_error *error)
{
    fusion_column columns[FUSION_MAX_STATES];
    for (size_t i = 0; i < scored->count; i++) {
        columns[i] = (fusion_column){.name = system->state_names[scored->states[i]]};
    }
    fusion_input_spec spec = truth_spec(path, columns, scored->count);
    fusion_reader *reader = fusion_reader_open(&spec, NULL, error);
    fusion_log_limit complaints = {0};
    bool good = reader != NULL;
    for (fusion_read_result result = FUSION_READ_SAMPLE; good && result != FUSION_READ_END;) {
        fusion_input_row row;
        result = fusion_reader_next_blocking(reader, &row, error);
        if (result == FUSION_READ_MALFORMED) {
            fusion_log_limited(&complaints, FUSION_LOG_WARNING, "%s", error->text);
        } else if (result != FUSION_READ_END && result != FUSION_READ_EMPTY) {
            good = result == FUSION_READ_SAMPLE && add_truth(path, scored, truth, &row, error);
        }
    }
    fusion_reader_destroy(reader);
    char *advice = good ? NULL : strstr(error->text, "; for another form, set --truth.");
    if (advice != NULL) { /* a truth has no keys */
        *advice = '\0';
    }
    return good &&
           (truth->count > 0 || fusion_fail(error, "%s: expected a row with all the scored states, found none", path));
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

truth_place truth_begin(const fusion_ring *truth)
{
    return (truth_place){.interval = usual_interval(truth)};
}

bool truth_at(const fusion_system *system, const fusion_ring *truth, truth_place *place, fusion_time time,
              double *states)
{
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
