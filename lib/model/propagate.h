/* Moves the core state through time under any kind of model. */
#ifndef FUSION_MODEL_PROPAGATE_H
#define FUSION_MODEL_PROPAGATE_H

#include "base/status.h"
#include "linalg/kernels.h"
#include "model/system.h"

/* The most steps of a discrete model that one prediction takes one by one. A linear model needs none. */
#define FUSION_MAX_STEPS_IN_GAP 10000000

typedef struct fusion_propagator fusion_propagator;

/* x' = mean + jacobian (x - x0) + w, where w has the covariance sum of noise_weights[k] v_k v_k'.
 * The arrays belong to the propagator, and last until its next use. */
typedef struct {
    const double *mean; /* angles wrapped */
    const double *jacobian;
    size_t noise_rank;
    const double *noise_vectors; /* v_k, a row each */
    const double *noise_weights;
    const fusion_step *step; /* the same Jacobian and noise, for the kernels */
    size_t evaluations;      /* of the model, that it took; set even after a failure */
} fusion_transition;

/* `system` is borrowed. */
fusion_propagator *fusion_propagator_new(const fusion_system *system);
void fusion_propagator_destroy(fusion_propagator *propagator);

/* The transition of x0 from one epoch to a later one. Does not allocate. */
fusion_status fusion_propagate(fusion_propagator *propagator, const double *x0, fusion_time from, fusion_time to,
                               fusion_transition *transition);

/* The whole step between two epochs, if the model is linear, has no controls, and stays finite; otherwise NULL. */
const fusion_step *fusion_linear_step(fusion_propagator *propagator, fusion_time from, fusion_time to);

#endif
