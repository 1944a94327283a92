#include "ctl/commands.h"

#include "ctl/check/inputs.h"
#include "ctl/check/rehearsal.h"
#include "ctl/check/steady.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "eval/survey.h"
#include "input/parameters.h"
#include "methods/fuser.h"
#include "model/fingerprint.h"
#include "net/keys.h"
#include "os/log.h"
#include "output/advice.h"
#include "service/daemon/upstream.h"
#include "text/columns.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

/* An empty first cell indents a row. */
static void begin_row(fusion_columns *table, const char *name)
{
    fusion_columns_add(table, "%s", "");
    fusion_columns_add(table, "%s", name);
}

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

static fusion_name_list list_of(size_t count, char *const *names)
{
    fusion_name_list list = {0};
    for (size_t i = 0; i < count; i++) {
        fusion_name_list_add(&list, names[i]);
    }
    return list;
}

static const char *form_name(fusion_traits traits)
{
    static const char *const names[] = {"linear", "linear with varying coefficients", "nonlinear"};
    return names[traits.form];
}

static void describe_state(const fusion_system *system)
{
    size_t n = system->state_count;
    printf("State (fingerprint %016" PRIx64 ")\n", fusion_state_fingerprint(system));
    fusion_columns table = {.alignment = "llrrl"};
    fusion_columns_add_titles(&table, "|name|prior|std|");
    for (size_t i = 0; i < n; i++) {
        begin_row(&table, system->state_names[i]);
        fusion_columns_add(&table, "%.12g", system->initial[i]);
        fusion_columns_add(&table, "%.4g", sqrt(system->covariance[i * n + i]));
        fusion_columns_add(&table, "%s", system->is_angle[i] ? "angle" : "");
    }
    fusion_columns_print(&table, stdout);
    if (system->start == FUSION_TIME_NONE) {
        printf("  The prior holds at each filter's first sample.\n");
    } else {
        printf("  The prior holds at %s s.\n", fusion_time_format(system->start).text);
    }
}

/* The standard deviations of the noise itself, which for coloured noise are the stationary ones. */
static void add_noise(fusion_columns *table, const fusion_noise *noise, const char *unit)
{
    const double *covariance = noise->correlation != NULL ? noise->stationary : noise->covariance;
    fusion_name_list deviations = {0};
    bool correlated = false;
    for (size_t i = 0; i < noise->size; i++) {
        char number[32];
        snprintf(number, sizeof number, "%.4g", sqrt(covariance[i * noise->size + i]));
        fusion_name_list_add(&deviations, number);
        for (size_t j = 0; j < i; j++) {
            correlated |= covariance[i * noise->size + j] != 0;
        }
    }
    fusion_columns_add(table, "std %s%s%s%s", deviations.text, unit, correlated ? "; correlated" : "",
                       noise->correlation != NULL ? "; coloured (the std is the stationary one)" : "");
}

static void describe_model(const fusion_system *system)
{
    const fusion_dynamics *dynamics = &system->dynamics;
    printf("\nModel (fingerprint %016" PRIx64 ")\n", fusion_model_fingerprint(system));
    fusion_columns table = {.alignment = "lll"};
    begin_row(&table, "kind");
    if (dynamics->discrete) {
        fusion_columns_add(&table, "%s, discrete, step %.10g s", form_name(dynamics->traits), dynamics->step / 1e9);
    } else {
        fusion_columns_add(&table, "%s, continuous", form_name(dynamics->traits));
    }
    begin_row(&table, "noise");
    add_noise(&table, &dynamics->noise, dynamics->discrete ? " per step" : " per root second");
    if (dynamics->controls.count > 0) {
        begin_row(&table, "controls");
        fusion_columns_add(&table, "%s (%zu row%s)", list_of(dynamics->controls.count, dynamics->controls.names).text,
                           dynamics->controls.row_count, plural(dynamics->controls.row_count));
    }
    fusion_columns_print(&table, stdout);
}

static void add_values(fusion_columns *table, const fusion_sensor *sensor)
{
    fusion_name_list values = {0};
    for (size_t i = 0; i < sensor->value_count; i++) {
        char name[FUSION_MAX_NAME + sizeof " (angle)"];
        snprintf(name, sizeof name, "%s%s", sensor->value_names[i],
                 sensor->space.kinds[i] == FUSION_CIRCLE ? " (angle)" : "");
        fusion_name_list_add(&values, name);
    }
    begin_row(table, "values");
    fusion_columns_add(table, "%s; %s", values.text, form_name(sensor->traits));
    if (sensor->parameter_count > 0) {
        begin_row(table, "parameters");
        fusion_columns_add(table, "%s", list_of(sensor->parameter_count, sensor->parameter_names).text);
    }
}

static void add_window(fusion_columns *table, const fusion_sensor *sensor)
{
    fusion_name_list taps = {0};
    for (size_t i = 0; i < sensor->tap_count; i++) {
        char number[32];
        snprintf(number, sizeof number, "%.4g", sensor->taps[i]);
        fusion_name_list_add(&taps, number);
    }
    begin_row(table, "window");
    fusion_columns_add(table, "%zu step%s: %s", sensor->tap_count, plural(sensor->tap_count), taps.text);
}

/* "yes", or "no" and the states that it misses. */
static void add_reach(fusion_columns *table, const fusion_system *system, const fusion_reach *reach, const char *yes,
                      const char *no)
{
    if (!reach->known) {
        fusion_columns_add(table, "unknown: the equations are not finite near the prior");
    } else if (reach->rank == system->state_count) {
        fusion_columns_add(table, "%s", yes);
    } else {
        fusion_columns_add(table, "%s %s (rank %zu of %zu)", no, fusion_missed_states(system, reach).text, reach->rank,
                           system->state_count);
    }
}

static void describe_sensor(fusion_survey *survey, size_t index)
{
    const fusion_sensor *sensor = &survey->system->sensors[index];
    printf("\nSensor %s (fingerprint %016" PRIx64 ")\n", sensor->name, fusion_sensor_fingerprint(sensor));
    if (sensor->is_tier) {
        printf("  another daemon, which reports its fused estimate\n");
        return;
    }
    fusion_columns table = {.alignment = "lll"};
    add_values(&table, sensor);
    begin_row(&table, "noise");
    if (sensor->row_noise.varies) {
        fusion_columns_add(&table, "from each row");
    } else {
        add_noise(&table, &sensor->noise, "");
    }
    begin_row(&table, "gate");
    if (sensor->gate > 0) {
        fusion_columns_add(&table, "%.12g: refuses a NIS above %.4g", sensor->gate,
                           sensor->gate_limits[sensor->value_count]);
    } else {
        fusion_columns_add(&table, "none");
    }
    if (sensor->tap_count > 0) {
        add_window(&table, sensor);
    }
    begin_row(&table, "alone");
    add_reach(&table, survey->system, fusion_survey_alone(survey, index), "observes the state", "cannot determine");
    fusion_columns_print(&table, stdout);
}

static void add_report_size(fusion_columns *table, const fusion_system *system, const fusion_method *method)
{
    static const char *const contents[] = {"its sample", "its estimate", "its estimates after and before the sample"};
    fusion_content content = method->feeds_back ? FUSION_CONTENT_ESTIMATE : method->content;
    size_t least = SIZE_MAX;
    size_t most = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        least = fusion_min_size(least, fusion_content_size(system, i, content));
        most = fusion_max_size(most, fusion_content_size(system, i, content));
    }
    begin_row(table, "a node sends");
    if (least < most) {
        fusion_columns_add(table, "%s: %zu to %zu scalars a report", contents[content], least, most);
    } else {
        fusion_columns_add(table, "%s: %zu scalar%s a report", contents[content], most, plural(most));
    }
    if (method->feeds_back) {
        begin_row(table, "a node gets");
        fusion_columns_add(table, "the fused estimate: %zu scalars", most);
    }
}

static void describe_method(const fusion_config *config)
{
    static const char *const rules[] = {"fast", "min-trace", "min-determinant"};
    const fusion_options *options = &config->options;
    printf("\nMethod %s\n  %s\n", options->method->name, options->method->summary);
    fusion_columns table = {.alignment = "lll"};
    add_report_size(&table, &config->system, options->method);
    if (options->method->takes_weights) {
        begin_row(&table, "weights");
        fusion_columns_add(&table, "%s", rules[options->weights]);
    }
    if (options->method->takes_windows) {
        begin_row(&table, "rows");
        fusion_columns_add(&table, "one per step; block %zu, lag %zu", options->block, options->lag);
    }
    begin_row(&table, "max_delay");
    fusion_columns_add(&table, "%s s", fusion_time_format(config->max_delay).text);
    fusion_columns_print(&table, stdout);
}

static void describe_endpoints(const fusion_config *config)
{
    const char *const settings[][2] = {
        {"network.listen", config->network.listen},   {"network.connect", config->network.connect},
        {"network.publish", config->network.publish}, {"network.http", config->network.http},
        {"network.keys", config->network.keys},       {"upstream.file", config->upstream.file},
        {"storage.dir", config->storage.dir},         {"output.file", config->output.file},
        {"output.load", config->output.load},
    };
    printf("\nEndpoints and outputs\n");
    fusion_columns table = {.alignment = "lll"};
    for (size_t i = 0; i < FUSION_COUNT(settings); i++) {
        begin_row(&table, settings[i][0]);
        fusion_columns_add(&table, "%s", settings[i][1] != NULL ? settings[i][1] : "none");
    }
    fusion_columns_print(&table, stdout);
}

static bool has_fixed_coefficients(const fusion_system *system)
{
    bool fixed = system->dynamics.traits.form == FUSION_LINEAR;
    for (size_t i = 0; i < system->sensor_count; i++) {
        fixed &= system->sensors[i].traits.form == FUSION_LINEAR;
    }
    return fixed;
}

static bool has_row_noise(const fusion_system *system)
{
    bool found = false;
    for (size_t i = 0; i < system->sensor_count; i++) {
        found |= system->sensors[i].row_noise.varies;
    }
    return found;
}

static const char *guarantee(const fusion_config *config, const fusion_reach *finest, const fusion_reach *driven)
{
    const fusion_method *method = config->options.method;
    size_t n = config->system.state_count;
    if (!finest->known || !driven->known || finest->rank < n || driven->rank < n) {
        return "Only both together guarantee a stable filter. It may still be stable, if what they miss decays.";
    }
    if (!has_fixed_coefficients(&config->system)) {
        return "That holds near the prior. A nonlinear or varying system has no guarantee of a stable filter.";
    }
    if (fusion_method_combines_estimates(method)) {
        return "Together they guarantee a stable filter over all samples, and at each node that observes the state.";
    }
    if (!config->system.dynamics.discrete) {
        return "Together they guarantee a stable filter, unless the sampling aliases an oscillation.";
    }
    return method->takes_windows ? "Together they guarantee a stable filter, whatever the coarser sensors add."
                                 : "Together they guarantee a stable filter, which forgets its prior.";
}

static void describe_stability(const fusion_config *config, const fusion_survey *survey, const fusion_reach *driven)
{
    const fusion_system *system = &config->system;
    fusion_reach finest = fusion_observed_at_finest_scale(survey->analysis);
    printf("\nStability%s\n", config->options.method->takes_windows ? ", at the finest scale" : "");
    fusion_columns table = {.alignment = "lll"};
    begin_row(&table, "controllable");
    add_reach(&table, system, driven, "yes: process noise reaches every state",
              "no: process noise does not freely drive");
    begin_row(&table, "observable");
    add_reach(&table, system, &finest, "yes: the sensors together determine every state",
              "no: the sensors cannot determine");
    if (survey->together.rank != finest.rank) {
        begin_row(&table, "with windows");
        add_reach(&table, system, &survey->together, "observable", "the sensors still cannot determine");
    }
    fusion_columns_print(&table, stdout);
    printf("  %s\n", guarantee(config, &finest, driven));
}

static void describe(const fusion_config *config, const input_summary *summaries)
{
    const fusion_system *system = &config->system;
    fusion_survey survey;
    fusion_survey_init(&survey, system, fusion_read_parameter_rows(system, config->inputs));
    fusion_reach driven = fusion_reached_by_noise(survey.analysis);
    describe_state(system);
    describe_model(system);
    for (size_t i = 0; i < system->sensor_count; i++) {
        describe_sensor(&survey, i);
    }
    describe_inputs(config, summaries);
    describe_method(config);
    describe_endpoints(config);
    describe_stability(config, &survey, &driven);
    if (has_fixed_coefficients(system) && has_row_noise(system)) {
        printf("\nSteady state\n  None: noise comes from the rows, so the deviations depend on the data.\n");
    } else if (has_fixed_coefficients(system)) {
        describe_steady_state(config, summaries, &survey.together, &driven);
    } else {
        printf("\nSteady state\n  None: the system is nonlinear or its coefficients vary, so the deviations depend on "
               "the path and the data.\n");
    }
    printf("\nThe file is valid: %zu state%s, %zu sensor%s.\n", system->state_count, plural(system->state_count),
           system->sensor_count, plural(system->sensor_count));
    fflush(stdout); /* on a terminal, warnings come last */
    fusion_log_survey_advice(&survey, &config->options);
    fusion_survey_clear(&survey);
}

/* The secrets may be on other hosts. But every host has daemon.pub, once there are keys at all. */
static bool check_keys(const fusion_config *config)
{
    const fusion_network_config *network = &config->network;
    if (network->exposure != NULL) {
        return fusion_log_error("%s", network->exposure);
    }
    bool made = network->keys == NULL || fusion_key_exists(network->keys, FUSION_KEY_DAEMON, "");
    if (!made) {
        fusion_log(network->exposed ? FUSION_LOG_ERROR : FUSION_LOG_WARNING,
                   "%s: network.keys: %s has no keys; make them with \"fusionctl keygen %s\"", config->path,
                   network->keys, config->path);
    }
    return made || !network->exposed;
}

/* Only the daemon's host needs the file of the tier above. */
static bool check_upstream(const fusion_config *config)
{
    fusion_upstream upstream = {0};
    fusion_error error;
    bool fits = fusion_upstream_load(&upstream, config, &error);
    bool is_here = fits || access(config->upstream.file, F_OK) == 0;
    fusion_upstream_close(&upstream);
    if (!fits) {
        fusion_log(is_here ? FUSION_LOG_ERROR : FUSION_LOG_WARNING, "%s", error.text);
    }
    return fits || !is_here;
}

int command_check(int argc, char **argv)
{
    const fusion_flag flags[] = {{0}};
    fusion_command command = {"fusionctl check", "FILE [OPTION]...",
                              "Validates a system file and each input that is on this host, and tries the inputs out.\n"
                              "Describes the system on stdout. Warnings go to stderr, and leave the exit status 0.",
                              flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && check_keys(config) && check_upstream(config)) {
        input_summary *summaries = fusion_alloc(config->system.sensor_count, sizeof *summaries);
        status = check_inputs(config, summaries) ? FUSION_EXIT_DONE : FUSION_EXIT_USAGE;
        if (status == FUSION_EXIT_DONE) {
            describe(config, summaries);
            rehearse(config, summaries);
        }
        free_summaries(config, summaries);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
