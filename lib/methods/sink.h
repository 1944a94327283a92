/* What a method gives back: rows, and what became of each report. */
#ifndef FUSION_METHODS_SINK_H
#define FUSION_METHODS_SINK_H

#include "base/status.h"
#include "filter/innovation.h"
#include "filter/ruling.h"
#include "methods/report.h"

typedef enum {
    FUSION_USED,
    FUSION_GATED,
    FUSION_FAILED,
} fusion_verdict;

/* What became of one report. */
typedef struct {
    fusion_verdict verdict;
    fusion_status status;                /* why it failed */
    const fusion_innovation *innovation; /* NULL under the methods that gate at the node */
} fusion_outcome;

/* One row of output: state_count entries of an estimate, from `first`. */
typedef struct {
    fusion_time time;
    const fusion_estimate *estimate;
    size_t first;
    const double *mapped; /* per stack map, the values and then the deviations; NaN where the row has none */
    int64_t step;         /* for the method that maps it */
} fusion_row;

/* Where results go. Any function may be NULL. All that it is given is borrowed for the call. */
typedef struct {
    void *context;
    void (*row)(void *context, const fusion_row *row);
    void (*outcome)(void *context, const fusion_report *report, const fusion_outcome *outcome);
    void (*restart)(void *context, fusion_time epoch, fusion_status cause); /* the estimate starts anew */
    void (*ruling)(void *context, const fusion_ruling *ruling);
    /* Before each prediction of the fused estimate, and each update by a sample that will be linearised at `at`. */
    void (*predicting)(void *context, fusion_time epoch);
    void (*updating)(void *context, const fusion_report *report, const fusion_estimate *at);
} fusion_sink;

#endif
