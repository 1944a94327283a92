/* A run's findings (eval/diagnosis.h), for the log, the status and the report. Every program warns through this. */
#ifndef FUSION_OUTPUT_WARNINGS_H
#define FUSION_OUTPUT_WARNINGS_H

#include "output/warning_text.h"

#include <jansson.h>

/* The most findings in one list, or in the log at a time. */
#define FUSION_MOST_WARNINGS 50

/* Set the first two, which are borrowed, and the rest to zero. */
typedef struct {
    const fusion_engine *engine;
    const fusion_input_spec *inputs; /* per sensor */
    /* private */
    fusion_diagnosis diagnosis;
    struct fusion_warning_mark *marks; /* per kind and sensor */
    uint64_t reviews;
} fusion_warnings;

void fusion_warnings_clear(fusion_warnings *warnings);

/* While the data goes on: looks at the evidence anew. A finding counts once it has stood for a few seconds, by when its
 * cause may have come to light. `now` is monotonic. */
void fusion_warnings_review(fusion_warnings *warnings, fusion_time now);

/* The same when no more evidence will come, so that all count at once. */
void fusion_warnings_conclude(fusion_warnings *warnings);

/* Logs those that count and have not been logged. Rulings are left to output/notices.h. */
void fusion_warnings_log(fusion_warnings *warnings);

/* A list of {kind, sensor, key, text}: of those that hold now, or of all. */
json_t *fusion_warnings_json(const fusion_warnings *warnings, bool only_holding);

/* How many of a kind hold now. */
size_t fusion_warnings_count(const fusion_warnings *warnings, unsigned kind);

/* Returns false, with the cause, if there were updates and all of them failed. */
bool fusion_warnings_check_run(const fusion_warnings *warnings, fusion_error *error);

#endif
