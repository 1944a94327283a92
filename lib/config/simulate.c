/* simulate, and sensors.NAME.simulate */
#include "config/sections.h"

#include "base/memory.h"
#include "text/number.h"

#include <math.h>

#define DEFAULT_OUTLIER_SIZE 10

/* A duration in ns, with its fraction. */
static bool read_span(const fusion_field *field, fusion_time least, double *span)
{
    fusion_time rounded;
    return !fusion_field_is_set(field) ||
           (fusion_field_duration(field, least, &rounded) && fusion_parse_duration(field->node->text, &rounded, span));
}

static bool read_probability(const fusion_field *field, double *probability)
{
    return (fusion_field_number(field, probability) && *probability >= 0 && *probability < 1) ||
           fusion_field_expected(field, "a probability from 0 to below 1, such as 0.05");
}

/* A second, a step, a scale's 2^(j-1) steps, or the steps of a window. */
static double default_period(const fusion_field *sensor_field, const fusion_scope *scope)
{
    const fusion_dynamics *dynamics = &scope->system->dynamics;
    fusion_field field = fusion_field_get(sensor_field, "scale");
    size_t scale = 0;
    if (!dynamics->discrete) {
        return (double)FUSION_SECOND;
    }
    fusion_field_integer(&field, 1, FUSION_MAX_SCALE, &scale);
    size_t steps = scale > 0 ? (size_t)1 << (scale - 1) : fusion_max_size(scope->sensor->tap_count, 1);
    return (double)steps * dynamics->step;
}

static bool read_schedule(const fusion_field *field, const fusion_scope *scope, fusion_sensor_plan *plan)
{
    fusion_field period = fusion_field_get(field, "period");
    fusion_field phase = fusion_field_get(field, "phase");
    fusion_field jitter = fusion_field_get(field, "jitter");
    plan->period = default_period(field->parent, scope);
    if (!read_span(&period, 1, &plan->period)) {
        return false;
    }
    plan->phase = fmax(plan->period, (double)scope->sensor->tap_count * scope->system->dynamics.step);
    return read_span(&phase, 0, &plan->phase) && fusion_field_duration(&jitter, 0, &plan->jitter) &&
           (2 * (double)plan->jitter < plan->period ||
            fusion_field_expected(&jitter, "less than half the period of %g s, so that samples keep their order",
                                  plan->period / 1e9));
}

static bool read_outliers(const fusion_field *field, fusion_sensor_plan *plan)
{
    plan->outlier_size = DEFAULT_OUTLIER_SIZE;
    if (!fusion_field_is(field, FUSION_YAML_MAP)) {
        return read_probability(field, &plan->outlier_probability);
    }
    fusion_field probability = fusion_field_get(field, "probability");
    fusion_field size = fusion_field_get(field, "size");
    return fusion_field_keys(field, FUSION_NAMES("probability", "size")) &&
           fusion_field_require(&probability, "a probability, such as 0.05") &&
           read_probability(&probability, &plan->outlier_probability) &&
           fusion_field_number(&size, &plan->outlier_size) &&
           (plan->outlier_size > 0 || fusion_field_expected(&size, "a number of standard deviations above 0"));
}

static bool read_parameters(const fusion_field *field, const fusion_scope *scope, fusion_sensor_plan *plan)
{
    fusion_axis names = {scope->sensor->parameter_count, scope->sensor->parameter_names};
    fusion_scope shared = {.system = scope->system, .states = scope->states, .constants = scope->constants};
    plan->parameter_count = names.count;
    plan->parameters = fusion_alloc(names.count, sizeof(fusion_expression *));
    bool good = fusion_field_map(field, "per-row parameters and their expressions", FUSION_MAX_PARAMETERS);
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        size_t index = 0;
        good = fusion_read_name(&key, names, "a per-row parameter that \"measures\" or \"noise\" uses", &index) &&
               fusion_read_expression(&value, &shared, &plan->parameters[index]);
    }
    return good;
}

bool fusion_read_sensor_plan(const fusion_field *sensor_field, const fusion_scope *scope, fusion_sensor_plan *plan)
{
    fusion_field field = fusion_field_get(sensor_field, "simulate");
    fusion_field dropouts = fusion_field_get(&field, "dropouts");
    fusion_field outliers = fusion_field_get(&field, "outliers");
    fusion_field parameters = fusion_field_get(&field, "parameters");
    return fusion_field_keys(&field, FUSION_NAMES("period", "phase", "jitter", "dropouts", "outliers", "parameters")) &&
           read_schedule(&field, scope, plan) && read_probability(&dropouts, &plan->dropouts) &&
           read_outliers(&outliers, plan) && read_parameters(&parameters, scope, plan);
}

static bool read_true_initial(const fusion_field *field, const fusion_system *system, fusion_plan *plan)
{
    plan->initial = fusion_doubles(system->state_count);
    for (size_t i = 0; i < system->state_count; i++) {
        plan->initial[i] = NAN;
    }
    bool good = fusion_field_map(field, "states and their true values", FUSION_MAX_STATES);
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        size_t state = 0;
        good = fusion_read_name(&key, fusion_state_axis(system), "a state", &state) &&
               fusion_field_number(&value, &plan->initial[state]);
    }
    return good;
}

bool fusion_read_plan(const fusion_field *field, const fusion_system *system, bool has_tracks, fusion_plan *plan)
{
    fusion_field tracks = fusion_field_get(field, "tracks");
    fusion_field duration = fusion_field_get(field, "duration");
    fusion_field initial = fusion_field_get(field, "initial");
    plan->start = system->start != FUSION_TIME_NONE ? system->start : 0;
    plan->tracks = has_tracks ? 1 : 0;
    return fusion_field_keys(field, FUSION_NAMES("duration", "initial", "tracks")) &&
           (has_tracks || !fusion_field_is_set(&tracks) ||
            fusion_field_fail(&tracks, "this needs input.track in each sensor")) &&
           fusion_field_integer(&tracks, 1, FUSION_MAX_SIMULATED_TRACKS, &plan->tracks) &&
           fusion_field_duration(&duration, 1, &plan->duration) && read_true_initial(&initial, system, plan);
}
