#include "filter/backward.h"

#include "base/memory.h"
#include "filter/stack.h"
#include "linalg/dense.h"

#include <float.h>
#include <stdlib.h>

/* A value with coloured noise is exact, which information cannot be. It gets this share of its noise's variance. */
#define EXACT DBL_EPSILON

/* An unstable model without noise would take the information beyond any number. */
#define MOST_INFORMATION 1e150

/* The point follows, and then the factor as the kernels take it: after a mean, which is zeros. */
struct fusion_likelihood {
    uint64_t informed;
    double about[];
};

struct fusion_backward {
    fusion_filter *filter;
    fusion_filter_layout *layout; /* of the filter's leading entries, as far back as any sensor measures */
    fusion_transition transition;
    size_t width; /* of the factor */
    fusion_propagator *propagator;
    fusion_kernels kernels;  /* NULL unless the estimate is the core state alone */
    fusion_step transposed;  /* F' without noise, for the kernels */
    fusion_observation rows; /* at most as many as the core state has entries */
    double *point;
    double *vector;
    double *old_factor;
    double *scratch;
};

fusion_backward *fusion_backward_new(fusion_filter *filter)
{
    const fusion_system *system = filter->layout.system;
    size_t steps = 1;
    for (size_t i = 0; i < system->sensor_count; i++) {
        steps = fusion_max_size(steps, system->sensors[i].tap_count);
    }
    fusion_filter_layout *layout = fusion_alloc(1, sizeof *layout);
    fusion_filter_layout_init(layout, system, filter->layout.sensors, steps - 1);
    size_t longest = filter->layout.space.size + 1;
    size_t width = layout->space.size + 1;
    bool has_kernels = fusion_filter_layout_is_core(layout) && layout->kernels.predict != NULL;
    fusion_backward *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_backward){
        .filter = filter,
        .layout = layout,
        .width = width,
        .propagator = fusion_propagator_new(layout->system),
        .rows = fusion_observation_new(layout->system->core.size, longest),
        .point = fusion_doubles(layout->space.mean_size),
        .vector = fusion_doubles(longest),
        .old_factor = fusion_doubles(width * width),
        .scratch = fusion_doubles(has_kernels ? fusion_kernel_scratch(width) : width),
    };
    if (has_kernels) {
        self->kernels = fusion_best_kernels(width);
        fusion_step_init(&self->transposed, width);
        for (size_t j = 0; j < width; j++) {
            size_t diagonal = j * fusion_padded(width) + j;
            self->transposed.transition[diagonal] = self->transposed.noise[diagonal] = 1;
        }
    }
    return self;
}

void fusion_backward_destroy(fusion_backward *self)
{
    fusion_propagator_destroy(self->propagator);
    fusion_filter_layout_clear(self->layout);
    free(self->layout);
    fusion_step_clear(&self->transposed);
    fusion_observation_clear(&self->rows);
    free(self->point);
    free(self->vector);
    free(self->old_factor);
    free(self->scratch);
    free(self);
}

size_t fusion_likelihood_bytes(const fusion_backward *self)
{
    const fusion_space *space = &self->layout->space;
    return sizeof(fusion_likelihood) + (space->mean_size + (space->size + 1) * (space->size + 2)) * sizeof(double);
}

void fusion_likelihood_forget(fusion_likelihood *likelihood)
{
    likelihood->informed = false;
}

static double *for_kernels(const fusion_backward *self, const fusion_likelihood *likelihood)
{
    return (double *)likelihood->about + self->layout->space.mean_size;
}

static double *factor_of(const fusion_backward *self, const fusion_likelihood *likelihood)
{
    return for_kernels(self, likelihood) + self->width;
}

/* Takes the same likelihood about another point: z -= L' (point [-] x0). */
static void move_to(fusion_backward *self, fusion_likelihood *likelihood, const double *point)
{
    size_t n = self->width - 1;
    double *shift = self->vector;
    fusion_space_subtract(&self->layout->space, point, likelihood->about, shift);
    for (size_t j = 0; j < n; j++) {
        double *column = factor_of(self, likelihood) + j * self->width;
        if (column[j] > 0) {
            column[n] -= shift[j] + fusion_dot(n - j - 1, column + j + 1, shift + j + 1);
        }
    }
    fusion_copy(self->layout->space.mean_size, point, likelihood->about);
}

/* Adding noise to the state takes information away, just as a measurement takes covariance away:
 * Y -= Y v (v'Y v + 1 / w)^-1 v'Y, for noise of the variance w along v, which lies in `count` entries from `first`. */
static void blur(fusion_backward *self, double *factor, size_t first, size_t count, const double *v, double variance)
{
    fusion_zero(self->width, self->vector);
    fusion_copy(count, v, self->vector + first);
    if (variance > DBL_MIN) {
        fusion_factor_update(self->width, factor, self->vector, 1 / variance, self->scratch);
    }
}

static bool blur_by_kernel(fusion_backward *self, fusion_likelihood *likelihood, const fusion_transition *transition)
{
    size_t n = self->width - 1;
    fusion_observation *rows = &self->rows;
    rows->count = transition->noise_rank;
    for (size_t k = 0; k < rows->count; k++) {
        fusion_copy(n, transition->noise_vectors + k * n, rows->rows + k * self->width);
        rows->rows[k * self->width + n] = rows->residuals[k] = 0;
        rows->variances[k] = 1 / transition->noise_weights[k];
    }
    double nis;
    return self->kernels.update(self->width, rows, INFINITY, for_kernels(self, likelihood), &nis, self->vector,
                                self->scratch) == FUSION_KERNEL_DONE;
}

/* Y = A' Y A, where A is a transition, or else the correlation of a sensor's noise. The columns are added from the
 * last, so that one which stays triangular finds its place empty, and costs no more than its length. */
static void pull_back(fusion_backward *self, double *factor, const fusion_transition *transition, size_t sensor)
{
    size_t width = self->width;
    fusion_copy(width * width, factor, self->old_factor);
    fusion_zero(width * width, factor);
    for (size_t j = width - 1; j-- > 0;) {
        double weight = self->old_factor[j * width + j];
        if (weight == 0) {
            continue;
        }
        fusion_factor_column(width, self->old_factor, j, width, self->vector);
        if (transition != NULL) {
            fusion_stack_predict_row(self->layout, transition, self->vector, self->scratch);
        } else {
            fusion_stack_advance_row(self->layout, sensor, self->vector, self->scratch);
        }
        fusion_factor_add(width, factor, weight, self->vector);
    }
}

static bool pull_back_by_kernel(fusion_backward *self, fusion_likelihood *likelihood, const double *jacobian)
{
    size_t n = self->width - 1;
    for (size_t j = 0; j < n; j++) {
        fusion_copy(n, jacobian + j * n, self->transposed.transition + j * fusion_padded(self->width));
    }
    factor_of(self, likelihood)[self->width * self->width - 1] = 1; /* this pivot means nothing, but 0 is declined */
    return self->kernels.predict(self->width, &self->transposed, NULL, for_kernels(self, likelihood), self->scratch);
}

/* Y += H' R^-1 H */
static void add_sample(fusion_backward *self, fusion_likelihood *likelihood, const fusion_estimate *at, size_t sensor,
                       const double *sample)
{
    size_t n = self->width - 1;
    const fusion_measurement *measurement;
    if (fusion_linearise(self->filter->updater, at, sensor, sample, &measurement) != FUSION_OK) {
        return;
    }
    if (likelihood->informed) {
        move_to(self, likelihood, at->mean);
    } else {
        fusion_copy(self->layout->space.mean_size, at->mean, likelihood->about);
        fusion_zero(self->width * (self->width + 1), for_kernels(self, likelihood));
        likelihood->informed = true;
    }
    const fusion_sensor *model = &self->layout->system->sensors[sensor];
    const fusion_observation *observation = &measurement->observation;
    for (size_t k = 0; k < observation->count; k++) {
        double variance = observation->variances[k];
        variance = variance > 0 ? variance : EXACT * fusion_noise_in_row(model, observation, sample, k);
        fusion_copy(n, observation->rows + k * self->filter->layout.space.size, self->vector);
        self->vector[n] = observation->residuals[k];
        fusion_factor_add(self->width, factor_of(self, likelihood), fmin(1 / variance, MOST_INFORMATION), self->vector);
    }
}

void fusion_backward_update(fusion_backward *self, fusion_likelihood *likelihood, const fusion_estimate *at,
                            size_t sensor, const double *sample)
{
    const fusion_filter_layout *layout = self->layout;
    if (sample != NULL) {
        add_sample(self, likelihood, at, sensor, sample);
    }
    if (layout->noise_at[sensor] == 0 || !likelihood->informed) {
        return;
    }
    const fusion_noise *noise = &layout->system->sensors[sensor].noise;
    size_t m = noise->size;
    fusion_copy(layout->space.mean_size, at->mean, self->point);
    fusion_stack_advance_error(layout, sensor, self->point, self->scratch);
    move_to(self, likelihood, self->point);
    for (size_t k = 0; k < m; k++) {
        fusion_factor_column(m, noise->factor, k, m, self->point);
        blur(self, factor_of(self, likelihood), layout->noise_at[sensor], m, self->point, noise->factor[k * m + k]);
    }
    pull_back(self, factor_of(self, likelihood), NULL, sensor);
    fusion_copy(layout->space.mean_size, at->mean, likelihood->about);
}

const fusion_transition *fusion_backward_predict(fusion_backward *self, fusion_likelihood *likelihood,
                                                 const fusion_estimate *at, fusion_time epoch)
{
    const fusion_filter_layout *layout = self->layout;
    size_t core = layout->system->core.size;
    double *factor = factor_of(self, likelihood);
    fusion_transition *transition = &self->transition;
    if (!likelihood->informed ||
        fusion_propagate(self->propagator, at->mean, at->time, epoch, transition) != FUSION_OK) {
        fusion_likelihood_forget(likelihood);
        return NULL;
    }
    fusion_copy(layout->space.mean_size, at->mean, self->point);
    fusion_stack_predict_mean(layout, transition, self->point);
    move_to(self, likelihood, self->point);
    if (self->kernels.update == NULL || !blur_by_kernel(self, likelihood, transition)) {
        for (size_t k = 0; k < transition->noise_rank; k++) {
            blur(self, factor, 0, core, transition->noise_vectors + k * core, transition->noise_weights[k]);
        }
    }
    if (self->kernels.predict == NULL || !pull_back_by_kernel(self, likelihood, transition->jacobian)) {
        pull_back(self, factor, transition, 0);
    }
    for (double *pivot = factor; pivot < factor + self->width * self->width; pivot += self->width + 1) {
        *pivot = *pivot < MOST_INFORMATION ? *pivot : MOST_INFORMATION;
    }
    fusion_copy(layout->space.mean_size, at->mean, likelihood->about);
    return transition;
}

void fusion_backward_unwrap(const fusion_backward *self, const fusion_likelihood *likelihood, double *mean)
{
    for (size_t i = 0; likelihood->informed && i < self->layout->space.mean_size; i++) {
        mean[i] = fusion_space_unwrap(&self->layout->space, i, mean[i], likelihood->about[i]);
    }
}

void fusion_backward_combine(fusion_backward *self, const fusion_likelihood *likelihood, fusion_estimate *estimate)
{
    const fusion_space *space = &self->layout->space;
    size_t n = space->size;
    size_t size = estimate->size;
    fusion_observation *rows = &self->rows;
    for (size_t j = 0; likelihood->informed && j < n;) {
        for (rows->count = 0; j < n && rows->count < self->layout->system->core.size; j++) {
            const double *column = factor_of(self, likelihood) + j * self->width;
            double scale = sqrt(column[j]); /* to a variance of 1, since L may be huge where D is tiny */
            if (scale > 0) {
                double *row = rows->rows + rows->count * size;
                fusion_zero(size - n, row + n);
                for (size_t i = 0; i < n; i++) {
                    row[i] = scale * column[i];
                }
                row[j] = scale;
                rows->residuals[rows->count] = scale * column[n];
                rows->variances[rows->count++] = 1;
            }
        }
        fusion_innovation innovation;
        fusion_zero(size - n, self->vector + n);
        fusion_space_displacement(space, estimate->mean, likelihood->about, self->vector);
        fusion_linear_update(self->filter->updater, estimate, rows, self->vector, INFINITY, &innovation);
    }
    fusion_space_wrap(&self->filter->layout.space, estimate->mean);
}
