#include "eval/correlated_mean.h"

#include "base/memory.h"
#include "model/chi_square.h"

#include <math.h>

#define TAIL 0.0005          /* on each side */
#define TOLERANCE 1.25       /* a variance that is off by less is right for any practical purpose */
#define MOST_DEGREES 1000    /* with more, the bounds lie within that tolerance */
#define MOST_CORRELATION 0.9 /* between neighbouring blocks; there are too few to tell more */

void fusion_mean_add(fusion_block_mean *mean, double place, double term, double weight)
{
    size_t block = fusion_min_size((size_t)(place * FUSION_MEAN_BLOCKS), FUSION_MEAN_BLOCKS - 1);
    mean->sums[block] += term;
    mean->weights[block] += weight;
}

double fusion_mean_between(const fusion_block_mean *mean, size_t first, size_t end)
{
    double sum = 0;
    double weight = 0;
    for (size_t i = first; i < end; i++) {
        sum += mean->sums[i];
        weight += mean->weights[i];
    }
    return weight > 0 ? sum / weight : NAN;
}

double fusion_mean_of(const fusion_block_mean *mean)
{
    return fusion_mean_between(mean, 0, FUSION_MEAN_BLOCKS);
}

/* 2 mean^2 / variance, where the blocks' variance is widened by (1 + r) / (1 - r) for their correlation r. */
double fusion_degrees_by_scatter(const fusion_block_mean *squares)
{
    double overall = fusion_mean_of(squares);
    double weight = 0;
    double blocks = 0;
    double scatter = 0;
    double products = 0;
    double previous = 0;
    for (size_t i = 0; i < FUSION_MEAN_BLOCKS; i++) {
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
double fusion_degrees_by_persistence(const fusion_block_mean *squares, const fusion_block_mean *series, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t lag = 0; lag < FUSION_MEAN_BLOCKS; lag++) {
            fusion_block_mean products = {0};
            for (size_t k = 0; k + lag < FUSION_MEAN_BLOCKS; k++) {
                products.sums[k] = series[i].sums[k] * series[i].sums[k + lag];
                products.weights[k] = series[i].weights[k] * series[i].weights[k + lag];
            }
            double c = fusion_mean_of(&products) / ((double)count * fusion_mean_of(squares));
            sum += isnan(c) ? 0 : (lag > 0 ? 2 : 1) * (double)(FUSION_MEAN_BLOCKS - lag) * c * c;
        }
    }
    return FUSION_MEAN_BLOCKS * FUSION_MEAN_BLOCKS / sum;
}

fusion_mean_bounds fusion_chi_square_bounds(double degrees)
{
    size_t k = (size_t)fmin(fmax(degrees, 1), MOST_DEGREES);
    return (fusion_mean_bounds){fmin(fusion_chi_square_quantile(TAIL, k) / (double)k, 1 / TOLERANCE),
                                fmax(fusion_chi_square_quantile(1 - TAIL, k) / (double)k, TOLERANCE)};
}
