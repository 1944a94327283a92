/* The mean of a series that is correlated in time, and how far chance can move it. */
#ifndef FUSION_EVAL_CORRELATED_MEAN_H
#define FUSION_EVAL_CORRELATED_MEAN_H

#include <stddef.h>

#define FUSION_MEAN_BLOCKS 20

/* The series in consecutive blocks. Starts as zeros. */
typedef struct {
    double sums[FUSION_MEAN_BLOCKS];
    double weights[FUSION_MEAN_BLOCKS];
} fusion_block_mean;

typedef struct {
    double low;
    double high;
} fusion_mean_bounds;

/* `place` is how far along the series the term lies, from 0 to 1. */
void fusion_mean_add(fusion_block_mean *mean, double place, double term, double weight);

/* The terms' sum over the weights' sum, in all blocks or in those from `first` to before `end`. NaN if empty. */
double fusion_mean_of(const fusion_block_mean *mean);
double fusion_mean_between(const fusion_block_mean *mean, size_t first, size_t end);

/* Each estimates the k for which chi-square(k) / k scatters as a mean of squares does: from the scatter of its blocks,
 * or from the series that were squared. The first misses an error that hardly changes in a run, and the second one
 * that changes within a block. */
double fusion_degrees_by_scatter(const fusion_block_mean *squares);
double fusion_degrees_by_persistence(const fusion_block_mean *squares, const fusion_block_mean *series, size_t count);

/* Where such a mean lies for a consistent filter. */
fusion_mean_bounds fusion_chi_square_bounds(double degrees);

#endif
