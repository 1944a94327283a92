/* Whether a method's covariance can be believed, by its score, and if not, the likely cause. docs/comparing.md has the
 * reasons. */
#ifndef FUSION_EVAL_VERDICT_H
#define FUSION_EVAL_VERDICT_H

#include "eval/score.h"
#include "eval/survey.h"
#include "methods/options.h"

/* Those from FUSION_OVERCONFIDENT on are faults. */
typedef enum {
    FUSION_UNDECIDED,
    FUSION_CONSISTENT,
    FUSION_CONSERVATIVE,
    FUSION_OVERCONFIDENT,
    FUSION_DIVERGED,
} fusion_consistency;

/* One way to fuse the data. */
typedef struct fusion_candidate fusion_candidate;
struct fusion_candidate {
    const fusion_method *method;
    const fusion_candidate *unthinned; /* the same with every report sent; NULL unless this one thins them */
    fusion_score score;
    /* set by fusion_judge */
    fusion_consistency verdict;
    fusion_error cause; /* empty unless the verdict is a fault */
};

/* What all candidates were scored on. The pointers are borrowed. */
typedef struct {
    const fusion_system *system;
    const fusion_candidate *reference; /* an exact method, which stands in for a missing truth */
    bool has_truth;
    bool is_simulated;
    uint64_t runs;
    size_t scored_count; /* of the states */
} fusion_experiment;

/* Judge the reference first, and a candidate that thins after its unthinned one. */
void fusion_judge(const fusion_experiment *experiment, fusion_survey *survey, fusion_candidate *candidate);

/* What the verdict rests on: the NEES, or without a truth the NIS. */
const fusion_block_mean *fusion_judged_statistic(const fusion_experiment *experiment,
                                                 const fusion_candidate *candidate);

/* Where the mean of that statistic lies for a consistent filter. */
fusion_mean_bounds fusion_statistic_bounds(const fusion_experiment *experiment, const fusion_candidate *candidate,
                                           const fusion_block_mean *statistic);

#endif
