#include "output/advice.h"

#include "eval/advice.h"
#include "input/parameters.h"
#include "os/log.h"

static void log_warning(void *context, const char *warning)
{
    (void)context;
    fusion_log(FUSION_LOG_WARNING, "%s", warning);
}

size_t fusion_log_survey_advice(fusion_survey *survey, const fusion_options *options)
{
    return fusion_advise(survey, options, log_warning, NULL);
}

size_t fusion_log_advice(const fusion_setup *setup, const fusion_input_spec *inputs)
{
    fusion_survey survey;
    fusion_survey_init(&survey, setup->system, fusion_read_parameter_rows(setup->system, inputs));
    size_t count = fusion_log_survey_advice(&survey, setup->options);
    fusion_survey_clear(&survey);
    return count;
}
