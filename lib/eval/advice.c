#include "eval/advice.h"

#include "methods/fuser.h"

static bool finds_unobservable_state(const fusion_survey *survey, fusion_error *warning)
{
    const fusion_system *system = survey->system;
    if (survey->together.rank == system->state_count) {
        return false;
    }
    fusion_fail(
        warning,
        "the state is unobservable: all sensors together cannot determine %s (rank %zu of %zu), so the estimate "
        "of that rests on the prior and the model; add a sensor that sees it, or take it out of the state",
        fusion_missed_states(system, &survey->together).text, survey->together.rank, system->state_count);
    return true;
}

/* What a linear sensor without a gate adds under non-feedback is the same whatever its node believes. */
static bool leans_on_local_filter(const fusion_method *method, const fusion_sensor *sensor)
{
    if (method->content == FUSION_CONTENT_SAMPLE || method->feeds_back) {
        return false;
    }
    return !method->adds_information || sensor->traits.form == FUSION_NONLINEAR || sensor->gate > 0;
}

/* A sensor that sees all that the sensors see together is not to blame. */
static bool finds_blind_nodes(fusion_survey *survey, const fusion_method *method, fusion_error *warning)
{
    const fusion_system *system = survey->system;
    fusion_name_list blind = {0};
    bool guessed = false;
    bool coloured = false;
    for (size_t i = 0; i < system->sensor_count; i++) {
        const fusion_sensor *sensor = &system->sensors[i];
        coloured |= sensor->noise.correlation != NULL;
        if (system->sensor_count > 1 && leans_on_local_filter(method, sensor) &&
            fusion_survey_alone(survey, i)->rank < survey->together.rank) {
            fusion_name_list_add(&blind, sensor->name);
            guessed |= sensor->traits.form == FUSION_NONLINEAR && sensor->parameter_count > 0 &&
                       survey->parameters[i].count == 0;
        }
    }
    if (blind.count > 0) {
        fusion_fail(warning,
                    "%s leans on each node's own filter, but %s %s cannot observe the state alone%s; such a filter "
                    "drifts, and the fused estimate can be far worse than the data allows; use %s",
                    method->name, blind.count == 1 ? "sensor" : "sensors", blind.text,
                    guessed ? " (if the per-row parameters stay fixed)" : "",
                    coloured ? "sequential or centralized" : "sequential, centralized or feedback");
    }
    return blind.count > 0;
}

size_t fusion_advise(fusion_survey *survey, const fusion_options *options, fusion_warning_sink *sink, void *context)
{
    fusion_error warning;
    size_t count = 0;
    if (finds_unobservable_state(survey, &warning)) {
        sink(context, warning.text);
        count++;
    }
    if (finds_blind_nodes(survey, options->method, &warning)) {
        sink(context, warning.text);
        count++;
    }
    return count;
}
