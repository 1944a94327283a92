/* What `fusionctl tune` says of delays and offsets. */
#ifndef FUSION_CTL_TUNE_SHIFTS_H
#define FUSION_CTL_TUNE_SHIFTS_H

#include "config/config.h"
#include "tune/align.h"

void print_shifts(const fusion_config *config, const fusion_alignment *alignment);

#endif
