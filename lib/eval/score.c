#include "eval/score.h"

#include "linalg/factor.h"

#include <math.h>

void fusion_score_add_error(fusion_score *score, double place, const fusion_scored_states *scored,
                            const fusion_estimate *estimate, const double *error)
{
    double squares = 0;
    double variance = 0;
    for (size_t i = 0; i < scored->count; i++) {
        size_t state = scored->states[i];
        squares += error[state] * error[state];
        variance += fusion_factor_entry(estimate->size, fusion_estimate_factor(estimate), state, state);
        score->state_errors[i] += error[state] * error[state];
    }
    fusion_mean_add(&score->squared_error, place, squares, 1);
    fusion_mean_add(&score->variance, place, variance, 1);
}

void fusion_score_add_nees(fusion_score *score, double place, const fusion_scored_states *scored,
                           const fusion_estimate *estimate, const double *error, double *work)
{
    size_t m = scored->count;
    const double *factor = fusion_estimate_factor(estimate);
    if (m < estimate->size) {
        for (size_t i = 0; i < m * m; i++) {
            work[i] = fusion_factor_entry(estimate->size, factor, scored->states[i / m], scored->states[i % m]);
        }
        fusion_factor_from_matrix(m, work, work + m * m, work + 2 * m * m);
        factor = work + m * m;
    }
    double solved[FUSION_MAX_STATES];
    for (size_t i = 0; i < m; i++) {
        solved[i] = error[scored->states[i]];
    }
    fusion_factor_solve(m, factor, solved);
    for (size_t i = 0; i < m; i++) {
        if (factor[i * m + i] > 0) {
            double whitened = solved[i] / sqrt(factor[i * m + i]);
            fusion_mean_add(&score->nees, place, whitened * whitened, 1);
            fusion_mean_add(&score->whitened[i], place, whitened, 1);
        }
    }
}

/* The mean of a chi-square variable with d degrees of freedom, given that it lies below its quantile L of p:
 * d - 2 (L/2)^(d/2) exp(-L/2) / (Gamma(d/2) p). */
static double expected_nis(const fusion_sensor *sensor, size_t degrees)
{
    if (sensor->gate == 0) {
        return (double)degrees;
    }
    double half = sensor->gate_limits[degrees] / 2;
    double shape = (double)degrees / 2;
    int sign;
    return (double)degrees - 2 * exp(shape * log(half) - half - lgamma_r(shape, &sign)) / sensor->gate;
}

void fusion_score_add_innovation(fusion_score *score, double place, const fusion_sensor *sensor,
                                 const fusion_innovation *innovation)
{
    if (innovation->degrees == 0) {
        return;
    }
    score->innovations++;
    score->refused += !innovation->accepted;
    if (innovation->accepted) {
        fusion_mean_add(&score->nis, place, innovation->nis, expected_nis(sensor, innovation->degrees));
    }
}

double fusion_score_rmse(const fusion_score *score)
{
    return sqrt(fusion_mean_of(&score->squared_error));
}

double fusion_score_state_rmse(const fusion_score *score, size_t index)
{
    double count = 0;
    for (size_t i = 0; i < FUSION_MEAN_BLOCKS; i++) {
        count += score->squared_error.weights[i];
    }
    return sqrt(score->state_errors[index] / count);
}
