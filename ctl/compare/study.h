/* `fusionctl compare`: the set-ups under study, and what is found out about each. docs/comparing.md has the methods. */
#ifndef FUSION_CTL_COMPARE_COMPARE_H
#define FUSION_CTL_COMPARE_COMPARE_H

#include "ctl/compare/data.h"
#include "ctl/report/report.h"
#include "eval/correlated_mean.h"

#include "base/bytes.h"
#include "config/yaml/tree.h"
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

typedef enum {
    VERDICT_UNKNOWN,
    VERDICT_CONSISTENT,
    VERDICT_CONSERVATIVE,
    VERDICT_OVERCONFIDENT,
    VERDICT_DIVERGED,
} verdict_kind;

/* Sums over all runs. An error is taken from the truth, or without one from the reference's rows. */
typedef struct {
    block_mean squared_error; /* over the scored states */
    block_mean variance;      /* the same, as the estimate claims it */
    double state_errors[FUSION_MAX_STATES];
    block_mean nees;                        /* per degree of freedom */
    block_mean whitened[FUSION_MAX_STATES]; /* the errors whose squares make that */
    block_mean nis;
    uint64_t innovations;
    uint64_t refused; /* of those, beyond their gate */
    uint64_t restarts;
} score;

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
    score score;
    verdict_kind verdict;
    fusion_error cause; /* empty unless something is wrong */
    node_load *nodes;   /* per sensor */
    bool is_measured;   /* the flows and the timing */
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
    score *alone;    /* per sensor */
    json_t *skipped; /* the methods that do not apply */
    fusion_progress progress;
} comparison;

/* setups.c */
bool setups_choose(comparison *study, fusion_error *error);
void setups_clear(comparison *study);
fusion_report_rule setup_rule(const comparison *study, const setup *choice, size_t sensor);
bool setup_thins(const setup *choice);
const char *setup_weights(const setup *choice);
json_t *setup_settings(const comparison *study, const setup *choice); /* a list of KEY.PATH=VALUE */
void rule_format(fusion_report_rule rule, fusion_bytes *yaml);
const fusion_yaml_node *yaml_entry(const fusion_yaml_node *map, const char *key); /* NULL if it is not set */

/* score.c: runs every set-up, and every sensor alone, on all the data. */
bool score_all(comparison *study, fusion_error *error);

/* Runs one set-up again on the newest run, for its rows, innovations and truth. */
void score_for_report(comparison *study, const setup *choice, html_report *report);

/* verdict.c */
void judge_all(comparison *study);
const block_mean *judged_statistic(const comparison *study, const setup *choice);
mean_range statistic_bounds(const comparison *study, const setup *choice, const block_mean *statistic);
double score_error(const score *sums); /* root mean square */

/* live.c: measures each set-up's load and timing, with real processes. */
bool measure_all(comparison *study, fusion_error *error);

/* json.c: the whole comparison. The caller owns the result. */
json_t *comparison_json(const comparison *study);

/* print.c: each prints that JSON. */
void comparison_print_table(const json_t *result, FILE *stream);
void comparison_print_csv(const json_t *result, FILE *stream);
void comparison_print_budget(const json_t *result, FILE *stream);

#endif
