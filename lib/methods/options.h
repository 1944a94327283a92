/* The choice of a method and its settings. */
#ifndef FUSION_METHODS_OPTIONS_H
#define FUSION_METHODS_OPTIONS_H

#include "model/system.h"

typedef struct fusion_method fusion_method;

typedef enum {
    FUSION_WEIGHTS_FAST,
    FUSION_WEIGHTS_MIN_TRACE,
    FUSION_WEIGHTS_MIN_DETERMINANT,
} fusion_weight_rule;

/* Further output of multiscale: a weighted sum of each state over the steps that end at the row's. */
typedef struct {
    char suffix[24]; /* of the columns' names */
    size_t tap_count;
    double *taps;   /* oldest first */
    bool per_block; /* only in the last row of each block */
} fusion_stack_map;

typedef struct {
    const fusion_method *method;
    fusion_weight_rule weights; /* covariance-intersection */
    size_t block;               /* multiscale: steps in a block, at least 1 */
    size_t lag;                 /* multiscale: steps that a block waits for */
    size_t map_count;
    fusion_stack_map *maps;
} fusion_options;

/* The table of methods. fusion_method_at returns NULL past its end, and fusion_method_find for an unknown name. */
const fusion_method *fusion_method_at(size_t index);
const fusion_method *fusion_method_find(const char *name);
const char *fusion_method_name(const fusion_method *method);

/* The method that is simply the Kalman filter over all samples, with or without sensors that measure a window. */
const fusion_method *fusion_plain_method(bool with_windows);

/* Whether the method can be right for this prepared system, and within its limits of size.
 * If not, `error` says why and names a method to use instead. */
bool fusion_options_check(const fusion_options *options, const fusion_system *system, fusion_error *error);

#endif
