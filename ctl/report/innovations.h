/* The innovations of a run that is over. They never leave its processes, so they come from a replay of its inputs. */
#ifndef FUSION_CTL_REPORT_INNOVATIONS_H
#define FUSION_CTL_REPORT_INNOVATIONS_H

#include "ctl/report/report.h"

/* Adds those up to the run's last row, or a note on why it cannot. A signal (os/process.h) cuts it short. */
void report_replay_innovations(html_report *report, const fusion_config *config, fusion_time last, int signals);

#endif
