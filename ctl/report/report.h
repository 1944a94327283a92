/* The HTML report: collects what a run shows in bounded memory, and writes it as one self-contained page.
 * Every function but report_open does nothing for a NULL report. */
#ifndef FUSION_CTL_REPORT_REPORT_H
#define FUSION_CTL_REPORT_REPORT_H

#include "config/config.h"
#include "engine/fuser/engine.h"
#include "output/warnings.h"

#include <jansson.h>

#define REPORT_FLAG_HELP "also write the states, the track and the innovations as one HTML page"

typedef struct html_report html_report;

/* Makes sure that the path can be written, and leaves it alone until report_write. Returns NULL on failure.
 * `command` is "replay", "smooth", "run" or "compare". All arguments are borrowed for the report's life. */
html_report *report_open(const char *path, const char *command, const fusion_config *config, fusion_error *error);
void report_destroy(html_report *report);

/* A final row. `truth` is the true states at its time, NaN where one is not known; or NULL. */
void report_add_result(html_report *report, const fusion_result *result, const double *truth);

/* The same from numbers: each state, and then each standard deviation. */
void report_add_row(html_report *report, const char *track, fusion_time time, const double *numbers,
                    const double *truth);

/* Call it from the engine sink's `innovation`. A track's first ones are left out. */
void report_add_innovation(html_report *report, size_t sensor, fusion_time time, const fusion_innovation *innovation);

/* What became of each sensor's samples, from an engine that has finished. */
void report_set_counts(html_report *report, const fusion_engine *engine);

/* For the top of the page. Under `run` they come with the load. */
void report_set_warnings(html_report *report, const fusion_warnings *warnings);

/* The method whose rows these are, if not the system file's. */
void report_set_method(html_report *report, const char *method);

/* The daemon's counters (service/daemon/load.h), and the result of `fusionctl compare`. Each takes a reference of its
 * own. */
void report_set_load(html_report *report, json_t *load);
void report_set_comparison(html_report *report, json_t *comparison);

/* A sentence for the top of the page. */
void report_add_note(html_report *report, const char *format, ...) FUSION_PRINTF(2, 3);

bool report_write(html_report *report, fusion_error *error);

#endif
