/* The section `input` of a sensor, a tier or the model. What is allocated belongs to the spec, also after a failure. */
#ifndef FUSION_CONFIG_INPUT_INPUT_H
#define FUSION_CONFIG_INPUT_INPUT_H

#include "config/scope.h"
#include "input/spec.h"

/* Checks the shape of `input`, and puts its `columns` in the scope, before the sensor's expressions are read. */
bool fusion_open_input(const fusion_field *field, fusion_scope *scope);

/* Reads `input`, once the expressions have named their parameters. */
bool fusion_read_input(const fusion_field *field, const fusion_scope *scope, fusion_input_spec *spec);

/* The part of that which needs no sensor: the source, the times and `where`. */
bool fusion_read_row_keys(const fusion_field *field, fusion_input_spec *spec);

#endif
