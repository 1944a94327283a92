/* What the set-ups are scored against, and when. */
#ifndef FUSION_CTL_COMPARE_TRUTH_H
#define FUSION_CTL_COMPARE_TRUTH_H

#include "ctl/compare/data.h"

/* Each fills its part of the data: `scored`, and `points`, once a run is loaded. */
bool truth_choose_states(data_set *data, fusion_error *error);
bool truth_choose_points(data_set *data, fusion_error *error);

#endif
