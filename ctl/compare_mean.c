#include "compare_mean.h"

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

/* The k for which chi-square(k) / k scatters as this mean does: 2 mean^2 / variance. The variance comes from the
 * blocks' scatter, times (1 + r) / (1 - r) for their correlation r. */
static double effective_degrees(const block_mean *mean)
{
    double overall = mean_of(mean);
    double weight = 0;
    double blocks = 0;
    double squares = 0;
    double products = 0;
    double previous = 0;
    for (size_t i = 0; i < MEAN_BLOCKS; i++) {
        if (mean->weights[i] > 0) {
            double excess = mean->sums[i] / overall - mean->weights[i];
            squares += excess * excess;
            products += excess * previous;
            previous = excess;
            weight += mean->weights[i];
            blocks++;
        }
    }
    double r = fmin(fmax(products / squares, 0), MOST_CORRELATION);
    double variance = squares / (weight * weight) * blocks / (blocks - 1) * (1 + r) / (1 - r);
    return fmin(2 / variance, weight);
}

mean_range mean_bounds(const block_mean *mean, size_t independent_runs)
{
    size_t degrees = (size_t)fmin(fmax(effective_degrees(mean), (double)independent_runs), MOST_DEGREES);
    return (mean_range){fmin(fusion_chi_square_quantile(TAIL, degrees) / (double)degrees, 1 / TOLERANCE),
                        fmax(fusion_chi_square_quantile(1 - TAIL, degrees) / (double)degrees, TOLERANCE)};
}
