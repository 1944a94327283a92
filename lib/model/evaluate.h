/* The model's equations over the core state (model/system.h), with any coloured process noise folded in. */
#ifndef FUSION_MODEL_EVALUATE_H
#define FUSION_MODEL_EVALUATE_H

#include "model/system.h"

/* value = f(x), and unless it is NULL, jacobian = df/dx (core x core). f is the rate or the next state. */
void fusion_evaluate_dynamics(const fusion_system *system, const fusion_point *point, double *value, double *jacobian);

/* The covariance that the core state gains per second or per step: G Q G', or Q in the coloured noise's block. */
void fusion_core_noise(const fusion_system *system, double *covariance);

/* The point for a state at a time, with the controls then in force. */
fusion_point fusion_point_at(const fusion_system *system, const double *state, fusion_time time);

#endif
