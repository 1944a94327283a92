/* What a system's sensors observe, together and each alone. */
#ifndef FUSION_EVAL_SURVEY_H
#define FUSION_EVAL_SURVEY_H

#include "eval/name_list.h"
#include "model/observability.h"

typedef struct {
    const fusion_system *system;
    fusion_parameter_rows *parameters; /* per sensor */
    fusion_analysis *analysis;
    fusion_reach together;
    fusion_reach *alone; /* per sensor; read it through fusion_survey_alone */
} fusion_survey;

/* The system is borrowed. The survey takes over `parameters`, as input/parameters.h makes them. */
void fusion_survey_init(fusion_survey *survey, const fusion_system *system, fusion_parameter_rows *parameters);
void fusion_survey_clear(fusion_survey *survey);

/* What one sensor observes by itself. Worked out at the first call. */
const fusion_reach *fusion_survey_alone(fusion_survey *survey, size_t sensor);

fusion_name_list fusion_missed_states(const fusion_system *system, const fusion_reach *reach);

#endif
