/* The mathematical description of a system: its state, its dynamics and its sensors.
 *
 * Whoever builds one fills in the fields above each "derived" mark, with valid values and memory from malloc, and
 * then calls fusion_system_prepare. After that it is read-only, and any number of filters may share it.
 * Matrices are row-major. */
#ifndef FUSION_MODEL_SYSTEM_H
#define FUSION_MODEL_SYSTEM_H

#include "base/time.h"
#include "model/expression.h"
#include "model/space.h"

#define FUSION_MAX_STATES 128
#define FUSION_MAX_SENSORS 4096
#define FUSION_MAX_VALUES 128     /* of one sensor */
#define FUSION_MAX_PARAMETERS 128 /* of one sensor */
#define FUSION_MAX_CONTROLS 128
#define FUSION_MAX_NAME 64 /* bytes */

/* White noise w, or coloured noise n' = correlation n + w. */
typedef struct {
    size_t size;
    double *covariance;  /* of w */
    double *correlation; /* size x size, with a spectral radius below 1; NULL for white noise */
    /* derived */
    double *factor;     /* of `covariance` (linalg/factor.h) */
    double *stationary; /* the covariance of n; NULL for white noise */
} fusion_noise;

/* Known inputs of the model. Each row holds from its time until the next; before the first, all are 0. */
typedef struct {
    size_t count;
    char **names;
    size_t row_count;
    fusion_time *times; /* rising strictly */
    double *values;     /* row_count x count */
    /* derived */
    fusion_time longest_gap; /* between two rows */
} fusion_controls;

typedef struct {
    bool discrete;
    double step;                   /* ns; discrete models only */
    fusion_expression **equations; /* one for every state: its rate, or its next value */
    fusion_noise noise;            /* per second or per step; coloured only in a discrete model */
    double *gain;                  /* states x noise.size */
    fusion_controls controls;
    /* derived */
    fusion_traits traits;
} fusion_dynamics;

/* A sensor's noise as expressions, which may use its parameters. The values' noises are independent. */
typedef struct {
    bool varies;               /* otherwise the sensor's `noise` says it all */
    bool is_std;               /* the terms are standard deviations, not variances */
    fusion_expression **terms; /* per value; may be NULL unless it varies */
    size_t parameter_count;    /* the sensor's last ones, which only the noise uses */
} fusion_row_noise;

/* A sample of this sensor is its values, NaN where one is missing, and then its parameters. */
typedef struct {
    char *name;
    size_t value_count;
    char **value_names;
    fusion_expression **measures;
    bool *is_angle; /* per value, as declared; `space` has all that wrap */
    size_t parameter_count;
    char **parameter_names; /* in the order of their first use in `measures`, then in the noise */
    fusion_noise noise;     /* positive definite; with a variance of 1 where `row_noise` varies */
    fusion_row_noise row_noise;
    bool is_tier;          /* another daemon, which sends its fused estimate and has no samples */
    double gate;           /* chi-square probability; 0 for no gate */
    size_t tap_count;      /* 0 for a plain sensor */
    double *taps;          /* the window, oldest first */
    size_t position_at[2]; /* the places in a sample, from 1, of east and north of frame.origin; 0 for none */
    /* derived */
    fusion_space space; /* of the values */
    fusion_traits traits;
    double *gate_limits; /* the largest accepted NIS, by the number of values present (0 to value_count) */
} fusion_sensor;

typedef struct {
    size_t state_count;
    char **state_names;
    bool *is_angle; /* per state */
    double *initial;
    double *covariance; /* positive semi-definite */
    fusion_time start;  /* when the prior holds; FUSION_TIME_NONE for each filter's first sample */
    bool trusts_prior;  /* state.start is `prior`: the start is not checked against the first samples */
    fusion_dynamics dynamics;
    size_t sensor_count;
    fusion_sensor *sensors;
    /* derived */
    fusion_space space; /* of the states */
    fusion_space core;  /* what the dynamics move: the states, then any coloured process noise */
} fusion_system;

void fusion_system_prepare(fusion_system *system);

/* Derives anew what follows from the noise and the gates, for a shallow copy that has its own. Frees nothing. */
void fusion_system_prepare_noise(fusion_system *system);

/* Frees all that the system points to. It may be partly built, if the rest is zero. */
void fusion_system_clear(fusion_system *system);

/* Returns false if there is no such sensor. */
bool fusion_system_find_sensor(const fusion_system *system, const char *name, size_t *index);

void fusion_sensor_set_gate(fusion_sensor *sensor, double probability);

static inline size_t fusion_sample_size(const fusion_sensor *sensor)
{
    return sensor->value_count + sensor->parameter_count;
}

/* Samples of one kind measure the same thing: they have the same values present, and the same parameters in `measures`,
 * such as an anchor's place. This is a hash of those, and 0 for a whole sample without such parameters. */
uint32_t fusion_sample_kind(const fusion_sensor *sensor, const double *sample);

/* Where the noise varies: a value's term for a sample, and its variance, which is NaN unless it is valid. */
double fusion_sample_noise(const fusion_sensor *sensor, const double *sample, size_t value);
double fusion_sample_variance(const fusion_sensor *sensor, const double *sample, size_t value);

/* Whether each value that is present has a noise above 0. If not, `bad` gets the first that has none. */
bool fusion_sample_noise_valid(const fusion_sensor *sensor, const double *sample, size_t *bad);

/* The controls in force at `time`. Unless `until` is NULL, it gets the time of their next change. */
const double *fusion_controls_at(const fusion_controls *controls, fusion_time time, fusion_time *until);

/* Discrete models: the number of the step nearest to a time, and the time of a step. Step 0 is at `start`, or at 0. */
int64_t fusion_step_at(const fusion_system *system, fusion_time time);
fusion_time fusion_step_time(const fusion_system *system, int64_t step);

/* The time that a sample counts for: its nearest step's, or its own under a continuous model. */
fusion_time fusion_epoch_of(const fusion_system *system, fusion_time time);

#endif
