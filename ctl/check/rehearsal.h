/* Replays the beginning of the inputs that are on this host, for the warnings that a run would give. */
#ifndef FUSION_CTL_CHECK_REHEARSAL_H
#define FUSION_CTL_CHECK_REHEARSAL_H

#include "ctl/check/inputs.h"

/* `summaries` are from check_inputs, which has already logged what is wrong with the rows. */
void rehearse(const fusion_config *config, const input_summary *summaries);

#endif
