/* What a simulation needs to know beyond the system. docs/simulation.md describes the keys. */
#ifndef FUSION_SIM_PLAN_H
#define FUSION_SIM_PLAN_H

#include "model/system.h"

#define FUSION_MAX_SIMULATED_TRACKS 100000

/* Sample k, from 0, is taken at start + phase + k period, give or take the jitter. */
typedef struct {
    double period;      /* ns, at least 1; with its fraction, so that it keeps in time with a model's step */
    double phase;       /* ns */
    fusion_time jitter; /* less than half a period */
    double dropouts;    /* the probability that a sample is lost; below 1 */
    double outlier_probability;
    double outlier_size; /* in standard deviations of each value's noise */
    size_t parameter_count;
    fusion_expression **parameters; /* of the true state and the time; a NULL one is fusion_default_parameter */
} fusion_sensor_plan;

/* A shallow copy with another start or duration is a valid plan. */
typedef struct {
    fusion_time start;    /* the system's, if it has one; under a discrete model, the time of a step */
    fusion_time duration; /* 0 for the default, fusion_plan_duration */
    double *initial;      /* per state; NaN where the true value is drawn from the prior */
    size_t tracks;        /* independent objects, named from 1; 0 for one without a name */
    size_t sensor_count;
    fusion_sensor_plan *sensors;
} fusion_plan;

/* 0, or 1 for a parameter that only the noise uses. */
static inline double fusion_default_parameter(const fusion_sensor *sensor, size_t parameter)
{
    return parameter < sensor->parameter_count - sensor->row_noise.parameter_count ? 0 : 1;
}

/* The plan's duration, or else 100 periods of its slowest sensor. */
fusion_time fusion_plan_duration(const fusion_plan *plan);

/* About how many samples and steps a simulation takes. */
double fusion_plan_work(const fusion_plan *plan, const fusion_system *system);

/* Frees all that the plan points to. It may be partly built, if the rest is zero. */
void fusion_plan_clear(fusion_plan *plan);

#endif
