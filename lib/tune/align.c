#include "tune/align.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "tune/search.h"
#include "tune/terrain.h"

#include <math.h>
#include <stdlib.h>

#define MOST_ROUNDS 10
#define DELAY_REACH 0.1     /* of the longest track */
#define LEAST_DELAY 1e-3    /* of the mean time between samples */
#define OFFSET_REACH 256.0  /* of the value's standard deviation */
#define LEAST_OFFSET 1e-4   /* likewise */
#define TRUTH_PRECISION 0.1 /* of the filter's standard deviation without it */
#define SIGNIFICANT 3.0     /* standard errors */

typedef struct {
    fusion_alignment *result;
    size_t sensor_count; /* but for the truth */
    const double *stated;
    bool has_truth;
    size_t reference;         /* SIZE_MAX for none */
    fusion_samples recording; /* with the truth's rows */
    fusion_problem problem;   /* on the result's samples */
    fusion_search noise;
    fusion_terrain terrain;
} aligner;

static size_t count_shifts(const fusion_system *system)
{
    size_t count = system->sensor_count;
    for (size_t i = 0; i < system->sensor_count; i++) {
        count += system->sensors[i].value_count;
    }
    return count;
}

bool fusion_align_check(const fusion_system *system, fusion_error *error)
{
    return count_shifts(system) <= FUSION_MAX_AXES ||
           fusion_fail(error,
                       "expected at most %d delays and offsets to fit, found %zu; leave some sensors out with --set "
                       "sensors.NAME=null",
                       FUSION_MAX_AXES, count_shifts(system));
}

static fusion_alignment *alignment_new(const fusion_system *system)
{
    size_t sensors = system->sensor_count;
    fusion_alignment *result = fusion_alloc(1, sizeof *result);
    result->shifts = fusion_alloc(count_shifts(system), sizeof *result->shifts);
    result->delays = fusion_doubles(sensors + 1);
    result->offsets = fusion_doubles((sensors + 1) * FUSION_MAX_VALUES);
    for (size_t i = 0; i < sensors; i++) {
        result->shifts[result->count++] = (fusion_shift){i, .value = FUSION_THE_DELAY};
    }
    for (size_t i = 0; i < sensors; i++) {
        for (size_t k = 0; k < system->sensors[i].value_count; k++) {
            result->shifts[result->count++] = (fusion_shift){i, .value = k};
        }
    }
    return result;
}

void fusion_alignment_destroy(fusion_alignment *alignment)
{
    if (alignment == NULL) {
        return;
    }
    fusion_samples_clear(&alignment->samples);
    free(alignment->shifts);
    free(alignment->delays);
    free(alignment->offsets);
    free(alignment);
}

static void apply(const aligner *self, const fusion_samples *samples, const double *point)
{
    fusion_alignment *result = self->result;
    for (size_t i = 0; i < result->count; i++) {
        const fusion_shift *shift = &result->shifts[i];
        if (shift->value == FUSION_THE_DELAY) {
            result->delays[shift->sensor] = point[i];
        } else {
            result->offsets[shift->sensor * FUSION_MAX_VALUES + shift->value] = point[i];
        }
    }
    fusion_samples_shift(samples, self->problem.unknowns.system, result->delays, result->offsets, &result->samples);
}

static fusion_height height_at(void *context, const double *point)
{
    const aligner *self = context;
    fusion_height height = {0};
    apply(self, &self->recording, point);
    height.value = fusion_cost_at(&self->problem, self->noise.point, (fusion_pass){.parts = height.parts}).value;
    return height;
}

/* Much more precise than the filter, so that the estimate follows the truth. */
static fusion_system *system_with_truth(const fusion_system *system, const fusion_samples *samples,
                                        const fusion_truth *truth, fusion_tune_watcher watcher)
{
    fusion_problem problem = {fusion_unknowns_of(system, false), samples, .watcher = watcher};
    fusion_search search = fusion_search_new(&problem);
    fusion_search_widely(&search);
    double variances[FUSION_MAX_STATES] = {0};
    fusion_cost_at(&problem, search.point, (fusion_pass){.log_spreads = variances});
    for (size_t i = 0; i < system->state_count; i++) {
        double variance = pow(TRUTH_PRECISION * exp(variances[i]), 2);
        variances[i] = isnormal(variance) ? variance : 1; /* any will do for a state that is certain */
    }
    fusion_search_clear(&search);
    free(problem.unknowns.items);
    return fusion_with_truth_new(system, truth, variances);
}

static fusion_axis_range range_of_delays(const fusion_system *system, const fusion_samples *samples)
{
    double longest = 0;
    double total = 0;
    for (size_t i = 1, first = 0; i < samples->count; i++) {
        first = samples->items[i].starts ? i : first;
        longest = fmax(longest, fusion_seconds(samples->items[i].epoch - samples->items[first].epoch));
        total += i > first ? fusion_seconds(samples->items[i].epoch - samples->items[i - 1].epoch) : 0;
    }
    bool is_whole = system->dynamics.discrete;
    double least = is_whole ? system->dynamics.step / 1e9 : fmax(LEAST_DELAY * total / (double)samples->count, 1e-9);
    return (fusion_axis_range){fmin(DELAY_REACH * longest, 86400), least, .is_whole = is_whole};
}

static void fit_noise(aligner *self)
{
    apply(self, &self->recording, self->terrain.point);
    fusion_search_widely(&self->noise);
    fusion_system *fitted = fusion_variant_new(&self->problem.unknowns, self->noise.point);
    for (size_t i = self->sensor_count; i < self->result->count; i++) {
        const fusion_shift *shift = &self->result->shifts[i];
        const fusion_sensor *sensor = &fitted->sensors[shift->sensor];
        double deviation = sqrt(sensor->noise.covariance[shift->value * (sensor->value_count + 1)]);
        double reach = fmin(OFFSET_REACH * deviation, sensor->is_angle[shift->value] ? M_PI_2 : INFINITY);
        self->terrain.axes[i] = (fusion_axis_range){reach, .least = LEAST_OFFSET * deviation};
    }
    fusion_variant_destroy(fitted);
    fusion_terrain_look(&self->terrain);
}

/* Stamps are late rather than early, so the promptest sensor keeps its delay. Among equals, the sharpest does. */
static void choose_reference(aligner *self)
{
    fusion_terrain *terrain = &self->terrain;
    size_t chosen = SIZE_MAX;
    for (size_t i = 0; i < self->sensor_count; i++) {
        bool is_sharper = chosen == SIZE_MAX || terrain->axes[i].step < terrain->axes[chosen].step;
        chosen = terrain->axes[i].step > 0 && is_sharper ? i : chosen;
    }
    for (size_t i = 0; chosen != SIZE_MAX && i < self->sensor_count; i++) {
        double lead = self->stated[chosen] + terrain->point[chosen] - self->stated[i] - terrain->point[i];
        chosen = terrain->axes[i].step > 0 && lead > terrain->axes[i].step / 2 ? i : chosen;
    }
    self->reference = chosen;
    if (chosen != SIZE_MAX) {
        double shift = terrain->point[chosen];
        for (size_t i = 0; i < self->sensor_count; i++) {
            terrain->point[i] -= shift;
        }
        terrain->axes[chosen].step = 0;
        fusion_terrain_look(terrain);
    }
}

/* A misalignment passes for noise, so the two are fitted in turn. Returns whether anything moved. */
static bool run_round(aligner *self)
{
    fusion_terrain *terrain = &self->terrain;
    bool moved = false;
    fit_noise(self);
    if (self->has_truth) {
        double together[FUSION_MAX_AXES] = {0};
        for (size_t i = 0; i < self->sensor_count; i++) {
            together[i] = 1;
        }
        fusion_axis_range range = terrain->axes[0];
        moved = fusion_terrain_descend(terrain, together, &range);
    }
    for (size_t i = 0; i < terrain->count; i++) {
        double alone[FUSION_MAX_AXES] = {0};
        alone[i] = 1;
        moved |= fusion_terrain_descend(terrain, alone, &terrain->axes[i]);
    }
    if (!self->has_truth) {
        choose_reference(self);
    }
    return fusion_terrain_settle(terrain) || moved;
}

static void judge(const fusion_terrain *terrain, size_t axis, bool is_reference, fusion_shift *shift)
{
    double weights[FUSION_MAX_AXES] = {0};
    weights[axis] = 1;
    shift->change = terrain->point[axis];
    shift->error = fusion_terrain_error(terrain, weights);
    if (!fusion_terrain_fixes(terrain, axis)) {
        shift->kind = is_reference ? FUSION_REFERENCE : FUSION_NOT_FIXED;
    } else if (fabs(shift->change) <= SIGNIFICANT * shift->error) {
        shift->kind = FUSION_AS_STATED;
    } else if (fusion_terrain_prefers(terrain, terrain->point, axis, shift->change)) {
        shift->kind = FUSION_SHIFTED;
    } else { /* the parts of the recording disagree, so the error is larger than it seemed */
        shift->kind = FUSION_AS_STATED;
        shift->error = fabs(shift->change) / 2;
    }
}

/* Once one shift is made, another that is closely tied to it must follow, even if its own error is large. */
static void judge_all(const aligner *self)
{
    const fusion_terrain *terrain = &self->terrain;
    fusion_shift *shifts = self->result->shifts;
    double made[FUSION_MAX_AXES];
    fusion_copy(terrain->count, terrain->point, made);
    size_t count = self->has_truth ? terrain->count : self->sensor_count;
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        judge(terrain, i, i == self->reference, &shifts[i]);
        any |= shifts[i].kind == FUSION_SHIFTED;
        made[i] = shifts[i].kind == FUSION_SHIFTED ? made[i] : 0;
    }
    for (size_t i = 0; any && i < count; i++) {
        if (shifts[i].kind == FUSION_AS_STATED && fusion_terrain_prefers(terrain, made, i, shifts[i].change)) {
            shifts[i].kind = FUSION_SHIFTED;
        }
    }
}

static void find_common_delay(const aligner *self)
{
    fusion_alignment *result = self->result;
    double weights[FUSION_MAX_AXES] = {0};
    double sum = 0;
    double count = 0;
    for (size_t i = 0; self->has_truth && i < self->sensor_count; i++) {
        weights[i] = result->shifts[i].kind != FUSION_NOT_FIXED;
        sum += weights[i] * (self->stated[i] + result->shifts[i].change);
        count += weights[i];
    }
    result->common_delay = count > 0 ? sum / count : NAN;
    result->common_error = count > 0 ? fusion_terrain_error(&self->terrain, weights) / count : NAN;
}

/* To the first digit of its error. */
static double change_to_make(const fusion_shift *shift, const fusion_axis_range *range)
{
    double grain = range->is_whole ? range->least : pow(10, floor(log10(shift->error)));
    return shift->kind == FUSION_SHIFTED ? round(shift->change / grain) * grain : 0;
}

fusion_alignment *fusion_align(const fusion_system *system, const double *stated, const fusion_samples *samples,
                               const fusion_truth *truth, fusion_tune_watcher watcher)
{
    fusion_alignment *result = alignment_new(system);
    fusion_system *extended = truth != NULL ? system_with_truth(system, samples, truth, watcher) : NULL;
    aligner *self = fusion_alloc(1, sizeof *self);
    *self = (aligner){
        result,
        system->sensor_count,
        stated,
        truth != NULL,
        .reference = SIZE_MAX,
        .problem = {fusion_unknowns_of(truth != NULL ? extended : system, false), &result->samples, .watcher = watcher},
        .terrain = {self, height_at, .count = result->count}};
    self->noise = fusion_search_new(&self->problem);
    for (size_t i = 0; i < self->problem.unknowns.count; i++) {
        self->noise.is_free[i] = self->problem.unknowns.items[i].owner != system->sensor_count;
    }
    fusion_samples_shift(samples, system, result->delays, result->offsets, &self->recording);
    for (size_t i = 0; truth != NULL && i < truth->row_count; i++) {
        fusion_samples_append(&self->recording, truth->epochs[i], system->sensor_count, truth->state_count,
                              truth->values + i * truth->state_count);
    }
    if (truth != NULL) {
        fusion_samples_sort(&self->recording);
    }
    for (size_t i = 0; i < system->sensor_count; i++) {
        self->terrain.axes[i] = range_of_delays(system, samples);
    }

    for (int rounds = 0; rounds < MOST_ROUNDS && !result->converged; rounds++) {
        result->converged = !run_round(self);
    }
    judge_all(self);
    /* Without a truth the offsets are fitted only lest they pass for delays, since none can be told from the rest. */
    result->count = truth != NULL ? result->count : system->sensor_count;
    find_common_delay(self);
    double changes[FUSION_MAX_AXES] = {0};
    for (size_t i = 0; i < result->count; i++) {
        changes[i] = change_to_make(&result->shifts[i], &self->terrain.axes[i]);
    }
    fusion_zero(system->sensor_count * FUSION_MAX_VALUES, result->offsets);
    apply(self, samples, changes);

    fusion_search_clear(&self->noise);
    fusion_samples_clear(&self->recording);
    free(self->problem.unknowns.items);
    free(self);
    fusion_with_truth_destroy(extended);
    return result;
}
