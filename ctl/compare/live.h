/* Measures each set-up's load and timing, with real processes. */
#ifndef FUSION_CTL_COMPARE_LIVE_H
#define FUSION_CTL_COMPARE_LIVE_H

#include "ctl/compare/study.h"

bool measure_all(comparison *study, fusion_error *error);

#endif
