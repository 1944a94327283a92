/* The keys of `input` that turn its cells into values: `position`, `scale` and `offset`. */
#ifndef FUSION_CONFIG_INPUT_CONVERSIONS_H
#define FUSION_CONFIG_INPUT_CONVERSIONS_H

#include "config/scope.h"
#include "input/spec.h"

/* The spec's columns have been read, and `column_names` has a name for each. */
bool fusion_read_conversions(const fusion_field *field, const fusion_scope *scope, char *const *column_names,
                             fusion_input_spec *spec);

#endif
