/* The mean of a series that is correlated in time, and how far chance can move it. */
#ifndef FUSION_EVAL_CORRELATED_MEAN_H
#define FUSION_EVAL_CORRELATED_MEAN_H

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

/* Each estimates the k for which chi-square(k) / k scatters as a mean of squares does: from the scatter of its blocks,
 * or from the series that were squared. The first misses an error that hardly changes in a run, and the second one
 * that changes within a block. */
double degrees_by_scatter(const block_mean *squares);
double degrees_by_persistence(const block_mean *squares, const block_mean *series, size_t count);

/* Where such a mean lies for a consistent filter. */
mean_range chi_square_bounds(double degrees);

#endif
