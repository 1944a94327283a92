/* Integrates a continuous model's mean, its Jacobian and the added covariance together, with error control:
 *
 *     dx/dt = f(x, t),   dF/dt = A F,   dQ/dt = A Q + Q A' + W,   where A = df/dx. */
#ifndef FUSION_MODEL_INTEGRATE_H
#define FUSION_MODEL_INTEGRATE_H

#include "base/status.h"
#include "model/flow.h"
#include "model/system.h"

typedef struct fusion_integrator fusion_integrator;

/* `system` and `intensity` (W) are borrowed. */
fusion_integrator *fusion_integrator_new(const fusion_system *system, const double *intensity);
void fusion_integrator_destroy(fusion_integrator *integrator);

/* Moves `mean` from one time to a later one, and sets the flow's transition and noise, and how often it has evaluated
 * the model. Does not allocate. */
fusion_status fusion_integrate(fusion_integrator *integrator, fusion_time from, fusion_time to, double *mean,
                               fusion_flow *flow, size_t *evaluations);

#endif
