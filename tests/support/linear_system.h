/* Linear systems as plain matrices: random ones, their system file, and simulated data. The prior holds at time 0. */
#ifndef TESTS_SUPPORT_LINEAR_SYSTEM_H
#define TESTS_SUPPORT_LINEAR_SYSTEM_H

#include "base/random.h"
#include "support/trial.h"

#define LINEAR_STEP 0.25 /* s */

/* A matrix without rows is not set. */
typedef struct {
    matrix h;
    matrix r;
    matrix correlation;
    matrix taps; /* a column */
} linear_sensor;

typedef struct {
    bool discrete;
    matrix initial;
    matrix prior;
    matrix a; /* the rate, or the next state */
    matrix gain;
    matrix q;
    matrix correlation;
    size_t sensor_count;
    linear_sensor *sensors;
    size_t block; /* 0 for 1 */
    size_t lag;
} linear_system;

/* Their entries are exact in double. */
matrix random_matrix(fusion_random *random, size_t rows, size_t columns, double deviation);
matrix random_covariance(fusion_random *random, size_t n);
matrix random_correlation(fusion_random *random, size_t n);

/* With white noise, often singular in the process, and plain sensors of 1 to 3 values. */
linear_system random_system(fusion_random *random, size_t states, size_t sensors, bool discrete);

/* The system file, without a method. */
char *system_text(const linear_system *system);

/* The states, and then any coloured process noise: x' = F x + w, where w has the covariance Q. */
typedef struct {
    matrix f;
    matrix q;
} linear_step;

belief core_prior(const linear_system *system);
linear_step core_step(const linear_system *system, fusion_time span);
matrix stationary(matrix correlation, matrix covariance);

typedef struct {
    readings samples;
    matrix truth; /* at the last epoch */
} simulation;

/* Unless they sample together, sensors take turns at random, and a continuous system's epochs are irregular.
 * The values are drawn as if every sensor were plain and white. */
simulation simulate_linear(fusion_random *random, const linear_system *system, size_t epochs, bool together);

/* A small discrete system with a block and a lag, often with coloured noise. */
linear_system random_multiscale(fusion_random *random, bool windows);

/* Values at random. Each sensor has a period of its own and some dropouts, and all report at the last step. */
readings random_samples(fusion_random *random, const linear_system *system, size_t steps);

#endif
