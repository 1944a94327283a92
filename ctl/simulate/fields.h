/* A simulated sample as the texts of the cells that its sensor's `input` reads. */
#ifndef FUSION_CTL_SIMULATE_FIELDS_H
#define FUSION_CTL_SIMULATE_FIELDS_H

#include "base/bytes.h"
#include "input/spec.h"
#include "sim/simulator.h"

/* In order: any position, the sample's other columns, the conditions, then any time and track. */
typedef struct {
    const fusion_input_spec *spec;
    size_t count;
    size_t value_count; /* the first fields, which hold the sample's values */
    size_t first_condition;
    const fusion_column **columns; /* release with free() */
} simulated_fields;

/* Whether the spec's form can be written. */
bool simulated_fields_check(const fusion_input_spec *spec, fusion_error *error);

simulated_fields simulated_fields_of(const fusion_input_spec *spec);

/* Replaces `text` by the fields, each with a zero after it. */
void simulated_fields_format(const simulated_fields *fields, const fusion_event *sample, fusion_bytes *text);

#endif
