#include "config/matrix.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/spectrum.h"
#include "text/suggest.h"

#include <math.h>
#include <stdlib.h>

/* As a share of sqrt(P_ii P_jj): enough for a matrix that another program computed and printed. */
#define ASYMMETRY_TOLERANCE 1e-9

/* A computed eigenvalue this near to 1 may be 1. */
#define RADIUS_MARGIN 1e-12

bool fusion_check_length(const fusion_field *field, fusion_axis axis, const char *noun)
{
    bool is_list = fusion_field_is(field, FUSION_YAML_LIST);
    if (is_list && field->node->count == axis.count) {
        return true;
    }
    fusion_suggestion names = {.word = ""};
    for (size_t i = 0; axis.names != NULL && i < axis.count; i++) {
        fusion_suggest(&names, axis.names[i]);
    }
    const char *meaning = axis.names != NULL ? names.known : "one per column of the gain";
    const char *plural = axis.count == 1 ? "" : "s";
    if (!is_list) {
        return fusion_field_expected(field, "a list of %zu %s%s (%s)", axis.count, noun, plural, meaning);
    }
    return fusion_field_fail(field, "expected %zu %s%s (%s), found %zu", axis.count, noun, plural, meaning,
                             field->node->count);
}

static bool read_number(const fusion_field *field, double *value)
{
    return fusion_field_require(field, "a number") && fusion_field_number(field, value);
}

bool fusion_read_vector(const fusion_field *field, fusion_axis axis, double *values)
{
    bool good = fusion_check_length(field, axis, "value");
    for (size_t i = 0; good && i < axis.count; i++) {
        fusion_field item = fusion_field_at(field, i);
        good = read_number(&item, &values[i]);
    }
    return good;
}

static bool check_list(const fusion_field *field, size_t limit)
{
    size_t count = fusion_field_count(field);
    if (!fusion_field_is(field, FUSION_YAML_LIST) || count == 0) {
        return fusion_field_expected(field, "a list of numbers");
    }
    return count <= limit || fusion_field_fail(field, "expected at most %zu numbers, found %zu", limit, count);
}

bool fusion_read_numbers(const fusion_field *field, size_t limit, size_t *count, double **values)
{
    if (!check_list(field, limit)) {
        return false;
    }
    *count = field->node->count;
    *values = fusion_doubles(*count);
    return fusion_read_vector(field, (fusion_axis){.count = *count}, *values);
}

static bool has_rows(const fusion_field *field)
{
    return fusion_field_is(field, FUSION_YAML_LIST) && field->node->count > 0 &&
           field->node->entries[0].value->kind == FUSION_YAML_LIST;
}

static bool read_rows(const fusion_field *field, fusion_axis rows, fusion_axis columns, double *matrix)
{
    bool good = fusion_check_length(field, rows, "row");
    for (size_t i = 0; good && i < rows.count; i++) {
        fusion_field row = fusion_field_at(field, i);
        good = fusion_read_vector(&row, columns, matrix + i * columns.count);
    }
    return good;
}

/* Where entry (i, j) of a square matrix was written, in any of its three forms. */
static fusion_field entry_field(const fusion_field *field, size_t i, size_t j)
{
    const fusion_yaml_node *node = field->node;
    node = node->kind == FUSION_YAML_LIST ? node->entries[i].value : node;
    node = node->kind == FUSION_YAML_LIST ? node->entries[j].value : node;
    return fusion_field_showing(field, node);
}

static bool read_square(const fusion_field *field, fusion_axis axis, double **matrix)
{
    size_t n = axis.count;
    *matrix = fusion_doubles(n * n);
    if (has_rows(field)) {
        return read_rows(field, axis, axis, *matrix);
    }
    if (!fusion_field_is_set(field) || fusion_field_is(field, FUSION_YAML_MAP)) {
        return fusion_field_expected(field, "a number, a list or a matrix");
    }
    bool is_list = fusion_field_is(field, FUSION_YAML_LIST);
    bool good = !is_list || fusion_check_length(field, axis, "value");
    for (size_t i = 0; good && i < n; i++) {
        fusion_field item = is_list ? fusion_field_at(field, i) : *field;
        good = read_number(&item, &(*matrix)[i * n + i]);
    }
    return good;
}

static bool check_diagonal(const fusion_field *field, fusion_axis axis, const double *matrix, bool allow_zero,
                           const char *what)
{
    for (size_t i = 0; i < axis.count; i++) {
        double value = matrix[i * axis.count + i];
        if (value < 0 || (value == 0 && !allow_zero)) {
            fusion_field entry = entry_field(field, i, i);
            return fusion_field_expected(&entry, "a %s %s%s%s", what, allow_zero ? "of 0 or more" : "above 0",
                                         axis.names != NULL ? " for " : "", axis.names != NULL ? axis.names[i] : "");
        }
    }
    return true;
}

static bool make_symmetric(const fusion_field *field, size_t n, double *matrix)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < i; j++) {
            double lower = matrix[i * n + j];
            double upper = matrix[j * n + i];
            if (fabs(lower - upper) > ASYMMETRY_TOLERANCE * sqrt(matrix[i * n + i]) * sqrt(matrix[j * n + j])) {
                fusion_field entry = entry_field(field, i, j);
                return fusion_field_fail(&entry,
                                         "expected a symmetric matrix, found %.12g in row %zu, column %zu "
                                         "and %.12g in row %zu, column %zu",
                                         lower, i + 1, j + 1, upper, j + 1, i + 1);
            }
            matrix[i * n + j] = matrix[j * n + i] = lower + (upper - lower) / 2;
        }
    }
    return true;
}

static bool read_covariance(const fusion_field *field, fusion_axis axis, bool allow_singular, double **matrix)
{
    if (!read_square(field, axis, matrix) || !check_diagonal(field, axis, *matrix, allow_singular, "variance")) {
        return false;
    }
    if (!has_rows(field)) {
        return true;
    }
    if (!make_symmetric(field, axis.count, *matrix)) {
        return false;
    }
    fusion_definiteness kind = fusion_classify(axis.count, *matrix);
    if (kind == FUSION_DEFINITE || (kind == FUSION_SEMI_DEFINITE && allow_singular)) {
        return true;
    }
    return fusion_field_fail(field, "expected a positive %sdefinite matrix, found %s", allow_singular ? "semi-" : "",
                             kind == FUSION_INDEFINITE
                                 ? "an indefinite one: its covariances are too large for its variances"
                                 : "a singular one: some combination of the values would have no noise");
}

bool fusion_read_covariance(const fusion_field *field, fusion_axis axis, double **matrix)
{
    return read_covariance(field, axis, true, matrix);
}

static bool read_std(const fusion_field *field, fusion_axis axis, bool allow_zero, double **matrix)
{
    if (has_rows(field)) {
        return fusion_field_fail(field, "expected a number or a list, found a matrix; a matrix goes in \"covariance\"");
    }
    if (!read_square(field, axis, matrix) || !check_diagonal(field, axis, *matrix, allow_zero, "standard deviation")) {
        return false;
    }
    for (size_t i = 0; i < axis.count; i++) {
        double *value = &(*matrix)[i * axis.count + i];
        if (*value != 0 && !isnormal(*value * *value)) {
            fusion_field entry = entry_field(field, i, i);
            return fusion_field_expected(&entry, "a standard deviation from 1e-153 to 1e154");
        }
        *value *= *value;
    }
    return true;
}

bool fusion_read_gain(const fusion_field *field, fusion_axis states, size_t *columns, double **gain)
{
    size_t n = states.count;
    if (!fusion_field_is_set(field)) {
        *columns = n;
        *gain = fusion_doubles(n * n);
        fusion_identity(n, *gain);
        return true;
    }
    if (!has_rows(field)) {
        *columns = 1;
        *gain = fusion_doubles(n);
        return fusion_check_length(field, states, "row") && fusion_read_vector(field, states, *gain);
    }
    fusion_field first = fusion_field_at(field, 0);
    if (!check_list(&first, FUSION_MAX_STATES)) {
        return false;
    }
    *columns = first.node->count;
    *gain = fusion_doubles(n * *columns);
    return read_rows(field, states, (fusion_axis){.count = *columns}, *gain);
}

bool fusion_read_correlation(const fusion_field *field, fusion_axis axis, double **matrix)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (!read_square(field, axis, matrix)) {
        return false;
    }
    double largest = 0;
    for (size_t i = 0; i < axis.count * axis.count; i++) {
        largest = fmax(largest, fabs((*matrix)[i]));
    }
    if (largest == 0) {
        free(*matrix);
        *matrix = NULL;
        return true;
    }
    double radius = has_rows(field) ? fusion_spectral_radius(axis.count, *matrix) : largest;
    return radius < 1 - RADIUS_MARGIN ||
           fusion_field_fail(field,
                             "expected a %s below 1, found %.12g; such noise never settles, so model it as a state",
                             has_rows(field) ? "spectral radius" : "magnitude", radius);
}

bool fusion_read_noise(const fusion_field *field, fusion_axis axis, bool is_sensor, fusion_noise *noise)
{
    fusion_field std = fusion_field_get(field, "std");
    fusion_field covariance = fusion_field_get(field, "covariance");
    fusion_field correlation = fusion_field_get(field, "correlation");
    noise->size = axis.count;
    return fusion_field_require_one(&std, &covariance) &&
           (fusion_field_is_set(&std) ? read_std(&std, axis, !is_sensor, &noise->covariance)
                                      : read_covariance(&covariance, axis, !is_sensor, &noise->covariance)) &&
           fusion_read_correlation(&correlation, axis, &noise->correlation);
}
