#include "eval/correlated_mean.h"

#include "base/memory.h"
#include "model/chi_square.h"

#include <math.h>

#define TAIL 0.0005          /* on each side */
#define TOLERANCE 1.25       /* a variance that is off by less is right for any practical purpose */
#define MOST_DEGREES 1000    /* with more, the bounds lie within that tolerance */
#define MOST_CORRELATION 0.9 /* between neighbouring blocks; there are too few to tell more */

void mean_add(block_mean *mean, double place, double term, double weight)
{
    size_t block = fusion_min_size((size_t)(place * MEAN_BLOCKS), MEAN_BLOCKS - 1);
    mean->sums[block] += term;
    mean->weights[block] += weight;
}

double mean_between(const block_mean *mean, size_t first, size_t end)
{
    double sum = 0;
    double weight = 0;
    for (size_t i = first; i < end; i++) {
        sum += mean->sums[i];
        weight += mean->weights[i];
    }
    return weight > 0 ? sum / weight : NAN;
}

double mean_of(const block_mean *mean)
{
    return mean_between(mean, 0, MEAN_BLOCKS);
}

/* 2 mean^2 / variance, where the blocks' variance is widened by (1 + r) / (1 - r) for their correlation r. */
double degrees_by_scatter(const block_mean *squares)
{
    double overall = mean_of(squares);
    double weight = 0;
    double blocks = 0;
    double scatter = 0;
    double products = 0;
    double previous = 0;
    for (size_t i = 0; i < MEAN_BLOCKS; i++) {
        if (squares->weights[i] > 0) {
            double excess = squares->sums[i] / overall - squares->weights[i];
            scatter += excess * excess;
            products += excess * previous;
            previous = excess;
            weight += squares->weights[i];
            blocks++;
        }
    }
    double r = fmin(fmax(products / scatter, 0), MOST_CORRELATION);
    double variance = scatter / (weight * weight) * blocks / (blocks - 1) * (1 + r) / (1 - r);
    return fmin(2 / variance, weight);
}

/* For a Gaussian series with the autocovariance c, the mean of its B squares has the variance
 * 2 sum of (B - |lag|) c(lag)^2 / B^2. Here that is applied to the blocks' means. */
double degrees_by_persistence(const block_mean *squares, const block_mean *series, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t lag = 0; lag < MEAN_BLOCKS; lag++) {
            block_mean products = {0};
            for (size_t k = 0; k + lag < MEAN_BLOCKS; k++) {
                products.sums[k] = series[i].sums[k] * series[i].sums[k + lag];
                products.weights[k] = series[i].weights[k] * series[i].weights[k + lag];
            }
            double c = mean_of(&products) / ((double)count * mean_of(squares));
            sum += isnan(c) ? 0 : (lag > 0 ? 2 : 1) * (double)(MEAN_BLOCKS - lag) * c * c;
        }
    }
    return MEAN_BLOCKS * MEAN_BLOCKS / sum;
}

mean_range chi_square_bounds(double degrees)
{
    size_t k = (size_t)fmin(fmax(degrees, 1), MOST_DEGREES);
    return (mean_range){fmin(fusion_chi_square_quantile(TAIL, k) / (double)k, 1 / TOLERANCE),
                        fmax(fusion_chi_square_quantile(1 - TAIL, k) / (double)k, TOLERANCE)};
}
