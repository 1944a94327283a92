/* Whether each set-up's covariance can be believed, and if not, the likely cause. */
#include "ctl/compare/compare.h"

#include "eval/advice.h"

#include <math.h>

#define FAR_OFF 3            /* times the exact error: diverged, if it is overconfident too */
#define HOPELESS 10          /* the same, whatever its covariance says */
#define RUNAWAY_NEES 100     /* with an error that keeps growing */
#define INNOVATIONS_ALIKE 10 /* in a row, at most */
#define DOUBTFUL_MEAN 2      /* if the bounds allow more than this, the data is too short to vouch for it */
#define MOST_REFUSED 0.25    /* of the samples, beyond what the gates refuse by design */

double score_error(const score *sums)
{
    return sqrt(mean_of(&sums->squared_error));
}

const block_mean *judged_statistic(const comparison *study, const setup *choice)
{
    return data_has_truth(&study->data) ? &choice->score.nees : &choice->score.nis;
}

mean_range statistic_bounds(const comparison *study, const setup *choice, const block_mean *statistic)
{
    const score *sums = &choice->score;
    double degrees = degrees_by_scatter(statistic);
    if (statistic == &sums->nees) {
        degrees = fmin(degrees, degrees_by_persistence(statistic, sums->whitened, study->data.scored_count));
    } else if (!setup_thins(choice)) { /* a right filter's innovations are nearly white, so a burst is no excuse */
        degrees = fmax(degrees, (double)(sums->innovations - sums->refused) / INNOVATIONS_ALIKE);
    }
    return chi_square_bounds(fmax(degrees, (double)study->data.runs));
}

static verdict_kind consistency(const comparison *study, const setup *choice, const block_mean *statistic)
{
    double mean = mean_of(statistic);
    if (isnan(mean)) {
        return VERDICT_UNKNOWN;
    }
    mean_range bounds = statistic_bounds(study, choice, statistic);
    if (mean > bounds.high) {
        return VERDICT_OVERCONFIDENT;
    }
    if (mean > DOUBTFUL_MEAN) {
        return VERDICT_UNKNOWN;
    }
    return mean < bounds.low ? VERDICT_CONSERVATIVE : VERDICT_CONSISTENT;
}

static double refused_share(const score *sums)
{
    return sums->innovations > 0 ? (double)sums->refused / (double)sums->innovations : 0;
}

static bool refuses_too_many(const comparison *study, const score *sums)
{
    const fusion_system *system = &study->config->system;
    double by_design = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        by_design = fmax(by_design, system->sensors[i].gate > 0 ? 1 - system->sensors[i].gate : 0);
    }
    return refused_share(sums) > by_design + MOST_REFUSED;
}

/* Its error over the reference's. Without a truth, that is the error which the reference's covariance claims. */
static double error_ratio(const comparison *study, const setup *choice)
{
    const score *exact = &study->reference.score;
    double least = mean_of(data_has_truth(&study->data) ? &exact->squared_error : &exact->variance);
    return sqrt(mean_of(&choice->score.squared_error) / least);
}

/* Blocks follow the time only within one run. */
static bool runs_away(const comparison *study, const score *sums)
{
    double early = mean_between(&sums->squared_error, 0, MEAN_BLOCKS / 4);
    double late = mean_between(&sums->squared_error, MEAN_BLOCKS - MEAN_BLOCKS / 4, MEAN_BLOCKS);
    return mean_of(&sums->nees) > RUNAWAY_NEES && (study->data.runs > 1 || late > HOPELESS * early);
}

static verdict_kind verdict_on(const comparison *study, const setup *choice)
{
    const score *sums = &choice->score;
    verdict_kind verdict = consistency(study, choice, judged_statistic(study, choice));
    if (!data_has_truth(&study->data) && refuses_too_many(study, sums)) {
        verdict = VERDICT_OVERCONFIDENT;
    }
    bool is_wrong = verdict == VERDICT_OVERCONFIDENT;
    double ratio = error_ratio(study, choice);
    bool diverged = !isfinite(score_error(sums)) || sums->restarts > study->reference.score.restarts ||
                    (is_wrong && runs_away(study, sums));
    /* Thinning is meant to cost accuracy, so there a large error alone says nothing. */
    if (setup_thins(choice)) {
        diverged |= choice->plain->verdict == VERDICT_DIVERGED;
    } else {
        diverged |= ratio > (is_wrong ? FAR_OFF : HOPELESS);
    }
    return diverged ? VERDICT_DIVERGED : verdict;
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
static void blame_method(fusion_survey *survey, const setup *choice, fusion_error *cause)
{
    const fusion_method *method = choice->options.method;
    if (method->content == FUSION_CONTENT_SAMPLE || method->feeds_back) {
        fusion_fail(cause, "it linearises and gates all of an epoch's samples at a prediction that is too far off");
    } else if (!blame_blind_nodes(survey, cause)) {
        fusion_fail(cause, setup_thins(choice) && choice->plain->verdict < VERDICT_OVERCONFIDENT
                               ? "the model does not predict as far as the next report; report more often"
                               : "each node linearises and gates at its own estimate, which is poorer than the fused");
    }
}

static void blame_model(const comparison *study, const fusion_survey *survey, fusion_error *cause)
{
    const score *exact = &study->reference.score;
    if (survey->together.rank < survey->system->state_count) {
        fusion_fail(cause, "all sensors together cannot observe %s",
                    fusion_missed_states(survey->system, &survey->together).text);
    } else if (refuses_too_many(study, exact)) {
        fusion_fail(cause,
                    "the gates refuse %.0f%% of the samples: the noise levels are too low, or the prior or the "
                    "model is wrong",
                    100 * refused_share(exact));
    } else if (study->data.is_simulated) {
        fusion_fail(cause, "the filter's model is the simulated one, which leaves linearisation, outliers that no gate "
                           "stops, or a true start far from the prior");
    } else if (consistency(study, &study->reference, &exact->nis) == VERDICT_OVERCONFIDENT) {
        fusion_fail(cause, "the innovations are larger than the noise levels allow; try \"fusionctl tune\", or a gate");
    } else {
        fusion_fail(
            cause,
            "the innovations are not too large (NIS %.2f), so the excess is an error that they cannot show: a bias or "
            "delay common to the sensors, or the truth's own error",
            mean_of(&exact->nis));
    }
}

static void find_cause(const comparison *study, fusion_survey *survey, setup *choice)
{
    const setup *exact = &study->reference;
    double excess = mean_of(judged_statistic(study, choice)) / mean_of(judged_statistic(study, exact));
    bool is_own_fault = exact->verdict < VERDICT_OVERCONFIDENT || excess > 2 || error_ratio(study, choice) > FAR_OFF;
    if (is_own_fault && choice->options.method != exact->options.method) {
        blame_method(survey, choice, &choice->cause);
    } else {
        blame_model(study, survey, &choice->cause);
    }
}

void judge_all(comparison *study)
{
    fusion_survey survey;
    fusion_survey_init(&survey, &study->config->system, study->config->inputs);
    study->reference.verdict = verdict_on(study, &study->reference);
    for (size_t i = 0; i < study->count; i++) {
        setup *choice = &study->setups[i];
        choice->verdict = verdict_on(study, choice);
        if (choice->verdict >= VERDICT_OVERCONFIDENT) {
            find_cause(study, &survey, choice);
        }
    }
    fusion_survey_clear(&survey);
}
