#include "eval/advice.h"

#include "base/memory.h"
#include "input/reader.h"
#include "linalg/dense.h"
#include "methods/fuser.h"
#include "os/log.h"

#include <stdio.h>
#include <stdlib.h>

#define ROWS_READ 1000
#define ROWS_KEPT 160 /* different ones; more than there can be states */
#define NAMES_SHOWN 12

void fusion_name_list_add(fusion_name_list *list, const char *name)
{
    size_t room = sizeof list->text - list->length;
    if (list->shown == list->count++ && list->shown < NAMES_SHOWN && strlen(name) + sizeof ",  and 4096 more" < room) {
        list->length += (size_t)snprintf(list->text + list->length, room, "%s%s", list->shown++ > 0 ? ", " : "", name);
    } else {
        snprintf(list->text + list->length, room, " and %zu more", list->count - list->shown);
    }
}

fusion_name_list fusion_missed_states(const fusion_system *system, const fusion_reach *reach)
{
    fusion_name_list list = {0};
    for (size_t i = 0; i < system->state_count; i++) {
        if (reach->missed[i]) {
            fusion_name_list_add(&list, system->state_names[i]);
        }
    }
    return list;
}

static void keep_if_new(fusion_parameter_rows *kept, size_t width, const double *row)
{
    for (size_t i = 0; i < kept->count; i++) {
        if (memcmp(kept->rows + i * width, row, width * sizeof(double)) == 0) {
            return;
        }
    }
    kept->rows = fusion_resize(kept->rows, (kept->count + 1) * width, sizeof(double));
    fusion_copy(width, row, kept->rows + kept->count++ * width);
}

/* A fault of the input is left for whoever reads it in earnest. */
static fusion_parameter_rows read_parameters(const fusion_sensor *sensor, const fusion_input_spec *spec)
{
    fusion_parameter_rows kept = {0};
    fusion_error ignored;
    bool wanted =
        sensor->parameter_count > 0 && sensor->traits.form != FUSION_LINEAR && fusion_address_is_stored(spec->path);
    unsigned flags = FUSION_OPEN_QUIETLY | FUSION_OPEN_AS_WRITTEN | FUSION_OPEN_UNFOLLOWED;
    fusion_reader *reader = wanted ? fusion_reader_open_with(spec, NULL, flags, &ignored) : NULL;
    for (size_t i = 0; reader != NULL && i < ROWS_READ && kept.count < ROWS_KEPT; i++) {
        fusion_input_row row;
        fusion_read_result result = fusion_reader_next_blocking(reader, &row, &ignored);
        if (result == FUSION_READ_SAMPLE) {
            keep_if_new(&kept, sensor->parameter_count, row.values + sensor->value_count);
        } else if (!fusion_read_is_row(result)) {
            break;
        }
    }
    fusion_reader_destroy(reader);
    return kept;
}

void fusion_survey_init(fusion_survey *survey, const fusion_system *system, const fusion_input_spec *inputs)
{
    *survey = (fusion_survey){system, fusion_alloc(system->sensor_count, sizeof(fusion_parameter_rows)),
                              .alone = fusion_alloc(system->sensor_count, sizeof(fusion_reach))};
    for (size_t i = 0; i < system->sensor_count; i++) {
        survey->parameters[i] = read_parameters(&system->sensors[i], &inputs[i]);
    }
    survey->analysis = fusion_analysis_new(system, survey->parameters);
    survey->together = fusion_observed_by_all(survey->analysis);
}

void fusion_survey_clear(fusion_survey *survey)
{
    fusion_analysis_destroy(survey->analysis);
    for (size_t i = 0; i < survey->system->sensor_count; i++) {
        free(survey->parameters[i].rows);
    }
    free(survey->parameters);
    free(survey->alone);
}

const fusion_reach *fusion_survey_alone(fusion_survey *survey, size_t sensor)
{
    if (!survey->alone[sensor].known) {
        survey->alone[sensor] = fusion_observed_alone(survey->analysis, sensor);
    }
    return &survey->alone[sensor];
}

static bool warn_of_unobservable_state(const fusion_survey *survey)
{
    const fusion_system *system = survey->system;
    if (survey->together.rank == system->state_count) {
        return false;
    }
    fusion_log(FUSION_LOG_WARNING,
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
static bool warn_of_blind_nodes(fusion_survey *survey, const fusion_method *method)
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
        fusion_log(FUSION_LOG_WARNING,
                   "%s leans on each node's own filter, but %s %s cannot observe the state alone%s; such a filter "
                   "drifts, and the fused estimate can be far worse than the data allows; use %s",
                   method->name, blind.count == 1 ? "sensor" : "sensors", blind.text,
                   guessed ? " (if the per-row parameters stay fixed)" : "",
                   coloured ? "sequential or centralized" : "sequential, centralized or feedback");
    }
    return blind.count > 0;
}

size_t fusion_survey_advise(fusion_survey *survey, const fusion_options *options)
{
    size_t count = warn_of_unobservable_state(survey) ? 1 : 0;
    return count + (warn_of_blind_nodes(survey, options->method) ? 1 : 0);
}

size_t fusion_log_advice(const fusion_setup *setup, const fusion_input_spec *inputs)
{
    fusion_survey survey;
    fusion_survey_init(&survey, setup->system, inputs);
    size_t count = fusion_survey_advise(&survey, setup->options);
    fusion_survey_clear(&survey);
    return count;
}
