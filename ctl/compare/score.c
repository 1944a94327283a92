#include "ctl/compare/score.h"

#include "ctl/compare/setups.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    comparison *study;
    html_report *report; /* NULL unless the rows are for one */
    uint64_t run;
    double done; /* of the run's passes */
    fusion_filter *filter;
    fusion_estimate *held; /* the newest row */
    fusion_estimate *copy;
    fusion_report_rule *rules;
    double *matrix; /* room for a covariance, its factor and the scratch of factoring it */
    /* of one pass over the run */
    const setup *choice;
    size_t only; /* the one sensor that is heard, or FUSION_ALL_SENSORS */
    fusion_score *sums;
    size_t next;    /* scoring point */
    size_t *fed;    /* per sensor, samples */
    size_t *probed; /* the same, for the NIS */
} scorer;

static double place_of(const scorer *self)
{
    const data_set *data = &self->study->data;
    return ((double)self->run + (double)self->next / (double)(data->points.count + 1)) / (double)data->runs;
}

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    scorer *self = context;
    const fusion_ring *series = &self->study->data.series[sensor];
    if ((self->only != FUSION_ALL_SENSORS && self->only != sensor) || self->fed[sensor] == series->count) {
        return false;
    }
    const series_item *item = series_at(series, self->fed[sensor]++);
    *sample = (fusion_sample){item->time, "", item->values};
    return true;
}

static void add_innovation(scorer *self, size_t sensor, const fusion_innovation *innovation)
{
    fusion_score_add_innovation(self->sums, place_of(self), &self->study->config->system.sensors[sensor], innovation);
}

static void advance(scorer *self, fusion_time time)
{
    if (fusion_predict_or_restart(self->filter->predictor, self->held, time) != FUSION_OK) {
        self->sums->restarts++;
    }
}

/* A fuser that gets no samples has no innovations. So each sample at this time is held against the prediction of
 * the row before it, which cannot be done for one whose noise is coloured. */
static void probe_samples(scorer *self, fusion_time time)
{
    const fusion_system *system = self->filter->layout.system;
    advance(self, time);
    for (size_t i = 0; i < system->sensor_count; i++) {
        const fusion_ring *series = &self->study->data.series[i];
        for (; self->probed[i] < series->count && series_at(series, self->probed[i])->time <= time; self->probed[i]++) {
            const series_item *sample = series_at(series, self->probed[i]);
            fusion_innovation innovation;
            fusion_estimate_copy(self->held, self->copy);
            if (sample->time == time && system->sensors[i].noise.correlation == NULL &&
                fusion_update(self->filter->updater, self->copy, NULL, i, sample->values, &innovation) == FUSION_OK) {
                add_innovation(self, i, &innovation);
            }
        }
    }
}

static void score_point(scorer *self, scoring_point *when)
{
    const data_set *data = &self->study->data;
    const fusion_system *system = self->filter->layout.system;
    const fusion_estimate *held = self->held;
    advance(self, when->time);
    if (self->sums == &self->study->reference.result.score && !data_has_truth(data)) {
        fusion_copy(system->state_count, held->mean, when->target);
    }
    double error[FUSION_MAX_STATES];
    fusion_space_subtract(&system->space, held->mean, when->target, error);
    if (when->counts_error) {
        fusion_score_add_error(self->sums, place_of(self), &data->scored, held, error);
    }
    if (when->counts_nees && self->only == FUSION_ALL_SENSORS) {
        fusion_score_add_nees(self->sums, place_of(self), &data->scored, held, error, self->matrix);
    }
}

/* Scores the points before a time. One at that time is left waiting for its row. */
static void catch_up(scorer *self, fusion_time time)
{
    comparison *study = self->study;
    const fusion_ring *points = &study->data.points;
    bool probes = self->choice->options.method->content != FUSION_CONTENT_SAMPLE && self->only == FUSION_ALL_SENSORS;
    for (; self->next < points->count; self->next++) {
        scoring_point *when = fusion_ring_at(points, self->next);
        if (when->time <= time && probes) {
            probe_samples(self, when->time);
        }
        if (when->time >= time) {
            break;
        }
        score_point(self, when);
    }
    fusion_progress_show(&study->progress, ((double)self->run + self->done) / (double)study->data.runs, "scoring %s",
                         self->only == FUSION_ALL_SENSORS ? self->choice->name : "each sensor alone");
}

/* A smoothed row lies within a stack of past states, and lacks the coloured process noise. It is not predicted far,
 * since the next step has a row too. */
static void hold(scorer *self, const fusion_row *row)
{
    size_t n = self->held->size;
    size_t states = self->filter->layout.system->state_count;
    const fusion_estimate *estimate = row->estimate;
    if (row->first == 0) {
        fusion_estimate_pack(estimate, &self->filter->layout.space, self->matrix);
        fusion_estimate_unpack(&self->filter->layout.space, self->matrix, row->time, self->held);
        return;
    }
    fusion_zero(n, self->held->mean);
    fusion_copy(states, estimate->mean + row->first, self->held->mean);
    fusion_zero(n * n, self->matrix);
    for (size_t i = 0; i < states * states; i++) {
        self->matrix[i / states * n + i % states] = fusion_factor_entry(
            estimate->size, fusion_estimate_factor(estimate), row->first + i / states, row->first + i % states);
    }
    fusion_factor_from_matrix(n, self->matrix, fusion_estimate_factor(self->held), self->matrix + n * n);
    self->held->time = row->time;
}

static void show_row(const scorer *self, const fusion_result *result)
{
    const data_set *data = &self->study->data;
    const scoring_point *when = self->next < data->points.count ? fusion_ring_at(&data->points, self->next) : NULL;
    bool is_known = data_has_truth(data) && when != NULL && when->time == result->row.time;
    double truth[FUSION_MAX_STATES];
    for (size_t i = 0; i < self->filter->layout.system->state_count; i++) {
        truth[i] = is_known && data->is_simulated ? when->target[i] : NAN;
    }
    for (size_t i = 0; is_known && i < data->scored.count; i++) {
        truth[data->scored.states[i]] = when->target[data->scored.states[i]];
    }
    report_add_result(self->report, result, is_known ? truth : NULL);
}

static void on_final(void *context, const fusion_result *result)
{
    scorer *self = context;
    catch_up(self, result->row.time);
    hold(self, &result->row);
    if (self->report != NULL) {
        show_row(self, result);
    }
}

static void on_innovation(void *context, size_t sensor, fusion_time time, const fusion_innovation *innovation)
{
    report_add_innovation(((scorer *)context)->report, sensor, time, innovation);
}

static void on_outcome(void *context, const fusion_report *report, const fusion_outcome *outcome)
{
    scorer *self = context;
    const data_set *data = &self->study->data;
    if (self->choice->nodes != NULL) {
        self->choice->nodes[report->sensor].reports++;
    }
    if (outcome->innovation != NULL && outcome->verdict != FUSION_FAILED && report->time >= data->from &&
        report->time <= data->to) {
        add_innovation(self, report->sensor, outcome->innovation);
    }
}

static void on_notice(void *context, const fusion_notice *notice)
{
    ((scorer *)context)->sums->restarts += notice->kind == FUSION_NOTICE_RESTARTED;
}

static void score_pass(scorer *self, const setup *choice, size_t only, fusion_score *sums)
{
    const comparison *study = self->study;
    size_t sensors = study->config->system.sensor_count;
    fusion_setup settings = fusion_config_setup(study->config);
    settings.options = &choice->options;
    settings.rules = self->rules;
    for (size_t i = 0; i < sensors; i++) {
        self->rules[i] = setup_rule(study, choice, i);
        self->fed[i] = self->probed[i] = 0;
    }
    self->choice = choice;
    self->only = only;
    self->sums = sums;
    self->next = 0;
    fusion_estimate_copy(self->filter->layout.prior, self->held);
    fusion_engine *engine =
        fusion_engine_new(&settings, (fusion_engine_sink){self, .final = on_final, .outcome = on_outcome,
                                                          .notice = on_notice, .innovation = on_innovation});
    fusion_run_offline(engine, next_sample, self);
    catch_up(self, FUSION_TIME_NEVER);
    report_set_counts(self->report, engine);
    fusion_engine_destroy(engine);
    self->done += 1 / (double)(1 + study->count + sensors);
}

/* Batching changes when the rows come, but not what they are. */
static bool has_rows_of_plain(const setup *choice)
{
    return choice != choice->plain && !setup_thins(choice);
}

static void score_run(scorer *self)
{
    comparison *study = self->study;
    size_t sensors = study->config->system.sensor_count;
    self->done = 0;
    score_pass(self, &study->reference, FUSION_ALL_SENSORS, &study->reference.result.score);
    for (size_t i = 0; i < study->count; i++) {
        setup *choice = &study->setups[i];
        if (has_rows_of_plain(choice)) {
            choice->result.score = choice->plain->result.score;
            memcpy(choice->nodes, choice->plain->nodes, sensors * sizeof *choice->nodes);
        } else {
            score_pass(self, choice, FUSION_ALL_SENSORS, &choice->result.score);
        }
    }
    for (size_t i = 0; i < sensors; i++) {
        score_pass(self, &study->reference, i, &study->alone[i]);
    }
}

static scorer scorer_new(comparison *study)
{
    const fusion_system *system = &study->config->system;
    size_t n = system->core.size;
    return (scorer){study,
                    .filter = fusion_filter_new(system, FUSION_NO_SENSORS, 0),
                    .held = fusion_estimate_new(&system->core),
                    .copy = fusion_estimate_new(&system->core),
                    .rules = fusion_alloc(system->sensor_count, sizeof(fusion_report_rule)),
                    .matrix = fusion_doubles(4 * n * n + 2 * n),
                    .fed = fusion_alloc(system->sensor_count, sizeof(size_t)),
                    .probed = fusion_alloc(system->sensor_count, sizeof(size_t))};
}

static void scorer_clear(scorer *self)
{
    fusion_filter_destroy(self->filter);
    free(self->held);
    free(self->copy);
    free(self->rules);
    free(self->matrix);
    free(self->fed);
    free(self->probed);
}

bool score_all(comparison *study, fusion_error *error)
{
    scorer self = scorer_new(study);
    bool good = true;
    for (; good && self.run < study->data.runs; self.run++) {
        good = self.run == 0 || data_simulate(&study->data, self.run, error);
        if (good) {
            score_run(&self);
        }
    }
    scorer_clear(&self);
    return good;
}

void score_for_report(comparison *study, const setup *choice, html_report *report)
{
    scorer self = scorer_new(study);
    setup again = *choice;
    again.nodes = NULL;
    self.report = report;
    score_pass(&self, &again, FUSION_ALL_SENSORS, &again.result.score);
    scorer_clear(&self);
}
