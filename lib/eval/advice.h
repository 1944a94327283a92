/* Warnings about a system that is valid, but unlikely to do what its user wants. */
#ifndef FUSION_EVAL_ADVICE_H
#define FUSION_EVAL_ADVICE_H

#include "eval/survey.h"
#include "methods/options.h"

typedef void fusion_warning_sink(void *context, const char *warning);

/* Gives each warning to the sink, and returns their number. */
size_t fusion_advise(fusion_survey *survey, const fusion_options *options, fusion_warning_sink *sink, void *context);

#endif
