/* Runs set-ups in the offline engine, and scores each as a consumer would see it: at each scoring point, by its newest
 * row predicted to then. */
#ifndef FUSION_CTL_COMPARE_SCORE_H
#define FUSION_CTL_COMPARE_SCORE_H

#include "ctl/compare/study.h"
#include "ctl/report/report.h"

/* Runs every set-up, and every sensor alone, on all the data. */
bool score_all(comparison *study, fusion_error *error);

/* Runs one set-up again on the newest run, for its rows, innovations and truth. */
void score_for_report(comparison *study, const setup *choice, html_report *report);

#endif
