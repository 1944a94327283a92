#include "eval/survey.h"

#include "base/memory.h"

#include <stdlib.h>

void fusion_survey_init(fusion_survey *survey, const fusion_system *system, fusion_parameter_rows *parameters)
{
    *survey = (fusion_survey){system, parameters, fusion_analysis_new(system, parameters),
                              .alone = fusion_alloc(system->sensor_count, sizeof(fusion_reach))};
    survey->together = fusion_observed_by_all(survey->analysis);
}

void fusion_survey_clear(fusion_survey *survey)
{
    fusion_analysis_destroy(survey->analysis);
    for (size_t i = 0; i < survey->system->sensor_count; i++) {
        free(survey->parameters[i].rows);
    }
    free(survey->parameters);
    free(survey->alone);
}

const fusion_reach *fusion_survey_alone(fusion_survey *survey, size_t sensor)
{
    if (!survey->alone[sensor].known) {
        survey->alone[sensor] = fusion_observed_alone(survey->analysis, sensor);
    }
    return &survey->alone[sensor];
}

fusion_name_list fusion_missed_states(const fusion_system *system, const fusion_reach *reach)
{
    fusion_name_list list = {0};
    for (size_t i = 0; i < system->state_count; i++) {
        if (reach->missed[i]) {
            fusion_name_list_add(&list, system->state_names[i]);
        }
    }
    return list;
}
