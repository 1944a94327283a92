#include "filter/start_fit.h"

#include "base/memory.h"
#include "base/random.h"
#include "linalg/dense.h"
#include "model/chi_square.h"

#include <stdlib.h>

#define GUESSES 14     /* the running filter's states, the prior's, and pairs of opposite draws from the prior */
#define MOST_PASSES 40 /* of one descent */
#define PATIENCE 3     /* whole steps that may go uphill, which is the quick way along a curved valley */
#define SHORTEST_STEP 1e-3
#define CONVERGED 1e-5 /* the squared length of a step, in standard deviations */
#define MOST_WORK 3e8  /* operations after which a fit takes no further step; a few tenths of a second */
#define NEARBY 1.0
#define FAR_APART 25.0 /* squared standard deviations between two solutions */
#define RECENT_SAMPLES 16

typedef struct {
    double *u;
    fusion_estimate *last;
    double misfit;
    bool converged;
} solution;

struct fusion_start_fitter {
    fusion_filter *filter;
    fusion_two_stage stage;
    const fusion_kept_samples *kept;
    solution solutions[GUESSES];
    size_t count;
    fusion_estimate *first;
    double *trial;
    double *best_step;
    double *scratch;
};

static size_t unknowns(const fusion_start_fitter *self)
{
    return self->filter->layout.system->space.size;
}

fusion_start_fitter *fusion_start_fitter_new(fusion_filter *filter, size_t room)
{
    fusion_start_fitter *self = fusion_alloc(1, sizeof *self);
    self->filter = filter;
    size_t n = unknowns(self);
    fusion_two_stage_init(&self->stage, filter, room);
    for (size_t i = 0; i < GUESSES; i++) {
        self->solutions[i] = (solution){fusion_doubles(n), .last = fusion_estimate_new(&filter->layout.space)};
    }
    self->first = fusion_estimate_new(&filter->layout.space);
    self->trial = fusion_doubles(n);
    self->best_step = fusion_doubles(n);
    self->scratch = fusion_doubles(n * n + n);
    return self;
}

void fusion_start_fitter_destroy(fusion_start_fitter *self)
{
    if (self == NULL) {
        return;
    }
    fusion_two_stage_clear(&self->stage);
    for (size_t i = 0; i < GUESSES; i++) {
        free(self->solutions[i].u);
        free(self->solutions[i].last);
    }
    free(self->first);
    free(self->trial);
    free(self->best_step);
    free(self->scratch);
    free(self);
}

static fusion_spread spread_of(const fusion_system *system, const fusion_estimate *estimate, double *deviations)
{
    for (size_t i = 0; i < system->state_count; i++) {
        deviations[i] = fusion_estimate_deviation(estimate, i);
    }
    return (fusion_spread){estimate->time, estimate->mean, deviations};
}

bool fusion_sample_bends(const fusion_system *system, const fusion_estimate *estimate, size_t sensor,
                         const double *sample)
{
    double deviations[FUSION_MAX_STATES];
    bool bends[FUSION_MAX_STATES] = {0};
    fusion_spread spread = spread_of(system, estimate, deviations);
    fusion_dynamics_curvature(system, spread, FUSION_BENDS, bends);
    fusion_sensor_curvature(system, sensor, sample, spread, FUSION_BENDS, bends);
    return memchr(bends, true, system->state_count) != NULL;
}

bool fusion_estimate_curves(const fusion_system *system, const fusion_estimate *estimate,
                            const fusion_kept_samples *kept, fusion_curvature kind, bool *found)
{
    double deviations[FUSION_MAX_STATES];
    fusion_spread spread = spread_of(system, estimate, deviations);
    fusion_dynamics_curvature(system, spread, kind, found);
    for (size_t i = kept->count - fusion_min_size(kept->count, RECENT_SAMPLES); i < kept->count; i++) {
        const fusion_kept_sample *sample = fusion_kept_at(kept, i);
        fusion_sensor_curvature(system, sample->sensor, sample->values, spread, kind, found);
    }
    return memchr(found, true, system->state_count) != NULL;
}

double fusion_start_distance(fusion_start_fitter *self, const fusion_estimate *a, const fusion_estimate *b)
{
    size_t n = unknowns(self);
    double *sum = self->scratch;
    double *vector = sum + n * n;
    for (size_t j = 0; j < n; j++) {
        fusion_copy(n, fusion_estimate_factor(a) + j * a->size, sum + j * n);
    }
    for (size_t j = 0; j < n; j++) {
        fusion_factor_column(b->size, fusion_estimate_factor(b), j, n, vector);
        fusion_factor_add(n, sum, fusion_estimate_factor(b)[j * b->size + j], vector);
    }
    fusion_space_subtract(&self->filter->layout.system->space, a->mean, b->mean, vector);
    return fusion_factor_distance(n, sum, vector);
}

static bool pass(fusion_start_fitter *self, const double *u, fusion_loss loss)
{
    return fusion_two_stage_pass(&self->stage, self->kept, u, loss);
}

static double step_length(fusion_start_fitter *self)
{
    fusion_copy(unknowns(self), self->stage.step, self->scratch);
    return fusion_factor_distance(unknowns(self), self->stage.factor, self->scratch);
}

/* Whether the step from the trial leads to a solution that has been found before. */
static bool leads_to_known(fusion_start_fitter *self)
{
    size_t n = unknowns(self);
    double *difference = self->scratch;
    bool known = false;
    for (size_t i = 0; i < self->count && !known; i++) {
        for (size_t j = 0; j < n; j++) {
            difference[j] = self->trial[j] + self->stage.step[j] - self->solutions[i].u[j];
        }
        known = self->solutions[i].converged && fusion_factor_distance(n, self->stage.factor, difference) < NEARBY;
    }
    return known;
}

typedef enum {
    DESCENT_FRUITLESS, /* nothing finite, or nothing new */
    DESCENT_STOPPED,
    DESCENT_CONVERGED, /* and the last pass was at the minimum */
} descent_end;

/* Gauss-Newton from `u`, which is left at the lowest cost that was seen. */
static descent_end descend(fusion_start_fitter *self, double *u, fusion_loss loss)
{
    size_t n = unknowns(self);
    double lowest = INFINITY;
    double share = 1; /* of the step from the lowest point, once whole steps have failed */
    size_t uphill = 0;
    fusion_copy(n, u, self->trial);
    for (size_t i = 0; i < MOST_PASSES && share >= SHORTEST_STEP && self->stage.work < MOST_WORK; i++) {
        fusion_two_stage_shorten(&self->stage, self->trial);
        bool finite = pass(self, self->trial, loss);
        if (finite ? leads_to_known(self) : isinf(lowest)) {
            return DESCENT_FRUITLESS;
        }
        if (finite && self->stage.cost < lowest) {
            lowest = self->stage.cost;
            fusion_copy(n, self->trial, u);
            fusion_copy(n, self->stage.step, self->best_step);
            if (step_length(self) < (loss == FUSION_LOSS_HUBER && self->stage.has_outliers ? NEARBY : CONVERGED)) {
                return DESCENT_CONVERGED;
            }
            share = fmin(1, 3 * share);
            uphill = 0;
        } else if (finite && share == 1 && uphill++ < PATIENCE) {
            fusion_add_scaled(n, 1, self->stage.step, self->trial);
            continue;
        } else {
            share /= 3;
        }
        fusion_copy(n, u, self->trial);
        fusion_add_scaled(n, share, self->best_step, self->trial);
    }
    return DESCENT_STOPPED;
}

static bool is_apart(fusion_start_fitter *self, const fusion_estimate *a, const fusion_estimate *b)
{
    return fusion_start_distance(self, a, b) > FAR_APART;
}

/* From the guess in the next solution's `u`. Without outliers, the two losses are the same. */
static void solve(fusion_start_fitter *self)
{
    solution *next = &self->solutions[self->count];
    descent_end end = descend(self, next->u, FUSION_LOSS_HUBER);
    if (end != DESCENT_FRUITLESS && self->stage.has_outliers) {
        end = descend(self, next->u, FUSION_LOSS_LOGARITHMIC);
    }
    if (end == DESCENT_CONVERGED || (end == DESCENT_STOPPED && pass(self, next->u, FUSION_LOSS_LOGARITHMIC))) {
        next->misfit = self->stage.misfit + fusion_dot(unknowns(self), next->u, next->u);
        next->converged = step_length(self) < NEARBY;
        fusion_two_stage_last(&self->stage, next->last);
        self->count += fusion_estimate_finite(next->last) ? 1 : 0;
    }
}

static bool has_good_solution(const fusion_start_fitter *self)
{
    bool good = false;
    for (size_t i = 0; i < self->count; i++) {
        good |=
            self->solutions[i].converged && self->solutions[i].misfit < fusion_chi_square_bound(2, self->stage.degrees);
    }
    return good;
}

/* Other guesses are needed only if the equations fold, and only in the states where they do or bend. Some draws are
 * much nearer than the prior's spread, since a vague prior is often far wider than the scene. */
static void search(fusion_start_fitter *self, const fusion_estimate *running, bool thorough)
{
    static const double scales[] = {1, 0.3, 1, 0.03, 1.5, 0.003};
    const fusion_system *system = self->filter->layout.system;
    size_t n = unknowns(self);
    bool bends[FUSION_MAX_STATES] = {0};
    bool any = fusion_estimate_curves(system, self->stage.prior, self->kept, FUSION_FOLDS, bends);
    fusion_estimate_curves(system, self->stage.prior, self->kept, FUSION_BENDS, bends);
    self->count = 0;
    fusion_two_stage_whiten(&self->stage, running->mean, self->solutions[0].u);
    solve(self);
    fusion_zero(n, self->solutions[self->count].u);
    solve(self);
    for (size_t i = 0; any && (thorough || !has_good_solution(self)) && i < GUESSES - 2 && self->stage.work < MOST_WORK;
         i++) {
        fusion_random random = fusion_random_seeded(self->kept->count, i / 2);
        double *u = self->solutions[self->count].u;
        for (size_t j = 0; j < n; j++) {
            u[j] = (i % 2 == 0 ? 1 : -1) * scales[i / 2] * fusion_random_normal(&random) * bends[j];
        }
        solve(self);
    }
}

/* Of the solutions that fit as well as the best, the nearest to the prior. The earlier one wins a tie. */
static const solution *choose(fusion_start_fitter *self)
{
    size_t n = unknowns(self);
    const solution *best = &self->solutions[0];
    for (size_t i = 1; i < self->count; i++) {
        best = self->solutions[i].misfit < best->misfit - 1e-3 ? &self->solutions[i] : best;
    }
    const solution *chosen = best;
    for (const solution *other = self->solutions; other < self->solutions + self->count; other++) {
        if (other->converged && other->misfit < best->misfit + FUSION_EQUAL_FIT &&
            fusion_dot(n, other->u, other->u) < (1 - 1e-4) * fusion_dot(n, chosen->u, chosen->u) &&
            is_apart(self, other->last, best->last)) {
            chosen = other;
        }
    }
    return chosen;
}

bool fusion_fit_start(fusion_start_fitter *self, fusion_time since, const fusion_kept_samples *kept,
                      const fusion_estimate *running, bool thorough, fusion_start_fit *fit)
{
    fusion_two_stage *stage = &self->stage;
    const fusion_filter_layout *layout = &self->filter->layout;
    self->kept = kept;
    stage->work = 0;
    stage->most_work = 2 * MOST_WORK;
    *fit = (fusion_start_fit){0};
    fusion_estimate_copy(layout->prior, stage->prior);
    stage->prior->time = since;
    /* A linear model's prediction is exact, and what it adds before the first sample is as vague as the prior. */
    if (layout->system->dynamics.traits.form != FUSION_NONLINEAR &&
        fusion_predict(self->filter->predictor, stage->prior, fusion_kept_at(kept, 0)->epoch) != FUSION_OK) {
        return false;
    }
    search(self, running, thorough);
    if (self->count == 0) {
        fit->is_too_long = stage->work > stage->most_work;
        return false;
    }
    const solution *chosen = choose(self);
    stage->most_work = INFINITY; /* this pass has been made before */
    pass(self, chosen->u, FUSION_LOSS_LOGARITHMIC);
    fusion_two_stage_first(stage, chosen->u, self->first);
    *fit = (fusion_start_fit){self->first,    chosen->last,   chosen->misfit,
                              stage->degrees, stage->misfits, .rival_excess = INFINITY};
    for (const solution *other = self->solutions; other < self->solutions + self->count; other++) {
        if (other->converged && is_apart(self, other->last, chosen->last)) {
            fit->leaves_basin |= !is_apart(self, other->last, running);
            if (other->misfit - chosen->misfit < fit->rival_excess) {
                fit->rival = other->last->mean;
                fit->rival_excess = other->misfit - chosen->misfit;
            }
        }
    }
    return true;
}
