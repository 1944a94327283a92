/* Puts a finding into words. docs/warnings.md explains each. */
#ifndef FUSION_OUTPUT_WARNING_TEXT_H
#define FUSION_OUTPUT_WARNING_TEXT_H

#include "eval/diagnosis.h"
#include "input/spec.h"

typedef struct {
    char key[2 * FUSION_MAX_NAME + 32]; /* the likeliest one to change */
    fusion_error message;
} fusion_warning_text;

/* `inputs` has one spec per sensor. */
fusion_warning_text fusion_finding_text(const fusion_system *system, const fusion_input_spec *inputs,
                                        const fusion_finding *finding);

/* For the status and the metrics. */
const char *fusion_finding_kind_name(unsigned kind);

#endif
