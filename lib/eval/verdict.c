#include "eval/verdict.h"

#include "methods/fuser.h"

#include <math.h>

#define FAR_OFF 3            /* times the exact error: diverged, if it is overconfident too */
#define HOPELESS 10          /* the same, whatever its covariance says */
#define RUNAWAY_NEES 100     /* with an error that keeps growing */
#define INNOVATIONS_ALIKE 10 /* in a row, at most */
#define DOUBTFUL_MEAN 2      /* if the bounds allow more than this, the data is too short to vouch for it */
#define MOST_REFUSED 0.25    /* of the samples, beyond what the gates refuse by design */

const fusion_block_mean *fusion_judged_statistic(const fusion_experiment *experiment, const fusion_candidate *candidate)
{
    return experiment->has_truth ? &candidate->score.nees : &candidate->score.nis;
}

fusion_mean_bounds fusion_statistic_bounds(const fusion_experiment *experiment, const fusion_candidate *candidate,
                                           const fusion_block_mean *statistic)
{
    const fusion_score *sums = &candidate->score;
    double degrees = fusion_degrees_by_scatter(statistic);
    if (statistic == &sums->nees) {
        degrees = fmin(degrees, fusion_degrees_by_persistence(statistic, sums->whitened, experiment->scored_count));
    } else if (candidate->unthinned == NULL) {
        /* A right filter's innovations are nearly white, so a burst is no excuse. */
        degrees = fmax(degrees, (double)(sums->innovations - sums->refused) / INNOVATIONS_ALIKE);
    }
    return fusion_chi_square_bounds(fmax(degrees, (double)experiment->runs));
}

static fusion_consistency consistency(const fusion_experiment *experiment, const fusion_candidate *candidate,
                                      const fusion_block_mean *statistic)
{
    double mean = fusion_mean_of(statistic);
    if (isnan(mean)) {
        return FUSION_UNDECIDED;
    }
    fusion_mean_bounds bounds = fusion_statistic_bounds(experiment, candidate, statistic);
    if (mean > bounds.high) {
        return FUSION_OVERCONFIDENT;
    }
    if (mean > DOUBTFUL_MEAN) {
        return FUSION_UNDECIDED;
    }
    return mean < bounds.low ? FUSION_CONSERVATIVE : FUSION_CONSISTENT;
}

static double refused_share(const fusion_score *sums)
{
    return sums->innovations > 0 ? (double)sums->refused / (double)sums->innovations : 0;
}

static bool refuses_too_many(const fusion_experiment *experiment, const fusion_score *sums)
{
    const fusion_system *system = experiment->system;
    double by_design = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        by_design = fmax(by_design, system->sensors[i].gate > 0 ? 1 - system->sensors[i].gate : 0);
    }
    return refused_share(sums) > by_design + MOST_REFUSED;
}

/* Its error over the reference's. Without a truth, that is the error which the reference's covariance claims. */
static double error_ratio(const fusion_experiment *experiment, const fusion_candidate *candidate)
{
    const fusion_score *exact = &experiment->reference->score;
    double least = fusion_mean_of(experiment->has_truth ? &exact->squared_error : &exact->variance);
    return sqrt(fusion_mean_of(&candidate->score.squared_error) / least);
}

/* Blocks follow the time only within one run. */
static bool runs_away(const fusion_experiment *experiment, const fusion_score *sums)
{
    double early = fusion_mean_between(&sums->squared_error, 0, FUSION_MEAN_BLOCKS / 4);
    double late =
        fusion_mean_between(&sums->squared_error, FUSION_MEAN_BLOCKS - FUSION_MEAN_BLOCKS / 4, FUSION_MEAN_BLOCKS);
    return fusion_mean_of(&sums->nees) > RUNAWAY_NEES && (experiment->runs > 1 || late > HOPELESS * early);
}

static fusion_consistency verdict_on(const fusion_experiment *experiment, const fusion_candidate *candidate)
{
    const fusion_score *sums = &candidate->score;
    fusion_consistency verdict = consistency(experiment, candidate, fusion_judged_statistic(experiment, candidate));
    if (!experiment->has_truth && refuses_too_many(experiment, sums)) {
        verdict = FUSION_OVERCONFIDENT;
    }
    bool is_wrong = verdict == FUSION_OVERCONFIDENT;
    double ratio = error_ratio(experiment, candidate);
    bool diverged = !isfinite(fusion_score_rmse(sums)) || sums->restarts > experiment->reference->score.restarts ||
                    (is_wrong && runs_away(experiment, sums));
    /* Thinning is meant to cost accuracy, so there a large error alone says nothing. */
    if (candidate->unthinned != NULL) {
        diverged |= candidate->unthinned->verdict == FUSION_DIVERGED;
    } else {
        diverged |= ratio > (is_wrong ? FAR_OFF : HOPELESS);
    }
    return diverged ? FUSION_DIVERGED : verdict;
}

static bool blame_blind_nodes(fusion_survey *survey, fusion_error *cause)
{
    const fusion_system *system = survey->system;
    fusion_name_list blind = {0};
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (fusion_survey_alone(survey, i)->rank < survey->together.rank) {
            fusion_name_list_add(&blind, system->sensors[i].name);
        }
    }
    if (blind.count > 0) {
        fusion_fail(cause, "the method leans on each node's local filter, but %s cannot observe the state alone, so %s",
                    blind.text, blind.count == 1 ? "that filter drifts" : "those filters drift");
    }
    return blind.count > 0;
}

/* For a set-up that is clearly worse than the reference. */
static void blame_method(fusion_survey *survey, const fusion_candidate *candidate, fusion_error *cause)
{
    const fusion_method *method = candidate->method;
    if (method->content == FUSION_CONTENT_SAMPLE || method->feeds_back) {
        fusion_fail(cause, "it linearises and gates all of an epoch's samples at a prediction that is too far off");
    } else if (!blame_blind_nodes(survey, cause)) {
        fusion_fail(cause, candidate->unthinned != NULL && candidate->unthinned->verdict < FUSION_OVERCONFIDENT
                               ? "the model does not predict as far as the next report; report more often"
                               : "each node linearises and gates at its own estimate, which is poorer than the fused");
    }
}

static void blame_model(const fusion_experiment *experiment, const fusion_survey *survey, fusion_error *cause)
{
    const fusion_score *exact = &experiment->reference->score;
    if (survey->together.rank < survey->system->state_count) {
        fusion_fail(cause, "all sensors together cannot observe %s",
                    fusion_missed_states(survey->system, &survey->together).text);
    } else if (refuses_too_many(experiment, exact)) {
        fusion_fail(cause,
                    "the gates refuse %.0f%% of the samples: the noise levels are too low, or the prior or the "
                    "model is wrong",
                    100 * refused_share(exact));
    } else if (experiment->is_simulated) {
        fusion_fail(cause, "the filter's model is the simulated one, which leaves linearisation, outliers that no gate "
                           "stops, or a true start far from the prior");
    } else if (consistency(experiment, experiment->reference, &exact->nis) == FUSION_OVERCONFIDENT) {
        fusion_fail(cause, "the innovations are larger than the noise levels allow; try \"fusionctl tune\", or a gate");
    } else {
        fusion_fail(
            cause,
            "the innovations are not too large (NIS %.2f), so the excess is an error that they cannot show: a bias or "
            "delay common to the sensors, or the truth's own error",
            fusion_mean_of(&exact->nis));
    }
}

static void find_cause(const fusion_experiment *experiment, fusion_survey *survey, fusion_candidate *candidate)
{
    const fusion_candidate *exact = experiment->reference;
    double excess = fusion_mean_of(fusion_judged_statistic(experiment, candidate)) /
                    fusion_mean_of(fusion_judged_statistic(experiment, exact));
    bool is_own_fault =
        exact->verdict < FUSION_OVERCONFIDENT || excess > 2 || error_ratio(experiment, candidate) > FAR_OFF;
    if (is_own_fault && candidate->method != exact->method) {
        blame_method(survey, candidate, &candidate->cause);
    } else {
        blame_model(experiment, survey, &candidate->cause);
    }
}

void fusion_judge(const fusion_experiment *experiment, fusion_survey *survey, fusion_candidate *candidate)
{
    candidate->verdict = verdict_on(experiment, candidate);
    if (candidate->verdict >= FUSION_OVERCONFIDENT) {
        find_cause(experiment, survey, candidate);
    }
}
