/* What `fusionctl tune` says on stderr. */
#ifndef FUSION_CTL_TUNE_REPORT_H
#define FUSION_CTL_TUNE_REPORT_H

#include "config/rewrite/rewrite.h"
#include "tune/tune.h"

void print_tuning(const fusion_config *config, const fusion_samples *samples, const fusion_tuning *tuning,
                  const fusion_tuned_file *file);
void warn_of_tuning(const fusion_config *config, const fusion_tuning *tuning, const fusion_tuned_file *file);

#endif
