#include "engine/watch/runs.h"

#include "base/memory.h"

#define LEAST_FROZEN_RUN 5
#define LEAST_REPEATS 5
#define LEAST_HELD_RUNS 10

/* A coarse sensor repeats itself by nature, so its run must be far longer than its usual one. */
static bool run_is_unusual(const fusion_series *series, const fusion_value_history *value)
{
    double changes = (double)(series->samples - value->repeats - value->run);
    return (double)value->run >= LEAST_FROZEN_RUN + 12 * (double)value->repeats / changes;
}

static void end_run(fusion_watch *watch, const fusion_series *series, fusion_value_history *value)
{
    fusion_symptom *spell =
        value->is_frozen ? fusion_symptoms_find_spell(&watch->spells, FUSION_SYMPTOM_FROZEN, value->since) : NULL;
    if (spell != NULL) {
        spell->until = series->last;
        spell->count = value->run + 1;
        watch->changes++;
    }
    value->repeats += value->run;
    value->run = 0;
    value->is_frozen = false;
}

/* Values that freeze together have one spell. A 0 that has never changed, among values that do, is a filler. */
static void extend_run(fusion_watch *watch, const fusion_series *series, size_t index, bool all_same)
{
    fusion_value_history *value = &series->values[index];
    value->since = value->run == 0 ? series->last : value->since;
    bool is_filler = value->last == 0 && value->run + 1 == series->samples && !all_same;
    if (!value->is_frozen && !is_filler && run_is_unusual(series, value) &&
        fusion_symptoms_find_spell(&watch->spells, FUSION_SYMPTOM_FROZEN, value->since) == NULL) {
        fusion_symptom spell = {FUSION_SYMPTOM_FROZEN, 0, index, value->since, FUSION_TIME_NEVER, 0, {value->last}};
        value->is_frozen = fusion_symptoms_add_spell(&watch->spells, &spell);
        watch->changes += value->is_frozen ? 1 : 0;
    }
    value->run++;
}

/* A logger's runs are of one length, and end in changes of any size. A coarse sensor's end in a change of one step. */
static void end_row_run(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen, size_t changed)
{
    double step = fabs(seen->values[changed] - series->values[changed].last);
    uint64_t length = series->row_run + 1;
    uint64_t slack = 1 + length / 4;
    fusion_watch_count(watch, FUSION_SYMPTOM_HELD, seen->time);
    watch->rows.in_runs += length;
    watch->rows.regular += length <= series->last_row_run + slack && series->last_row_run <= length + slack ? 1 : 0;
    watch->rows.fine += step > 2.5 * watch->steps[changed] ? 1 : 0;
    watch->steps[changed] = fmin(watch->steps[changed], step);
    series->last_row_run = length;
}

static size_t first_change(const fusion_series *series, const double *sample, size_t size)
{
    size_t i = 0;
    while (i < size && (sample[i] == series->values[i].last || (isnan(sample[i]) && isnan(series->values[i].last)))) {
        i++;
    }
    return i;
}

void fusion_runs_note(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen)
{
    if (series->samples == 0) {
        return;
    }
    size_t count = watch->sensor->value_count;
    size_t size = fusion_sample_size(watch->sensor);
    size_t changed = first_change(series, seen->values, size);
    if (seen->time == series->last && changed == size) {
        fusion_watch_count(watch, FUSION_SYMPTOM_REPEATS, seen->time);
        series->samples--; /* it is no sample of its own */
        return;
    }
    watch->rows.others_of_one_time += seen->time == series->last ? 1 : 0;
    watch->rows.unchanged += changed == size ? 1 : 0;
    if (changed < count && series->row_run > 0) {
        end_row_run(watch, series, seen, changed);
    }
    series->row_run = changed == size ? series->row_run + 1 : 0;
    series->in_run = false;
    for (size_t i = 0; i < count; i++) {
        if (seen->values[i] == series->values[i].last) {
            extend_run(watch, series, i, changed >= count);
        } else if (!isnan(seen->values[i])) {
            end_run(watch, series, &series->values[i]);
        }
        series->in_run |= series->values[i].run > 0;
    }
}

void fusion_runs_end(fusion_watch *watch, fusion_series *series)
{
    for (size_t i = 0; i < watch->sensor->value_count; i++) {
        end_run(watch, series, &series->values[i]);
    }
}

/* A coarse sensor that is faster than its stamps, or than the model's step, repeats as often from one time to the next
 * as within one. */
bool fusion_rows_repeat(const fusion_watch *watch)
{
    double repeats = (double)watch->tallies[FUSION_SYMPTOM_REPEATS].count;
    double within = repeats + (double)watch->rows.others_of_one_time;
    double across = (double)watch->samples - within;
    bool always = repeats == within && !watch->system->dynamics.discrete;
    return repeats >= LEAST_REPEATS && repeats >= 0.05 * (double)watch->samples &&
           (always || repeats / within > 2 * (double)watch->rows.unchanged / across);
}

bool fusion_rows_are_held(const fusion_watch *watch)
{
    double runs = (double)watch->tallies[FUSION_SYMPTOM_HELD].count;
    return runs >= LEAST_HELD_RUNS && (double)watch->rows.in_runs >= 0.8 * (double)watch->samples &&
           (double)watch->rows.regular >= 0.75 * runs && (double)watch->rows.fine >= 0.5 * runs;
}
