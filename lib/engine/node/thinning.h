/* Sending less: a node filters every sample, but reports only some of its estimates.
 *
 * That is sound under covariance intersection alone, where each report stands for all that the node knows, and the
 * fuser predicts the last one until the next comes. */
#ifndef FUSION_ENGINE_NODE_THINNING_H
#define FUSION_ENGINE_NODE_THINNING_H

#include "engine/settings.h"
#include "filter/estimate.h"
#include "model/propagate.h"

/* What a track remembers of its last report. Starts as zeros. The packed estimate follows. */
typedef struct {
    uint64_t samples; /* since then, with that one; 0 before the first */
    fusion_time time;
    double packed[];
} fusion_last_report;

typedef struct {
    fusion_report_rule rule; /* all zeros to report every estimate */
    const fusion_system *system;
    /* workspace; NULL until it is needed */
    fusion_propagator *propagator;
    fusion_estimate *estimate;
    double *difference;
} fusion_thinner;

static inline size_t fusion_last_report_bytes(const fusion_system *system)
{
    return sizeof(fusion_last_report) + fusion_packed_size(&system->core) * sizeof(double);
}

static inline bool fusion_rule_thins(fusion_report_rule rule)
{
    return rule.every != 1 && (rule.every > 1 || rule.period > 0 || rule.threshold > 0);
}

void fusion_thinner_clear(fusion_thinner *thinner);

/* Whether this packed estimate is to be reported, as it always is if `forced`. Updates `last` either way. */
bool fusion_thinner_passes(fusion_thinner *thinner, fusion_last_report *last, fusion_time time, const double *packed,
                           bool forced);

#endif
