#include "tune/search.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"

#include <math.h>
#include <stdlib.h>

#define STRIDE M_LN10
#define MOST_STRIDES 16
#define STRIDE_GAIN 2.0 /* in log-likelihood: less may be chance */
#define MOST_SWEEPS 4
#define MOST_RESTARTS 3
#define MOST_STEPS 100
#define LONGEST_STEP 1.5
#define SETTLED_GAIN 0.005 /* what a move by a tenth of a standard error gains */
#define RIDGE 1e-9         /* of the information's diagonal: the accuracy of the derivatives, squared, and a margin */
#define LEAST_INFORMATION 1e-12

#define ESCAPE (4 * M_LN10)

#define FIRST_SHARE 0.02
#define LEAST_SHARE 1e-4
#define MOST_SHARE 0.3

static size_t size_of(const fusion_search *search)
{
    return search->problem->unknowns.count;
}

/* A failed update costs nothing, so a point with more of them is never the better one. */
static double gain_of(fusion_cost cost, fusion_cost over)
{
    return cost.failures <= over.failures && isfinite(cost.value) ? over.value - cost.value : -INFINITY;
}

static fusion_cost cost_along(const fusion_search *search, const double *direction, double length)
{
    size_t n = size_of(search);
    double *point = fusion_doubles(n);
    fusion_copy(n, search->point, point);
    fusion_add_scaled(n, length, direction, point);
    fusion_cost cost = fusion_cost_at(search->problem, point, (fusion_pass){0});
    free(point);
    return cost;
}

/* Strides on while that pays. Upwards it also crosses level ground, where a variance is too small to matter. */
static bool stride_along(fusion_search *search, const double *direction, double sign)
{
    double best = 0;
    for (int count = 1; count <= MOST_STRIDES; count++) {
        fusion_cost cost = cost_along(search, direction, sign * count * STRIDE);
        double gain = gain_of(cost, search->cost);
        if (gain > STRIDE_GAIN) {
            best = sign * count * STRIDE;
            search->cost = cost;
        } else if (sign < 0 || gain < -STRIDE_GAIN) {
            break;
        }
    }
    fusion_add_scaled(size_of(search), best, direction, search->point);
    return best != 0;
}

/* Moves the variances among the unknowns from `first` to before `end` by one factor. */
static bool stride_together(fusion_search *search, size_t first, size_t end)
{
    double *direction = fusion_doubles(size_of(search));
    bool any = false;
    for (size_t i = first; i < end; i++) {
        direction[i] = search->is_free[i] && !search->problem->unknowns.items[i].is_tap ? 1 : 0;
        any |= direction[i] != 0;
    }
    bool moved = any && (stride_along(search, direction, 1) || stride_along(search, direction, -1));
    free(direction);
    return moved;
}

/* All variances together, then the model's, the sensors', and each alone. */
static bool stride_all(fusion_search *search)
{
    size_t n = size_of(search);
    size_t of_model = 0;
    while (of_model < n && search->problem->unknowns.items[of_model].owner == FUSION_THE_MODEL) {
        of_model++;
    }
    search->problem->round++;
    bool moved = stride_together(search, 0, n);
    moved |= of_model > 1 && stride_together(search, 0, of_model);
    moved |= n - of_model > 1 && stride_together(search, of_model, n);
    for (size_t i = 0; i < n; i++) {
        moved |= stride_together(search, i, i + 1);
    }
    return moved;
}

/* Factors information + damping I. The result has room for the scratch; release it with free(). */
static double *damped_factor(size_t n, const double *information, double damping)
{
    double *factor = fusion_doubles(4 * n * n + 2 * n);
    double *matrix = factor + n * n;
    fusion_copy(n * n, information, matrix);
    for (size_t i = 0; i < n; i++) {
        matrix[i * n + i] += RIDGE * matrix[i * n + i] + damping;
    }
    fusion_factor_from_matrix(n, matrix, factor, matrix + n * n);
    return factor;
}

static void solve(size_t n, const double *factor, double *v)
{
    fusion_factor_solve(n, factor, v);
    for (size_t i = 0; i < n; i++) {
        v[i] /= fmax(factor[i * n + i], LEAST_INFORMATION);
    }
    fusion_factor_solve_transposed(n, factor, v);
}

void fusion_invert_information(size_t n, const double *information, double *covariance)
{
    double *factor = damped_factor(n, information, LEAST_INFORMATION);
    fusion_identity(n, covariance);
    for (size_t i = 0; i < n; i++) {
        solve(n, factor, covariance + i * n);
    }
    free(factor);
}

/* step = -(information + damping I)^-1 gradient, with about the least damping that keeps each entry within `reach`.
 * Returns the largest entry. */
static double damped_step(const fusion_search *search, const double *gradient, double reach, double *step)
{
    size_t n = size_of(search);
    double longest = INFINITY;
    for (int doublings = 0; doublings < 128 && !(longest <= reach); doublings++) {
        double *factor = damped_factor(n, search->information, ldexp(1e-4, doublings));
        for (size_t i = 0; i < n; i++) {
            step[i] = -gradient[i];
        }
        solve(n, factor, step);
        free(factor);
        longest = 0;
        for (size_t i = 0; i < n; i++) {
            longest = fmax(longest, fabs(step[i]));
        }
    }
    return longest;
}

/* Where the model is not quite right, the information misjudges the curvature. So this tries the least of the
 * parabola through the slope and the step's cost too. Returns the gain. */
static double take_step(fusion_search *search, const double *step, double longest, double slope)
{
    fusion_cost cost = cost_along(search, step, 1);
    double gain = gain_of(cost, search->cost);
    if (!(gain > 0)) {
        return 0;
    }
    double length = gain < slope ? slope / (2 * (slope - gain)) : INFINITY;
    length = fmin(length, fmin(4, LONGEST_STEP / longest));
    fusion_cost other = fabs(length - 1) > 0.2 ? cost_along(search, step, length) : cost;
    bool is_better = gain_of(other, cost) > 0;
    fusion_add_scaled(size_of(search), is_better ? length : 1, step, search->point);
    gain += is_better ? cost.value - other.value : 0;
    search->cost = is_better ? other : cost;
    return gain;
}

static double descend(fusion_search *search, const double *gradient)
{
    size_t n = size_of(search);
    double *step = fusion_doubles(n);
    double reach = LONGEST_STEP;
    double gain = 0;
    for (int attempt = 0; attempt < 8 && gain == 0; attempt++) {
        double longest = damped_step(search, gradient, reach, step);
        double slope = -fusion_dot(n, gradient, step);
        if (!(slope > SETTLED_GAIN / 10)) {
            break;
        }
        gain = take_step(search, step, longest, slope);
        reach = longest / 3;
    }
    free(step);
    return gain;
}

/* A step of expectation and maximisation. Returns the gain. */
static double fit_shares(fusion_search *search)
{
    fusion_problem *problem = search->problem;
    size_t count = problem->unknowns.system->sensor_count;
    fusion_tally *tallies = fusion_alloc(count, sizeof *tallies);
    fusion_cost_at(problem, search->point, (fusion_pass){.tallies = tallies});
    double gain = 0;
    for (size_t i = 0; i < count; i++) {
        double samples = (double)tallies[i].samples;
        double old = problem->outlier_shares[i];
        double share = fmin(fmax(tallies[i].outliers / fmax(samples, 1), LEAST_SHARE), MOST_SHARE);
        gain += tallies[i].outliers * log(share / old) + (samples - tallies[i].outliers) * log((1 - share) / (1 - old));
        problem->outlier_shares[i] = share;
    }
    free(tallies);
    return gain;
}

static void settle(fusion_search *search, bool fits_shares)
{
    double *gradient = fusion_doubles(size_of(search));
    fusion_pass pass = {.is_free = search->is_free, .gradient = gradient, .information = search->information};
    search->converged = false;
    for (int steps = 0; steps < MOST_STEPS && !search->converged; steps++) {
        search->problem->round++;
        double share_gain = fits_shares ? fit_shares(search) : 0;
        search->cost = fusion_cost_at(search->problem, search->point, pass);
        search->converged = descend(search, gradient) < SETTLED_GAIN && share_gain < 10 * SETTLED_GAIN;
    }
    search->cost = fusion_cost_at(search->problem, search->point, pass);
    free(gradient);
}

fusion_search fusion_search_new(fusion_problem *problem)
{
    size_t n = problem->unknowns.count;
    problem->outlier_shares = fusion_doubles(problem->unknowns.system->sensor_count);
    return (fusion_search){problem, memset(fusion_alloc(n, sizeof(bool)), true, n * sizeof(bool)), fusion_doubles(n),
                           .information = fusion_doubles(n * n)};
}

void fusion_search_clear(fusion_search *search)
{
    free(search->is_free);
    free(search->point);
    free(search->information);
    free(search->problem->outlier_shares);
    free(search->problem->course);
}

void fusion_search_nearby(fusion_search *search)
{
    settle(search, false);
}

static void stride_and_settle(fusion_search *search)
{
    for (size_t i = 0; i < search->problem->unknowns.system->sensor_count; i++) {
        search->problem->outlier_shares[i] = FIRST_SHARE;
    }
    search->cost = fusion_cost_at(search->problem, search->point, (fusion_pass){0});
    for (int sweeps = 0; sweeps < MOST_SWEEPS && stride_all(search); sweeps++) {
    }
    settle(search, true);
    for (int restarts = 0; restarts < MOST_RESTARTS && stride_all(search); restarts++) {
        settle(search, true);
    }
}

static bool has_sensor_of_outliers(const fusion_problem *problem)
{
    for (size_t i = 0; i < problem->unknowns.system->sensor_count; i++) {
        if (problem->outlier_shares[i] >= MOST_SHARE) {
            return true;
        }
    }
    return false;
}

/* With far too little noise, calling every sample an outlier is a local optimum. So this tries again from above. */
static void search_from_above(fusion_search *search)
{
    fusion_problem *problem = search->problem;
    size_t n = size_of(search);
    size_t sensors = problem->unknowns.system->sensor_count;
    fusion_problem other_problem = *problem;
    other_problem.outlier_shares = fusion_doubles(sensors);
    fusion_search other = {&other_problem, search->is_free, fusion_doubles(n), .information = fusion_doubles(n * n)};
    for (size_t i = 0; i < n; i++) {
        other.point[i] = problem->unknowns.items[i].is_tap ? 0 : search->point[i] + (search->is_free[i] ? ESCAPE : 0);
    }
    stride_and_settle(&other);
    problem->round = other_problem.round;
    if (gain_of(other.cost, search->cost) > STRIDE_GAIN) {
        fusion_copy(n, other.point, search->point);
        fusion_copy(n * n, other.information, search->information);
        fusion_copy(sensors, other_problem.outlier_shares, problem->outlier_shares);
        search->cost = other.cost;
        search->converged = other.converged;
    }
    free(other.point);
    free(other.information);
    free(other_problem.outlier_shares);
}

void fusion_search_widely(fusion_search *search)
{
    stride_and_settle(search);
    if (has_sensor_of_outliers(search->problem)) {
        search_from_above(search);
    }
}
