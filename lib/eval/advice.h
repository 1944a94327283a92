/* Warnings about a system that is valid, but unlikely to do what its user wants. */
#ifndef FUSION_EVAL_ADVICE_H
#define FUSION_EVAL_ADVICE_H

#include "engine/settings.h"
#include "input/spec.h"
#include "model/observability.h"

/* Logs each warning, and returns their number. `inputs` has one spec per sensor. It reads the first rows of a sensor
 * with per-row parameters if its input is a regular file, and opens nothing else. */
size_t fusion_log_advice(const fusion_setup *setup, const fusion_input_spec *inputs);

/* What the advice rests on, for a caller that wants to show it too. */
typedef struct {
    const fusion_system *system;
    fusion_parameter_rows *parameters; /* per sensor */
    fusion_analysis *analysis;
    fusion_reach together;
    fusion_reach *alone; /* per sensor; read it through fusion_survey_alone */
} fusion_survey;

void fusion_survey_init(fusion_survey *survey, const fusion_system *system, const fusion_input_spec *inputs);
void fusion_survey_clear(fusion_survey *survey);

/* What one sensor observes by itself. Worked out at the first call. */
const fusion_reach *fusion_survey_alone(fusion_survey *survey, size_t sensor);

/* The warnings of fusion_log_advice. */
size_t fusion_survey_advise(fusion_survey *survey, const fusion_options *options);

/* "a, b, c and 12 more". Starts as zeros. */
typedef struct {
    size_t count;
    size_t shown;
    size_t length; /* of the names that are shown */
    char text[360];
} fusion_name_list;

void fusion_name_list_add(fusion_name_list *list, const char *name);
fusion_name_list fusion_missed_states(const fusion_system *system, const fusion_reach *reach);

#endif
