/* Runs a system, given as text, through the engine in this process. Results live in the pool (support/matrix.h). */
#ifndef TESTS_SUPPORT_TRIAL_H
#define TESTS_SUPPORT_TRIAL_H

#include "config/config.h"
#include "filter/ruling.h"
#include "support/check.h"
#include "support/matrix.h"

typedef struct {
    size_t sensor;
    fusion_time time;
    matrix values; /* a column */
} reading;

/* In the order of time, and then of the sensors. Starts as zeros. */
typedef struct {
    size_t count;
    reading *at;
} readings;

void add_reading(readings *list, size_t sensor, double seconds, matrix values);
#define COLUMN(...) matrix_of(sizeof((double[]){__VA_ARGS__}) / sizeof(double), 1, (double[]){__VA_ARGS__})

typedef struct {
    fusion_time time;
    matrix mean;
    matrix covariance;
    matrix mapped; /* per stack map, a row of values and a row of deviations */
} belief;

/* Starts as zeros. */
typedef struct {
    size_t count;
    belief *at;
    fusion_counts counts; /* of all sensors */
    size_t restarts;
    size_t rulings[FUSION_INFLATED + 1]; /* by their kind */
} beliefs;

void add_belief(beliefs *list, belief row);

static inline belief last_of(beliefs list)
{
    return list.at[list.count - 1];
}

/* Methods' names. The first four are exact for a linear system, and the first six give a row for each epoch. */
enum {
    EXACT_METHODS = 4,
    EPOCH_METHODS = 6,
    ALL_METHODS = 7,
};
extern const char *const method_names[ALL_METHODS];

/* Formatted text in the pool. */
char *pool_text(const char *format, ...) FUSION_PRINTF(1, 2);

/* Fails the test unless the text is a valid system under this method. */
fusion_config *load_system(const char *text, const char *method);

beliefs run_system(const fusion_config *config, readings list);
beliefs run_text(const char *text, const char *method, readings list);

/* The smoother's rows. Their covariances have only the diagonal. */
beliefs smooth_system(const fusion_config *config, readings list);
beliefs smooth_text(const char *text, const char *method, readings list);

/* The tolerance is in expected standard deviations, and in their products for the covariance. */
#define assert_belief(got, expected, tolerance, what) check_belief(got, expected, tolerance, what, __FILE__, __LINE__)
#define assert_beliefs(got, expected, tolerance, what) check_beliefs(got, expected, tolerance, what, __FILE__, __LINE__)

void check_belief(belief got, belief expected, double tolerance, const char *what, const char *file, int line);
void check_beliefs(beliefs got, beliefs expected, double tolerance, const char *what, const char *file, int line);

#endif
