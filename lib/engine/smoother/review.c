#include "engine/smoother/review.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define TOLERATED 2.0 /* standard deviations */

/* A track's state. The smoothed estimate that was met last follows, and then two likelihoods: the running one, and
 * that at the earliest sample so far. */
typedef struct {
    uint64_t until;
    fusion_time earliest_sample;
    fusion_time earliest;
    double drifted; /* the largest drift since the earliest sample. Before that, a vague prior takes it up */
    double misfit;  /* the sum of the sensors' squared errors of linearisation, in their noise's variances */
    double drift[]; /* per state, the sum of the model's, in its standard deviations */
} stretch;

typedef struct {
    fusion_journal *journal;
    fusion_filter *filter;
    const fusion_space *space;
    fusion_backward *backward;
    fusion_propagator *propagator;
    fusion_estimate *at;
    double *offset;
    double *linear;
} review;

static fusion_estimate *smoothed_of(const review *self, stretch *own)
{
    return (fusion_estimate *)(own->drift + self->space->size);
}

static fusion_likelihood *likelihood_of(const review *self, stretch *own, size_t which)
{
    return (fusion_likelihood *)((char *)smoothed_of(self, own) + fusion_estimate_bytes(self->space) +
                                 which * fusion_likelihood_bytes(self->backward));
}

/* f(x + d) - f(x) - F d, where d is what smoothing has added to f(x). Changes `at`. */
static void check_step(review *self, stretch *own, fusion_time epoch, const fusion_transition *used)
{
    const fusion_system *system = self->filter->layout.system;
    const fusion_estimate *smoothed = smoothed_of(self, own);
    const fusion_space *core = &system->core;
    fusion_estimate *at = self->at;
    fusion_transition transition;
    if (system->dynamics.traits.form != FUSION_NONLINEAR || smoothed->time != epoch || used == NULL) {
        return;
    }
    fusion_space_subtract(core, smoothed->mean, used->mean, self->offset);
    fusion_space_add(core, at->mean, 1, self->offset);
    fusion_copy(core->mean_size, used->mean, self->linear);
    double moved[2 * FUSION_MAX_STATES];
    fusion_apply(core->size, core->size, used->jacobian, self->offset, moved);
    fusion_space_add(core, self->linear, 1, moved);
    if (fusion_propagate(self->propagator, at->mean, at->time, epoch, &transition) == FUSION_OK) {
        fusion_space_subtract(core, transition.mean, self->linear, self->offset);
        for (size_t i = 0; i < system->space.size; i++) {
            double deviation = fusion_estimate_deviation(smoothed, i);
            own->drift[i] += deviation > 0 ? self->offset[i] / deviation : 0;
        }
    }
}

/* h(x + d) - h(x) - H d, where x + d is the smoothed state. */
static void check_sample(review *self, stretch *own, size_t index, const double *sample)
{
    const fusion_sensor *sensor = &self->filter->layout.system->sensors[index];
    const fusion_estimate *smoothed = smoothed_of(self, own);
    size_t n = self->space->size;
    const fusion_measurement *measurement;
    double expected[FUSION_MAX_VALUES];
    if (sensor->traits.form != FUSION_NONLINEAR || smoothed->time != self->at->time ||
        fusion_linearise(self->filter->updater, self->at, index, sample, &measurement) != FUSION_OK) {
        return;
    }
    const fusion_observation *observation = &measurement->observation;
    size_t count = observation->count;
    fusion_space_subtract(self->space, smoothed->mean, self->at->mean, self->offset);
    for (size_t k = 0; k < count; k++) {
        expected[k] = observation->residuals[k] - fusion_dot(n, observation->rows + k * n, self->offset);
    }
    if (fusion_linearise(self->filter->updater, smoothed, index, sample, &measurement) == FUSION_OK) {
        for (size_t k = 0; k < count; k++) {
            own->misfit +=
                pow(observation->residuals[k] - expected[k], 2) / fusion_noise_in_row(sensor, observation, sample, k);
        }
    }
}

static void go_back_over(review *self, stretch *own, const fusion_entry *entry)
{
    fusion_likelihood *likelihood = likelihood_of(self, own, 0);
    if (entry->kind == FUSION_ENTRY_ESTIMATE) {
        fusion_entry_unpack(entry, self->space, smoothed_of(self, own));
        fusion_backward_combine(self->backward, likelihood, smoothed_of(self, own));
    } else if (entry->kind == FUSION_ENTRY_STEP) {
        fusion_entry_unpack(entry, self->space, self->at);
        check_step(self, own, entry->until,
                   fusion_backward_predict(self->backward, likelihood, self->at, entry->until));
        own->earliest = entry->time;
    } else if (entry->kind == FUSION_ENTRY_SAMPLE) {
        const double *sample = entry->verdict == FUSION_USED ? entry->numbers + self->space->mean_size : NULL;
        fusion_entry_unpack(entry, self->space, self->at);
        fusion_backward_update(self->backward, likelihood, self->at, entry->sensor, sample);
        memcpy(likelihood_of(self, own, 1), likelihood, fusion_likelihood_bytes(self->backward));
        own->earliest = own->earliest_sample = entry->time;
        own->drifted = 0;
        for (size_t i = 0; i < self->filter->layout.system->space.size; i++) {
            own->drifted = fmax(own->drifted, fabs(own->drift[i]));
        }
        if (sample != NULL) {
            check_sample(self, own, entry->sensor, sample);
        }
    }
}

/* As for a fit, the start of a linear model is taken at its first sample. */
static void conclude(review *self, stretch *own, uint64_t at, fusion_entry *start, uint8_t round)
{
    const fusion_filter_layout *layout = &self->filter->layout;
    double error = fmax(sqrt(own->misfit), own->drifted);
    bool is_linear = layout->system->dynamics.traits.form != FUSION_NONLINEAR;
    const fusion_likelihood *likelihood = likelihood_of(self, own, is_linear ? 1 : 0);
    fusion_estimate *first = self->at;
    fusion_estimate_copy(layout->prior, first);
    first->time = own->earliest;
    bool has_improved = round == 1 || error < 0.5 * start->error; /* or what is left is not the start's doing */
    if (error <= TOLERATED || !has_improved ||
        (is_linear && fusion_predict(self->filter->predictor, first, own->earliest_sample) != FUSION_OK)) {
        return;
    }
    fusion_backward_unwrap(self->backward, likelihood, first->mean);
    fusion_backward_combine(self->backward, likelihood, first);
    start->round = round;
    start->error = (uint16_t)fmin(ceil(error), UINT16_MAX);
    fusion_journal_refit(self->journal, at, start, first, own->until);
}

void fusion_review_starts(fusion_journal *journal, fusion_backward *backward, uint8_t round)
{
    fusion_filter *filter = journal->fuser->filter;
    const fusion_space *space = &filter->layout.space;
    review self = {journal,
                   filter,
                   space,
                   backward,
                   fusion_propagator_new(filter->layout.system),
                   fusion_estimate_new(space),
                   fusion_doubles(space->size),
                   fusion_doubles(space->mean_size)};
    fusion_tracks tracks;
    fusion_tracks_init(&tracks, (fusion_track_settings){0},
                       sizeof(stretch) + space->size * sizeof(double) + fusion_estimate_bytes(space) +
                           2 * fusion_likelihood_bytes(backward));
    fusion_entry *entry = fusion_entry_new(journal);
    for (fusion_journal_cursor cursor = journal->young; fusion_journal_read_back(journal, &cursor, entry);) {
        fusion_track *track = fusion_tracks_find(&tracks, fusion_entry_track(entry));
        if (track == NULL && entry->kind == FUSION_ENTRY_ESTIMATE && entry->round == round) {
            track = fusion_tracks_hold(&tracks, fusion_entry_track(entry));
            fusion_tracks_activate(&tracks, track);
            fusion_tracks_release(&tracks, track);
            ((stretch *)track->state)->until = cursor.at;
        }
        if (track == NULL) {
            continue;
        }
        go_back_over(&self, track->state, entry);
        if (entry->kind == FUSION_ENTRY_START) {
            conclude(&self, track->state, cursor.at, entry, round);
        }
        /* The stretch begins anew before a recovery. */
        if (entry->kind == FUSION_ENTRY_START || entry->kind == FUSION_ENTRY_RECOVERED) {
            fusion_tracks_deactivate(&tracks, track);
        }
    }
    free(entry);
    fusion_tracks_clear(&tracks);
    fusion_propagator_destroy(self.propagator);
    free(self.at);
    free(self.offset);
    free(self.linear);
}
