/* The exact effect of a linear model over a stretch of time: x' = transition x + drive b + w, where b is the
 * model's constant term and w has the covariance `noise`. All matrices are n x n. Only `init` allocates. */
#ifndef FUSION_MODEL_FLOW_H
#define FUSION_MODEL_FLOW_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    double *transition;
    double *drive;
    double *noise;
} fusion_flow;

#define FUSION_FLOW_SCRATCH(n) (3 * (n) * (n))

void fusion_flow_init(fusion_flow *flow, size_t n);
void fusion_flow_clear(fusion_flow *flow);

/* Under dx/dt = A x + b, with the noise intensity W, for any number of seconds. */
void fusion_flow_continuous(size_t n, const double *a, const double *w, double seconds, fusion_flow *flow,
                            double *scratch);

/* Under x' = F x + b, with the noise covariance W per step, for one step or more. */
void fusion_flow_discrete(size_t n, const double *f, const double *w, uint64_t steps, fusion_flow *flow,
                          double *scratch);

/* Follows the flow by one more step of F and W. Its drive is left as it is. */
void fusion_flow_append(size_t n, const double *f, const double *w, fusion_flow *flow, double *scratch);

#endif
