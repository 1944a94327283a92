/* Names: which are allowed, and what they mean in an expression. */
#ifndef FUSION_CONFIG_SCOPE_H
#define FUSION_CONFIG_SCOPE_H

#include "config/matrix.h"
#include "geo/geodesy.h"

typedef struct {
    const fusion_system *system;       /* its states and controls */
    const fusion_yaml_node *states;    /* the map state.initial */
    const fusion_yaml_node *constants; /* a map of numbers, or NULL */
    const fusion_frame *frame;         /* or NULL */
    /* only within a sensor */
    fusion_sensor *sensor;            /* gains each parameter at its first use */
    const fusion_yaml_node *measures; /* a map whose keys are the values */
    const fusion_yaml_node *columns;  /* a map whose other keys may be parameters, or NULL */
} fusion_scope;

static inline fusion_axis fusion_state_axis(const fusion_system *system)
{
    return (fusion_axis){system->state_count, system->state_names};
}

/* The name of a sensor or a value: any printable text up to FUSION_MAX_NAME bytes. */
bool fusion_check_label(const fusion_field *key);

/* A name that expressions can use, and don't reserve. */
bool fusion_check_identifier(const fusion_field *key);

/* The place of the field's text among the axis's names, which are each `what`, such as "a state". */
bool fusion_read_name(const fusion_field *field, fusion_axis axis, const char *what, size_t *index);

/* A list of the axis's names, as one flag for each. The flags are the caller's also after a failure. */
bool fusion_read_name_flags(const fusion_field *field, fusion_axis axis, const char *what, bool **flags);

/* An expression, or a row of coefficients. */
bool fusion_read_expression(const fusion_field *field, fusion_scope *scope, fusion_expression **expression);

/* An expression of constants, and of per-row parameters if the scope has a sensor. `varies` tells if it uses one. */
bool fusion_read_stateless(const fusion_field *field, fusion_scope *scope, fusion_expression **expression,
                           bool *varies);

#endif
