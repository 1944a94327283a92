/* `fusionctl compare`: the set-ups under study, and what is found out about each. docs/comparing.md has the methods. */
#ifndef FUSION_CTL_COMPARE_STUDY_H
#define FUSION_CTL_COMPARE_STUDY_H

#include "ctl/compare/data.h"

#include "config/yaml/tree.h"
#include "eval/verdict.h"
#include "methods/fuser.h"
#include "os/progress.h"

#include <jansson.h>

#define MAX_SWEEP 16 /* values of one setting */

typedef struct {
    bool is_chosen; /* by a flag; otherwise the values suit the data */
    size_t count;
    double values[MAX_SWEEP]; /* samples, ns or standard deviations */
} sweep;

enum {
    SWEEP_EVERY,
    SWEEP_PERIOD,
    SWEEP_THRESHOLD,
    SWEEP_BATCH,
    SWEEPS
};

/* Each per second. */
typedef struct {
    double messages;
    double scalars;
    double wire_bytes;
} flow;

typedef struct {
    uint64_t reports; /* over all the data */
    flow up;
    flow down;
} node_load;

/* In seconds; NaN where it is not measured. */
typedef struct {
    double node_cpu; /* per sample */
    double fuser_cpu;
    double latency;
} timing;

typedef struct setup setup;
struct setup {
    char name[192];
    const char *change; /* the end of the name: how it differs from its method's first set-up; NULL for that one */
    const setup *plain; /* the same with every report sent at once; itself if it is that */
    fusion_options options;
    fusion_report_rule rule; /* of every sensor */
    bool has_own_rules;      /* the file's rules hold in its place */
    fusion_time batch;
    fusion_candidate result;
    node_load *nodes; /* per sensor */
    bool is_measured; /* the flows and the timing */
    timing timing;
};

typedef struct {
    /* what is asked */
    const fusion_config *config;
    fusion_tree tree;    /* of the file, with the settings applied */
    const char *methods; /* names between commas; NULL for all */
    sweep sweeps[SWEEPS];
    double budget; /* bytes a second; 0 for none */
    data_set data;
    /* what is found */
    size_t count;
    setup *setups;
    setup reference; /* the exact method, which stands in for a missing truth */
    fusion_experiment experiment;
    fusion_score *alone; /* per sensor */
    json_t *skipped;     /* the methods that do not apply */
    fusion_progress progress;
} comparison;

#endif
