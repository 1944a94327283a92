#include "ctl/tune/known_track.h"

#include "base/memory.h"
#include "os/log.h"
#include "text/columns.h"

#include <math.h>
#include <stdlib.h>

#define FEWEST_ROWS 10
#define LEAST_INSIDE 0.8 /* of the errors, within two standard deviations */
#define WORSE 1.1        /* a ratio of RMSEs that is worth a warning */

bool known_track_read(known_track *self, const fusion_config *config, fusion_error *error)
{
    const fusion_system *system = &config->system;
    if (config->tracks.enabled) {
        return fusion_fail(error, "--truth is the track of one object, but the inputs have several; pick one with "
                                  "input.where in place of input.track, or use --delays");
    }
    if (!truth_check_path(self->path, error)) {
        return false;
    }
    for (size_t i = 0; i < system->state_count; i++) {
        if (truth_has(self->path, system->state_names[i])) {
            self->scored.states[self->scored.count++] = i;
        }
    }
    self->rows.item_size = sizeof(series_item) + system->state_count * sizeof(double);
    return self->scored.count > 0 ? truth_read(self->path, system, &self->scored, &self->rows, error)
                                  : truth_lacks_states(self->path, system, error);
}

void known_track_clear(known_track *self)
{
    fusion_ring_clear(&self->rows);
    free(self->sensor.epochs);
    free(self->sensor.values);
}

/* Under a discrete model a row counts for its nearest step, so the truth is interpolated to there. More rows than
 * samples would only take time. */
bool known_track_select(known_track *self, const fusion_system *system, const fusion_samples *samples,
                        fusion_error *error)
{
    fusion_time first = samples->items[0].epoch;
    fusion_time last = samples->items[samples->count - 1].epoch;
    fusion_time spacing = fusion_later((last - first) / (int64_t)samples->count / 2, 1);
    size_t m = self->scored.count;
    fusion_truth *truth = &self->sensor;
    *truth = (fusion_truth){m, self->scored.states, 0, fusion_alloc(self->rows.count, sizeof(fusion_time)),
                            fusion_doubles(self->rows.count * m)};
    truth_place place = truth_begin(&self->rows);
    fusion_time next = first;
    for (size_t i = 0; i < self->rows.count; i++) {
        fusion_time epoch = fusion_epoch_of(system, series_at(&self->rows, i)->time);
        double states[FUSION_MAX_STATES];
        if (epoch >= next && epoch <= last && truth_at(system, &self->rows, &place, epoch, states)) {
            for (size_t k = 0; k < m; k++) {
                truth->values[truth->row_count * m + k] = states[truth->states[k]];
            }
            truth->epochs[truth->row_count++] = epoch;
            next = epoch + spacing;
        }
    }
    return truth->row_count >= FEWEST_ROWS ||
           fusion_fail(error,
                       "--truth: %s: expected at least %d rows in the time of the samples, found %zu: the samples go "
                       "from %s to %s s, and the truth from %s to %s s",
                       self->path, FEWEST_ROWS, truth->row_count, fusion_time_format(first).text,
                       fusion_time_format(last).text, fusion_time_format(series_at(&self->rows, 0)->time).text,
                       fusion_time_format(series_at(&self->rows, self->rows.count - 1)->time).text);
}

/* Sums over the rows, per scored state. */
typedef struct {
    const known_track *known;
    const fusion_system *system;
    truth_place place;
    double rows;
    double squares[FUSION_MAX_STATES];
    double inside[FUSION_MAX_STATES];
} tally;

static void on_row(void *context, const fusion_result *result)
{
    tally *self = context;
    const fusion_row *row = &result->row;
    double truth[FUSION_MAX_STATES];
    if (!truth_at(self->system, &self->known->rows, &self->place, row->time, truth)) {
        return;
    }
    self->rows++;
    for (size_t k = 0; k < self->known->scored.count; k++) {
        size_t state = self->known->scored.states[k];
        double error =
            fusion_space_reduce(&self->system->space, state, row->estimate->mean[row->first + state] - truth[state]);
        self->squares[k] += error * error;
        self->inside[k] += fabs(error) <= 2 * fusion_estimate_deviation(row->estimate, row->first + state);
    }
}

static tally replay(const known_track *known, const fusion_config *config, const fusion_system *system,
                    const fusion_samples *samples)
{
    tally sums = {known, system, .place = truth_begin(&known->rows)};
    fusion_setup setup = fusion_config_setup(config);
    setup.system = system;
    fusion_samples_replay(samples, &setup, (fusion_engine_sink){&sums, .final = on_row});
    return sums;
}

static void warn_of_state(const char *name, double rmse_ratio, double inside)
{
    if (rmse_ratio > WORSE) {
        fusion_log(FUSION_LOG_WARNING, "the tuned file is further from the truth in %s than the old one", name);
    }
    if (inside < LEAST_INSIDE) {
        fusion_log(FUSION_LOG_WARNING,
                   "the tuned file's standard deviations of %s are too small: only %.0f%% of its errors lie within "
                   "two. The sensors have an error that they don't show; add it as a state, or raise their noise",
                   name, 100 * inside);
    }
}

void known_track_judge(const known_track *self, const fusion_config *config, const fusion_samples *samples,
                       fusion_system *tuned, const fusion_samples *aligned)
{
    for (size_t i = 0; i < tuned->sensor_count; i++) {
        fusion_sensor_set_gate(&tuned->sensors[i], config->system.sensors[i].gate);
    }
    tally before = replay(self, config, &config->system, samples);
    tally after = replay(self, config, tuned, aligned);
    if (before.rows == 0 || after.rows == 0) {
        return;
    }
    fusion_columns table = {.alignment = "lrrrr"};
    fusion_columns_add_titles(&table, "state|RMSE before|RMSE after|within 2 std before|after");
    for (size_t k = 0; k < self->scored.count; k++) {
        fusion_columns_add(&table, "%s", tuned->state_names[self->scored.states[k]]);
        fusion_columns_add(&table, "%.3g", sqrt(before.squares[k] / before.rows));
        fusion_columns_add(&table, "%.3g", sqrt(after.squares[k] / after.rows));
        fusion_columns_add(&table, "%.0f%%", 100 * before.inside[k] / before.rows);
        fusion_columns_add(&table, "%.0f%%", 100 * after.inside[k] / after.rows);
    }
    fprintf(stderr, "\n");
    fusion_columns_print(&table, stderr);
    fprintf(stderr,
            "Against the truth, about 95%% should lie within 2 std. The file was fitted to this very recording, so it\n"
            "may do worse on another.\n");
    for (size_t k = 0; k < self->scored.count; k++) {
        warn_of_state(tuned->state_names[self->scored.states[k]],
                      sqrt(after.squares[k] / after.rows / (before.squares[k] / before.rows)),
                      after.inside[k] / after.rows);
    }
}
