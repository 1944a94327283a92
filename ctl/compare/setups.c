#include "ctl/compare/setups.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "engine/node/thinning.h"
#include "methods/fuser.h"
#include "text/suggest.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SETUPS_OF_A_METHOD (5 + SWEEPS * MAX_SWEEP) /* at most */
#define FEWEST_REPORTS 5                            /* that a default leaves the fastest sensor in a run */
#define LONGEST_BATCH (500 * FUSION_MILLISECOND)

static const char *const weight_names[] = {"fast", "min-trace", "min-determinant"};

const fusion_yaml_node *yaml_entry(const fusion_yaml_node *map, const char *key)
{
    size_t index;
    return fusion_yaml_node_find(map, key, &index) && !fusion_yaml_node_is_null(map->entries[index].value)
               ? map->entries[index].value
               : NULL;
}

fusion_report_rule setup_rule(const comparison *study, const setup *choice, size_t sensor)
{
    return choice->has_own_rules ? study->config->rules[sensor] : choice->rule;
}

const char *setup_weights(const setup *choice)
{
    return weight_names[choice->options.weights];
}

bool setup_thins(const setup *choice)
{
    return choice->has_own_rules || fusion_rule_thins(choice->rule);
}

static void format_duration(fusion_time duration, fusion_bytes *text)
{
    if (duration < FUSION_SECOND) {
        fusion_bytes_printf(text, "%.9gms", (double)duration / (double)FUSION_MILLISECOND);
    } else {
        fusion_bytes_printf(text, "%ss", fusion_time_format(duration).text);
    }
}

/* `colon` stands between each key and its value. */
static void format_parts(fusion_report_rule rule, fusion_time batch, const char *colon, fusion_bytes *text)
{
    size_t start = text->size;
    if (rule.every > 0) {
        fusion_bytes_printf(text, "every%s%" PRIu64, colon, rule.every);
    }
    if (rule.period > 0) {
        fusion_bytes_printf(text, "%speriod%s", text->size > start ? ", " : "", colon);
        format_duration(rule.period, text);
    }
    if (rule.threshold > 0) {
        fusion_bytes_printf(text, "%sthreshold%s%.15g", text->size > start ? ", " : "", colon, rule.threshold);
    }
    if (batch > 0) {
        fusion_bytes_printf(text, "%sbatch%s", text->size > start ? ", " : "", colon);
        format_duration(batch, text);
    }
}

void rule_format(fusion_report_rule rule, fusion_bytes *yaml)
{
    fusion_bytes_printf(yaml, "{");
    format_parts(rule, 0, ": ", yaml);
    fusion_bytes_printf(yaml, "}");
}

static void add_text(json_t *list, fusion_bytes *text)
{
    json_array_append_new(list, json_stringn((const char *)text->data, text->size));
    text->size = 0;
}

static void add_report_settings(const comparison *study, const setup *choice, json_t *list)
{
    const fusion_system *system = &study->config->system;
    const fusion_yaml_node *sensors = yaml_entry(study->tree.root, "sensors");
    fusion_bytes text = {0};
    json_array_append_new(list, json_sprintf("fusion.weights=%s", weight_names[choice->options.weights]));
    if (setup_thins(choice) && !choice->has_own_rules) {
        fusion_bytes_printf(&text, "fusion.report=");
        rule_format(choice->rule, &text);
        add_text(list, &text);
    } else if (!choice->has_own_rules && yaml_entry(yaml_entry(study->tree.root, "fusion"), "report") != NULL) {
        json_array_append_new(list, json_string("fusion.report=null"));
    }
    for (size_t i = 0; !choice->has_own_rules && i < system->sensor_count; i++) {
        if (yaml_entry(yaml_entry(sensors, system->sensors[i].name), "report") != NULL) {
            json_array_append_new(list, json_sprintf("sensors.%s.report=null", system->sensors[i].name));
        }
    }
    fusion_bytes_clear(&text);
}

json_t *setup_settings(const comparison *study, const setup *choice)
{
    json_t *list = json_pack("[o]", json_sprintf("fusion.method=%s", choice->options.method->name));
    if (choice->options.method->content == FUSION_CONTENT_ESTIMATE) {
        add_report_settings(study, choice, list);
    }
    if (choice->batch > 0 || study->config->batch > 0) {
        fusion_bytes text = {0};
        fusion_bytes_printf(&text, "fusion.batch=");
        format_duration(choice->batch, &text);
        add_text(list, &text);
        fusion_bytes_clear(&text);
    }
    if (study->config->options.map_count > 0 && !choice->options.method->takes_windows) {
        json_array_append_new(list, json_string("output.scales=null"));
        json_array_append_new(list, json_string("output.haar=null"));
    }
    return list;
}

static void name_setup(setup *choice, bool names_weights)
{
    fusion_bytes change = {0};
    fusion_bytes_printf(&change, "%s", names_weights ? weight_names[choice->options.weights] : "");
    fusion_bytes_printf(&change, "%s", choice->has_own_rules ? "the file's reports" : "");
    fusion_bytes_printf(&change, "%s", change.size > 0 && choice->batch > 0 ? ", " : "");
    format_parts(choice->rule, choice->batch, " ", &change);
    const char *method = choice->options.method->name;
    snprintf(choice->name, sizeof choice->name, "%s%s%s", method, change.size > 0 ? " " : "", (char *)change.data);
    choice->change = change.size > 0 ? choice->name + strlen(method) + 1 : NULL;
    fusion_bytes_clear(&change);
}

/* Passes over one that is there already. */
static setup *add(comparison *study, setup wanted, bool names_weights)
{
    setup *choice = &study->setups[study->count];
    *choice = wanted;
    choice->plain = wanted.plain != NULL ? wanted.plain : choice;
    choice->result.method = choice->options.method;
    choice->result.unthinned = setup_thins(choice) ? &choice->plain->result : NULL;
    name_setup(choice, names_weights);
    for (size_t i = 0; i < study->count; i++) {
        if (strcmp(study->setups[i].name, choice->name) == 0) {
            return &study->setups[i];
        }
    }
    choice->nodes = fusion_alloc(study->config->system.sensor_count, sizeof *choice->nodes);
    choice->timing = (timing){NAN, NAN, NAN};
    study->count++;
    return choice;
}

static void add_variant(comparison *study, const setup *plain, fusion_report_rule rule, fusion_time batch)
{
    add(study, (setup){.plain = plain, .options = plain->options, .rule = rule, .batch = batch}, false);
}

/* The reports and the batching that the file itself asks for. */
static void add_as_in_file(comparison *study, const setup *plain)
{
    const fusion_config *config = study->config;
    setup wanted = {.plain = plain, .options = plain->options};
    bool thins = false;
    bool alike = true;
    for (size_t i = 0; plain->options.method->content == FUSION_CONTENT_ESTIMATE && i < config->system.sensor_count;
         i++) {
        fusion_report_rule rule = config->rules[i];
        thins |= fusion_rule_thins(rule);
        alike &= rule.every == config->rules->every && rule.period == config->rules->period &&
                 rule.threshold == config->rules->threshold;
    }
    wanted.has_own_rules = thins && !alike;
    wanted.rule = thins && alike ? config->rules[0] : wanted.rule;
    wanted.batch = plain->options.method == config->options.method ? config->batch : 0;
    add(study, wanted, false);
}

static void add_intersections(comparison *study, const setup *plain)
{
    const sweep *sweeps = study->sweeps;
    for (size_t i = 0; plain->options.method->takes_weights && i < FUSION_COUNT(weight_names); i++) {
        setup other = {.options = plain->options};
        other.options.weights = (fusion_weight_rule)i;
        add(study, other, other.options.weights != plain->options.weights);
    }
    for (size_t i = 0; i < sweeps[SWEEP_EVERY].count; i++) {
        add_variant(study, plain, (fusion_report_rule){.every = (uint64_t)sweeps[SWEEP_EVERY].values[i]}, 0);
    }
    for (size_t i = 0; i < sweeps[SWEEP_PERIOD].count; i++) {
        add_variant(study, plain, (fusion_report_rule){.period = (fusion_time)sweeps[SWEEP_PERIOD].values[i]}, 0);
    }
    for (size_t i = 0; i < sweeps[SWEEP_THRESHOLD].count; i++) {
        add_variant(study, plain, (fusion_report_rule){.threshold = sweeps[SWEEP_THRESHOLD].values[i]}, 0);
    }
}

static fusion_options options_for(const comparison *study, const fusion_method *method)
{
    fusion_options options = study->config->options;
    options.method = method;
    options.map_count = 0;
    return options;
}

static void add_method(comparison *study, const fusion_method *method)
{
    const fusion_config *config = study->config;
    fusion_options options = options_for(study, method);
    fusion_error reason;
    if (!fusion_options_check(&options, &config->system, &reason)) {
        json_array_append_new(study->skipped, json_pack("{ss ss}", "method", method->name, "reason", reason.text));
        return;
    }
    const setup *plain = add(study, (setup){.options = options}, false);
    if (method->content == FUSION_CONTENT_ESTIMATE) {
        add_intersections(study, plain);
    }
    const sweep *batches = &study->sweeps[SWEEP_BATCH];
    bool is_batched =
        study->methods != NULL || method == config->options.method || method == study->reference.options.method;
    for (size_t i = 0; is_batched && i < batches->count; i++) {
        add_variant(study, plain, (fusion_report_rule){0}, (fusion_time)batches->values[i]);
    }
    add_as_in_file(study, plain);
}

/* The nearest of 1, 2 and 5 times a power of ten. */
static double rounded(double value)
{
    double power = pow(10, floor(log10(value)));
    double digit = value / power;
    return round(power * (digit < 1.5 ? 1 : (digit < 3.5 ? 2 : (digit < 7.5 ? 5 : 10))));
}

static void suggest_value(sweep *values, double value, bool suits)
{
    if (!values->is_chosen && suits) {
        values->values[values->count++] = value;
    }
}

static void suggest_sweeps(comparison *study)
{
    const data_set *data = &study->data;
    double interval = INFINITY; /* ns, of the fastest sensor */
    for (size_t i = 0; i < study->config->system.sensor_count; i++) {
        interval = fmin(interval, fmax(1, data->seconds[i] * 1e9 / (double)data->samples[i]));
    }
    double longest = fmin((double)(data->last - data->first) / FEWEST_REPORTS, 30 * 86400e9);
    static const double counts[] = {5, 20, 100};
    for (size_t i = 0; i < FUSION_COUNT(counts); i++) {
        suggest_value(&study->sweeps[SWEEP_EVERY], counts[i], counts[i] * interval <= longest);
    }
    for (size_t i = 0; i < 2; i++) {
        double period = rounded(2 * counts[i] * interval);
        double batch = fmin(rounded(counts[i] * interval), (double)LONGEST_BATCH);
        suggest_value(&study->sweeps[SWEEP_PERIOD], period, period <= longest);
        suggest_value(&study->sweeps[SWEEP_THRESHOLD], (double)(i + 1), true);
        suggest_value(&study->sweeps[SWEEP_BATCH], batch, batch > interval && batch < (double)study->config->max_delay);
    }
}

static bool check_method_names(const char *list, fusion_error *error)
{
    char *names = fusion_string_copy(list);
    bool known = true;
    for (char *rest = names, *name; known && (name = strsep(&rest, ",")) != NULL;) {
        fusion_suggestion suggestion = {.word = name};
        for (size_t i = 0; fusion_method_at(i) != NULL; i++) {
            fusion_suggest(&suggestion, fusion_method_at(i)->name);
        }
        known = fusion_method_find(name) != NULL || fusion_fail(error, "--methods: expected one of %s, found \"%s\"%s",
                                                                suggestion.known, name, suggestion.hint);
    }
    free(names);
    return known;
}

/* The file's own method, unless the plain Kalman filter is as exact and applies. */
static void choose_reference(comparison *study)
{
    const fusion_options *own = &study->config->options;
    fusion_options options = options_for(study, fusion_plain_method(false));
    fusion_error ignored;
    bool smooths = own->method->own_rows && (own->block > 1 || own->lag > 0);
    if (smooths || !fusion_options_check(&options, &study->config->system, &ignored)) {
        options.method = own->method;
    }
    study->reference.options = options;
    study->reference.result.method = options.method;
    name_setup(&study->reference, false);
}

bool setups_choose(comparison *study, fusion_error *error)
{
    size_t methods = 0;
    while (fusion_method_at(methods) != NULL) {
        methods++;
    }
    study->setups = fusion_alloc(methods * SETUPS_OF_A_METHOD, sizeof *study->setups);
    study->alone = fusion_alloc(study->config->system.sensor_count, sizeof *study->alone);
    study->skipped = json_array();
    if (study->methods != NULL && !check_method_names(study->methods, error)) {
        return false;
    }
    choose_reference(study);
    suggest_sweeps(study);
    for (size_t i = 0; i < methods; i++) {
        if (study->methods == NULL || fusion_list_has(study->methods, fusion_method_at(i)->name)) {
            add_method(study, fusion_method_at(i));
        }
    }
    return study->count > 0 ||
           fusion_fail(error, "--methods: %s",
                       json_string_value(json_object_get(json_array_get(study->skipped, 0), "reason")));
}

void setups_clear(comparison *study)
{
    for (size_t i = 0; i < study->count; i++) {
        free(study->setups[i].nodes);
    }
    free(study->setups);
    free(study->alone);
    json_decref(study->skipped);
}
