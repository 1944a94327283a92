#include "ctl/check/steady.h"

#include "base/memory.h"
#include "eval/name_list.h"
#include "eval/steady_state.h"
#include "methods/fuser.h"
#include "text/columns.h"

#include <math.h>
#include <stdlib.h>

/* The time from which steps and blocks count. */
static fusion_time origin_of(const fusion_system *system, const input_summary *summaries)
{
    fusion_time earliest = FUSION_TIME_NEVER;
    for (size_t i = 0; i < system->sensor_count; i++) {
        earliest = summaries[i].period > 0 ? fusion_earlier(earliest, summaries[i].first) : earliest;
    }
    if (system->start != FUSION_TIME_NONE) {
        return system->start;
    }
    return earliest != FUSION_TIME_NEVER ? fusion_epoch_of(system, earliest) : 0;
}

static fusion_sampling sampling_of(const fusion_system *system, size_t sensor, const input_summary *summary,
                                   fusion_time origin)
{
    const fusion_dynamics *dynamics = &system->dynamics;
    double period = (double)summary->period;
    if (summary->period == 0) {
        period = dynamics->discrete ? dynamics->step * fmax(1, (double)system->sensors[sensor].tap_count) : 1e9;
    } else if (dynamics->discrete && period > 0.9 * dynamics->step) { /* without the stamps' jitter */
        double whole = round(period / dynamics->step) * dynamics->step;
        period = fabs(period - whole) < 0.1 * dynamics->step ? whole : period;
    }
    fusion_sampling result = {.period = llround(fmin(period, (double)FUSION_TIME_LIMIT))};
    if (summary->period > 0) {
        result.phase = (fusion_epoch_of(system, summary->first) - origin) % result.period;
        result.phase += result.phase < 0 ? result.period : 0;
    }
    return result;
}

static void print_assumptions(const fusion_config *config, const input_summary *summaries)
{
    const fusion_system *system = &config->system;
    fusion_name_list unread = {0};
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (summaries[i].period == 0) {
            fusion_name_list_add(&unread, system->sensors[i].name);
        }
    }
    if (unread.count < system->sensor_count) {
        printf("  Assumes that no sample is lost or gated, and that each input keeps the period shown above.\n");
    }
    if (unread.count > 0) {
        const char *every = config->options.method->takes_windows ? "step, or once per window," : "step";
        printf("  Assumes a sample every %s from %s, for want of an input that tells.\n",
               system->dynamics.discrete ? every : "second", unread.text);
    }
    if (config->options.method->reports_bound) {
        printf("  The intersection reports a bound: its true error is no larger.\n");
    }
}

static const char *reason_for_none(fusion_deviation_trend trend, bool observed, bool driven)
{
    if (!observed) {
        return trend == FUSION_TREND_GROWING ? "none: it grows, since the sensors cannot determine it"
                                             : "none: it rests on the prior, since the sensors cannot determine it";
    }
    if (!driven && trend == FUSION_TREND_FALLING) {
        return "none: it keeps falling, since process noise does not drive it";
    }
    if (trend == FUSION_TREND_HOLDS_PRIOR) {
        return "not reached: it still depends on the prior";
    }
    return trend == FUSION_TREND_GROWING ? "not reached: it is still growing" : "not reached: it is still falling";
}

/* A deviation that swings with the sampling is a range. */
static void add_deviation(fusion_columns *table, const fusion_settled_deviation *result)
{
    if (result->most - result->least <= 1e-5 * result->most) {
        fusion_columns_add(table, "%.4g", result->most);
    } else {
        fusion_columns_add(table, "%.4g to %.4g", result->least, result->most);
    }
}

static void print_results(const fusion_system *system, const fusion_settled_deviation *results, fusion_time length,
                          const fusion_reach *observed, const fusion_reach *driven)
{
    fusion_columns table = {.alignment = "lll"};
    fusion_columns_add_titles(&table, "|state|std of the rows");
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_columns_add(&table, "%s", "");
        fusion_columns_add(&table, "%s", system->state_names[i]);
        if (results[i].trend == FUSION_TREND_SETTLED) {
            add_deviation(&table, &results[i]);
        } else {
            fusion_columns_add(&table, "%s (%.4g within %.4g s)",
                               reason_for_none(results[i].trend, !observed->missed[i], !driven->missed[i]),
                               results[i].trend == FUSION_TREND_FALLING ? results[i].least : results[i].most,
                               fusion_seconds(length));
        }
    }
    fusion_columns_print(&table, stdout);
}

void describe_steady_state(const fusion_config *config, const input_summary *summaries, const fusion_reach *observed,
                           const fusion_reach *driven)
{
    const fusion_system *system = &config->system;
    fusion_sampling *samplings = fusion_alloc(system->sensor_count, sizeof *samplings);
    fusion_time origin = origin_of(system, summaries);
    for (size_t i = 0; i < system->sensor_count; i++) {
        samplings[i] = sampling_of(system, i, &summaries[i], origin);
    }
    fusion_settled_deviation results[FUSION_MAX_STATES];
    fusion_time length = fusion_settle_deviations(system, &config->options, samplings, results);
    printf("\nSteady state\n");
    if (length > 0) {
        print_results(system, results, length, observed, driven);
        print_assumptions(config, summaries);
    } else {
        printf("  Not computed: it would take too long, or overflow. \"fusionctl replay\" gives the deviations.\n");
    }
    free(samplings);
}
