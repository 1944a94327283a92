/* Stands between a daemon and stdout: passes its rows on as they are, and shows them to a report. */
#ifndef FUSION_CTL_REPORT_TAP_H
#define FUSION_CTL_REPORT_TAP_H

#include "ctl/report/report.h"

typedef struct report_tap report_tap;

/* The report belongs to the tap's thread until the tap is closed. Returns NULL on failure. */
report_tap *report_tap_open(html_report *report, const fusion_config *config, fusion_error *error);

/* Where the daemon writes its rows. */
int report_tap_fd(const report_tap *tap);

/* Once the daemon has ended: waits until stdout has all rows, or the command is told to stop. Frees the tap.
 * `*last` gets the time of the last row, or FUSION_TIME_NONE. */
bool report_tap_close(report_tap *tap, fusion_time *last, fusion_error *error);

#endif
