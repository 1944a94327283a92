/* The hand-written filters that users would otherwise compile. */
#ifndef TESTS_BENCH_PEERS_H
#define TESTS_BENCH_PEERS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* x' = F x + w and z = H x + v, from x = 0 and P = I. Matrices are by rows. */
typedef struct {
    size_t n;
    size_t m;
    const double *f;
    const double *q;
    const double *h;
    const double *r;
    size_t steps;
    const double *samples; /* steps x m */
} filter_problem;

/* Each predicts and updates for every step, and gives the last mean and then the last covariance. */
void eigen_filter(const filter_problem *problem, double *result);       /* Joseph's form, which stays definite */
void eigen_short_filter(const filter_problem *problem, double *result); /* P -= K S K', with an explicit inverse */
void opencv_filter(const filter_problem *problem, double *result);

#ifdef __cplusplus
}
#endif

#endif
