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

/* What moving one state does to the equations. */
typedef enum {
    /* Over its standard deviation, a gradient changes by a quarter, or so that a sensor could tell; or none exists. */
    FUSION_BENDS,
    /* A derivative changes its sign, so two states may look alike, as mirror images do. */
    FUSION_FOLDS,
} fusion_curvature;

/* Each sets found[j] for the states that do this, and clears none. */
void fusion_dynamics_curvature(const fusion_system *system, fusion_spread spread, fusion_curvature kind, bool *found);
void fusion_sensor_curvature(const fusion_system *system, size_t sensor, const double *sample, fusion_spread spread,
                             fusion_curvature kind, bool *found);

bool fusion_system_is_nonlinear(const fusion_system *system);

/* Whether the system is nonlinear, and has not asked for the plain filter. */
static inline bool fusion_starts_from_data(const fusion_system *system)
{
    return fusion_system_is_nonlinear(system) && !system->trusts_prior;
}

#endif
