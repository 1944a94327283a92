/* How a sample compares with the estimate's prediction of it. */
#ifndef FUSION_FILTER_INNOVATION_H
#define FUSION_FILTER_INNOVATION_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double nis; /* r' S^-1 r; chi-square with `degrees` of freedom when the model is right */
    size_t degrees;
    bool accepted;           /* false if the gate refused the sample */
    const double *residuals; /* r per value, NaN where missing; lasts until the updater's next use. May be NULL */
    const double *variances; /* the `degrees` pivots of S; likewise, and NULL after an update with an `at` */
    bool is_first;           /* set by the engine: among a track's first, which show the prior rather than the noise */
} fusion_innovation;

/* log det S */
static inline double fusion_innovation_log_determinant(const fusion_innovation *innovation)
{
    double sum = 0;
    for (size_t k = 0; k < innovation->degrees; k++) {
        sum += innovation->variances[k] > 0 ? log(innovation->variances[k]) : 0;
    }
    return sum;
}

#endif
