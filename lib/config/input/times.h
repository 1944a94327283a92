/* The keys of `input` that say where its times are, and how they are written. */
#ifndef FUSION_CONFIG_INPUT_TIMES_H
#define FUSION_CONFIG_INPUT_TIMES_H

#include "config/yaml/field.h"
#include "input/spec.h"

bool fusion_read_times(const fusion_field *field, fusion_input_spec *spec);

#endif
