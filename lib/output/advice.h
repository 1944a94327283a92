/* Logs the warnings of eval/advice.h. Each function returns their number. */
#ifndef FUSION_OUTPUT_ADVICE_H
#define FUSION_OUTPUT_ADVICE_H

#include "engine/settings.h"
#include "eval/survey.h"
#include "input/spec.h"

/* `inputs` has one spec per sensor, and is read as input/parameters.h says. */
size_t fusion_log_advice(const fusion_setup *setup, const fusion_input_spec *inputs);

/* For a caller that has a survey already. */
size_t fusion_log_survey_advice(fusion_survey *survey, const fusion_options *options);

#endif
