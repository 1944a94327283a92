/* Whether a system's equations are nearly straight over the spread of an estimate, as the extended filter assumes. */
#ifndef FUSION_MODEL_CURVATURE_H
#define FUSION_MODEL_CURVATURE_H

#include "model/system.h"

/* Where the equations are tried. */
typedef struct {
    fusion_time time;
    const double *mean;       /* per state */
    const double *deviations; /* per state */
} fusion_spread;

/* Each sets bends[j] if a standard deviation of state j changes some gradient by more than a quarter, or if a gradient
 * does not exist. Neither clears any. */
void fusion_dynamics_curvature(const fusion_system *system, fusion_spread spread, bool *bends);
void fusion_sensor_curvature(const fusion_system *system, size_t sensor, const double *sample, fusion_spread spread,
                             bool *bends);

/* Whether the system is nonlinear, and has not asked for the plain filter. */
bool fusion_starts_from_data(const fusion_system *system);

#endif
