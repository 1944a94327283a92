#include "sim/plan.h"

#include <math.h>
#include <stdlib.h>

#define DEFAULT_PERIODS 100
#define LONGEST_DEFAULT 1e18 /* ns; 31 years */

fusion_time fusion_plan_duration(const fusion_plan *plan)
{
    if (plan->duration > 0) {
        return plan->duration;
    }
    double longest = 0;
    for (size_t i = 0; i < plan->sensor_count; i++) {
        longest = fmax(longest, DEFAULT_PERIODS * plan->sensors[i].period);
    }
    return llround(fmin(longest, LONGEST_DEFAULT));
}

double fusion_plan_work(const fusion_plan *plan, const fusion_system *system)
{
    double rate = system->dynamics.discrete ? 1 / system->dynamics.step : 0;
    for (size_t i = 0; i < plan->sensor_count; i++) {
        rate += 1 / plan->sensors[i].period;
    }
    return rate * (double)fusion_plan_duration(plan) * fmax((double)plan->tracks, 1);
}

void fusion_plan_clear(fusion_plan *plan)
{
    for (size_t i = 0; i < plan->sensor_count; i++) {
        for (size_t k = 0; k < plan->sensors[i].parameter_count; k++) {
            fusion_expression_destroy(plan->sensors[i].parameters[k]);
        }
        free(plan->sensors[i].parameters);
    }
    free(plan->sensors);
    free(plan->initial);
    *plan = (fusion_plan){0};
}
