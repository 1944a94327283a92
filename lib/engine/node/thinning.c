#include "engine/node/thinning.h"

#include "linalg/dense.h"
#include "methods/fuser.h"
#include "model/evaluate.h"

#include <math.h>

fusion_report_rule fusion_rule_for(const fusion_setup *setup, size_t sensor)
{
    bool applies = setup->rules != NULL && setup->options->method->content == FUSION_CONTENT_ESTIMATE;
    return applies ? setup->rules[sensor] : (fusion_report_rule){0};
}

void fusion_thinner_clear(fusion_thinner *thinner)
{
    fusion_filter_destroy(thinner->filter);
}

/* sqrt(d' P^-1 d), where d is the estimate less the fuser's prediction of the last report, and P is the estimate's. */
static double surprise(fusion_thinner *thinner, const fusion_last_report *last, fusion_time time, const double *packed)
{
    size_t n = thinner->system->core_size;
    if (thinner->filter == NULL) {
        thinner->filter = fusion_filter_new(thinner->system, FUSION_NO_SENSORS, 0);
    }
    fusion_filter *filter = thinner->filter;
    fusion_transition transition = {.mean = last->packed};
    if (time > last->time &&
        fusion_propagate(filter->propagator, last->packed, last->time, time, &transition) != FUSION_OK) {
        return INFINITY;
    }
    double *difference = filter->scratch;
    const double *factor = fusion_estimate_factor(filter->trial);
    fusion_estimate_unpack(n, packed, time, filter->trial);
    fusion_state_difference(thinner->system, packed, transition.mean, difference);
    fusion_factor_solve(n, factor, difference);
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += factor[i * n + i] > 0 ? difference[i] * difference[i] / factor[i * n + i] : 0;
    }
    return sqrt(sum);
}

/* Periods lie on a fixed grid, so that jitter does not stretch them, and nodes report near the same times. */
static bool begins_period(fusion_time period, fusion_time last, fusion_time time)
{
    return (time + FUSION_TIME_LIMIT / period * period) / period !=
           (last + FUSION_TIME_LIMIT / period * period) / period;
}

bool fusion_thinner_passes(fusion_thinner *thinner, fusion_last_report *last, fusion_time time, const double *packed,
                           bool forced)
{
    fusion_report_rule rule = thinner->rule;
    if (!fusion_rule_thins(rule)) {
        last->samples = 0;
        return true;
    }
    bool passes = forced || last->samples == 0 || time < last->time ||
                  (rule.every > 0 && last->samples >= rule.every) ||
                  (rule.period > 0 && begins_period(rule.period, last->time, time)) ||
                  (rule.threshold > 0 && !(surprise(thinner, last, time, packed) <= rule.threshold));
    last->samples = passes ? 1 : last->samples + 1;
    if (passes) {
        last->time = time;
        fusion_copy(fusion_packed_size(thinner->system->core_size), packed, last->packed);
    }
    return passes;
}
