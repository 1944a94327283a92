#include "engine/node/thinning.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "methods/fuser.h"

#include <math.h>
#include <stdlib.h>

fusion_report_rule fusion_rule_for(const fusion_setup *setup, size_t sensor)
{
    bool applies = setup->rules != NULL && setup->options->method->content == FUSION_CONTENT_ESTIMATE;
    return applies ? setup->rules[sensor] : (fusion_report_rule){0};
}

void fusion_thinner_clear(fusion_thinner *thinner)
{
    fusion_propagator_destroy(thinner->propagator);
    free(thinner->estimate);
    free(thinner->difference);
}

/* sqrt(d' P^-1 d), where d is the estimate less the fuser's prediction of the last report, and P is the estimate's. */
static double surprise(fusion_thinner *thinner, const fusion_last_report *last, fusion_time time, const double *packed)
{
    const fusion_space *core = &thinner->system->core;
    if (thinner->propagator == NULL) {
        thinner->propagator = fusion_propagator_new(thinner->system);
        thinner->estimate = fusion_estimate_new(core);
        thinner->difference = fusion_doubles(core->size);
    }
    fusion_transition transition = {.mean = last->packed};
    if (time > last->time &&
        fusion_propagate(thinner->propagator, last->packed, last->time, time, &transition) != FUSION_OK) {
        return INFINITY;
    }
    fusion_estimate_unpack(core, packed, time, thinner->estimate);
    fusion_space_subtract(core, packed, transition.mean, thinner->difference);
    return sqrt(fusion_factor_distance(core->size, fusion_estimate_factor(thinner->estimate), thinner->difference));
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
        fusion_copy(fusion_packed_size(&thinner->system->core), packed, last->packed);
    }
    return passes;
}
