/* Which states the sensors can determine, and which the process noise reaches.
 *
 * Both are ranks of the model's linearisation at generic points near the prior. Time, controls and per-row parameters
 * vary about each point. A nonlinear system also counts as observable if it is so along its path from a point. */
#ifndef FUSION_MODEL_OBSERVABILITY_H
#define FUSION_MODEL_OBSERVABILITY_H

#include "model/system.h"

/* Some real values of a sensor's per-row parameters. Without any, generic ones stand in. */
typedef struct {
    size_t count;
    double *rows; /* count x parameter_count */
} fusion_parameter_rows;

typedef struct {
    bool known;                     /* false if the equations were not finite at any of the points */
    size_t rank;                    /* of independent combinations of the states; all of them if not known */
    bool missed[FUSION_MAX_STATES]; /* per state: not determined, or not driven freely */
} fusion_reach;

typedef struct fusion_analysis fusion_analysis;

/* Both are borrowed. `parameters` has an entry per sensor, or is NULL. */
fusion_analysis *fusion_analysis_new(const fusion_system *system, const fusion_parameter_rows *parameters);
void fusion_analysis_destroy(fusion_analysis *analysis);

/* By all sensors together, and by those without a window. Generic parameters change from row to row. */
fusion_reach fusion_observed_by_all(fusion_analysis *analysis);
fusion_reach fusion_observed_at_finest_scale(fusion_analysis *analysis);

/* By one sensor. Generic parameters of a nonlinear one stay fixed, as an anchor's position does. */
fusion_reach fusion_observed_alone(fusion_analysis *analysis, size_t sensor);

/* Controllability from the process noise. */
fusion_reach fusion_reached_by_noise(fusion_analysis *analysis);

#endif
