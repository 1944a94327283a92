/* The dynamics, linearised at a generic point near the prior and along the path from it. For analysis only. */
#ifndef FUSION_MODEL_LINEARISATION_H
#define FUSION_MODEL_LINEARISATION_H

#include "model/system.h"

#define FUSION_PATH_POINTS 24

/* Matrices are over the states alone, without any coloured noise. */
typedef struct {
    const fusion_system *system;
    double *state;         /* core.size */
    size_t jacobian_count; /* at several moments, if it depends on them; 0 if the model is not finite here */
    double *jacobians;
    /* set by fusion_linearisation_walk */
    size_t path_length;
    double *path;        /* a state for each point */
    double *transitions; /* from `state` to each */
    double path_step;    /* between two points: seconds, or steps */
} fusion_linearisation;

/* Each index gives another point, the same on every run. `system` is borrowed. */
void fusion_linearisation_init(fusion_linearisation *self, const fusion_system *system, size_t index);
void fusion_linearisation_clear(fusion_linearisation *self);

/* Follows the model from the point, unless that has been done. */
void fusion_linearisation_walk(fusion_linearisation *self);

/* A state with the time and the controls of one of many generic moments. */
fusion_point fusion_generic_moment(const fusion_system *system, const double *state, size_t moment);

#endif
