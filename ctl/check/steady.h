/* Prints the steady-state standard deviations, and the sampling that they assume. */
#ifndef FUSION_CTL_CHECK_STEADY_H
#define FUSION_CTL_CHECK_STEADY_H

#include "ctl/check/inputs.h"
#include "model/observability.h"

void describe_steady_state(const fusion_config *config, const input_summary *summaries, const fusion_reach *observed,
                           const fusion_reach *driven);

#endif
