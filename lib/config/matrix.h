/* Lists of numbers, matrices and noise. Results come from malloc, and are the caller's also after a failure. */
#ifndef FUSION_CONFIG_MATRIX_H
#define FUSION_CONFIG_MATRIX_H

#include "config/yaml/field.h"
#include "model/system.h"

/* What the entries of a list stand for. */
typedef struct {
    size_t count;
    char *const *names; /* NULL for the columns of the gain */
} fusion_axis;

/* That it is a list of axis.count entries, each a `noun`. */
bool fusion_check_length(const fusion_field *field, fusion_axis axis, const char *noun);

/* A list of exactly axis.count numbers, into the caller's array. */
bool fusion_read_vector(const fusion_field *field, fusion_axis axis, double *values);

/* A list of 1 to `limit` numbers. */
bool fusion_read_numbers(const fusion_field *field, size_t limit, size_t *count, double **values);

/* One number, a diagonal or a full matrix; symmetric and positive semi-definite. */
bool fusion_read_covariance(const fusion_field *field, fusion_axis axis, double **matrix);

/* A row per state, or one column as a flat list. The identity if it is not set. */
bool fusion_read_gain(const fusion_field *field, fusion_axis states, size_t *columns, double **gain);

/* The matrix of coloured noise; NULL if it is not set, or zero. */
bool fusion_read_correlation(const fusion_field *field, fusion_axis axis, double **matrix);

/* `std` or `covariance`, and `correlation`, from a `noise` map. A sensor's must be positive definite. */
bool fusion_read_noise(const fusion_field *field, fusion_axis axis, bool is_sensor, fusion_noise *noise);

#endif
