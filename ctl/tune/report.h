/* What `fusionctl tune` says on stderr. */
#ifndef FUSIONCTL_TUNE_REPORT_H
#define FUSIONCTL_TUNE_REPORT_H

#include "config/rewrite.h"
#include "tune/tune.h"

void print_tuning(const fusion_config *config, const fusion_samples *samples, const fusion_tuning *tuning,
                  const fusion_tuned_file *file);

#endif
