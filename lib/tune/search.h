/* The search for the likeliest point: strides of a factor of ten, and then damped scoring steps (BHHH). */
#ifndef FUSION_TUNE_SEARCH_H
#define FUSION_TUNE_SEARCH_H

#include "tune/likelihood.h"

/* The arrays have an entry per unknown, or a row and a column. */
typedef struct {
    fusion_problem *problem; /* the search sets its outlier shares */
    bool *is_free;
    double *point;
    double *information; /* at the point, after a search */
    fusion_cost cost;
    bool converged;
} fusion_search;

/* At the system as given, with every unknown free. Also gives the problem its outlier shares. Clearing frees
 * those, and any course. */
fusion_search fusion_search_new(fusion_problem *problem);
void fusion_search_clear(fusion_search *search);

/* From anywhere. */
void fusion_search_widely(fusion_search *search);

/* From near the answer, with the outlier shares as they are. */
void fusion_search_nearby(fusion_search *search);

/* The inverse of an information matrix. A direction without information gets a huge variance. */
void fusion_invert_information(size_t n, const double *information, double *covariance);

#endif
