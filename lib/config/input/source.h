/* The keys of `input` that say where its text comes from, and how it is written. */
#ifndef FUSION_CONFIG_INPUT_SOURCE_H
#define FUSION_CONFIG_INPUT_SOURCE_H

#include "config/yaml/field.h"
#include "input/spec.h"

bool fusion_read_source(const fusion_field *field, fusion_input_spec *spec);

#endif
