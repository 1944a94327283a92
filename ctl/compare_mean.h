/* The mean of a series that is correlated in time, and how far chance can move it. */
#ifndef FUSIONCTL_COMPARE_MEAN_H
#define FUSIONCTL_COMPARE_MEAN_H

#include <stddef.h>

#define MEAN_BLOCKS 20

/* The series in consecutive blocks. Starts as zeros. */
typedef struct {
    double sums[MEAN_BLOCKS];
    double weights[MEAN_BLOCKS];
} block_mean;

typedef struct {
    double low;
    double high;
} mean_range;

/* `place` is how far along the series the term lies, from 0 to 1. */
void mean_add(block_mean *mean, double place, double term, double weight);

/* The sum of the terms over that of the weights, in all blocks or in those from `first` to before `end`. NaN if empty.
 */
double mean_of(const block_mean *mean);
double mean_between(const block_mean *mean, size_t first, size_t end);

/* Where the mean of chi-square terms, weighted by their degrees of freedom, lies for a consistent filter. */
mean_range mean_bounds(const block_mean *mean, size_t independent_runs);

#endif
