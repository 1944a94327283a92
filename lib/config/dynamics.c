/* constants, state and model */
#include "config/sections.h"

#include "base/memory.h"
#include "text/number.h"

#include <string.h>

static bool read_constants(const fusion_field *field, fusion_scope *scope)
{
    bool good = fusion_field_map(field, "constants", FUSION_MAX_CONSTANTS);
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        double number;
        good = fusion_check_identifier(&key) && fusion_field_require(&value, "a number") &&
               fusion_field_number(&value, &number);
    }
    scope->constants = field->node;
    return good;
}

static bool check_state_name(const fusion_field *key, const fusion_scope *scope)
{
    const char *name = key->node->text;
    size_t index;
    if (!fusion_check_identifier(key)) {
        return false;
    }
    if (fusion_yaml_node_find(scope->constants, name, &index)) {
        return fusion_field_fail(key, "\"%s\" is both a state and a constant; rename one", name);
    }
    size_t prefix = strlen("std_");
    if (strcmp(name, "time") == 0 ||
        (strncmp(name, "std_", prefix) == 0 && fusion_yaml_node_find(scope->states, name + prefix, &index))) {
        return fusion_field_fail(key, "the output already has a column \"%s\"; choose another name", name);
    }
    return true;
}

static bool read_initial(const fusion_field *field, fusion_system *system, fusion_scope *scope)
{
    if (!fusion_field_map(field, "states", FUSION_MAX_STATES)) {
        return false;
    }
    size_t count = fusion_field_count(field);
    if (count == 0) {
        return fusion_field_expected(field, "each state's name and prior mean, such as {x: 0, vx: 0}");
    }
    scope->states = field->node;
    system->state_count = count;
    system->state_names = fusion_alloc(count, sizeof(char *));
    system->initial = fusion_doubles(count);
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        system->state_names[i] = fusion_string_copy(key.node->text);
        good = check_state_name(&key, scope) && fusion_field_require(&value, "a number") &&
               fusion_field_number(&value, &system->initial[i]);
    }
    return good;
}

static bool read_start(const fusion_field *field, fusion_system *system)
{
    size_t choice = 0;
    bool good = fusion_field_choice(field, FUSION_NAMES("auto", "prior"), &choice);
    system->trusts_prior = choice == 1;
    return good;
}

static bool read_state(const fusion_field *field, fusion_system *system, fusion_scope *scope)
{
    fusion_field initial = fusion_field_get(field, "initial");
    fusion_field covariance = fusion_field_get(field, "covariance");
    fusion_field time = fusion_field_get(field, "time");
    fusion_field angles = fusion_field_get(field, "angles");
    fusion_field start = fusion_field_get(field, "start");
    system->start = FUSION_TIME_NONE;
    return fusion_field_require(field, "a map with initial and covariance") &&
           fusion_field_keys(field, FUSION_NAMES("initial", "covariance", "time", "angles", "start")) &&
           read_initial(&initial, system, scope) &&
           fusion_read_covariance(&covariance, fusion_state_axis(system), &system->covariance) &&
           fusion_field_time(&time, &system->start) && read_start(&start, system) &&
           fusion_read_name_flags(&angles, fusion_state_axis(system), "a state", &system->is_angle);
}

/* A state that the model leaves out stays as it is. */
static fusion_expression *unchanged(const fusion_system *system, size_t state)
{
    double row[FUSION_MAX_STATES] = {0};
    row[state] = system->dynamics.discrete ? 1 : 0;
    return fusion_expression_from_row(system->state_count, row);
}

static bool read_equations(const fusion_field *field, fusion_system *system, fusion_scope *scope)
{
    fusion_expression **equations = fusion_alloc(system->state_count, sizeof(fusion_expression *));
    system->dynamics.equations = equations;
    bool good = fusion_field_map(field, "states and their expressions", FUSION_MAX_STATES);
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        size_t state = 0;
        good = fusion_read_name(&key, fusion_state_axis(system), "a state", &state) &&
               fusion_read_expression(&value, scope, &equations[state]);
    }
    for (size_t state = 0; good && state < system->state_count; state++) {
        if (equations[state] == NULL) {
            equations[state] = unchanged(system, state);
        }
    }
    return good;
}

/* A step keeps its fraction of a ns, so that 30 steps of 0.0333333333333333 s make a second. */
static bool read_step(const fusion_field *field, fusion_dynamics *dynamics)
{
    if (!dynamics->discrete) {
        return !fusion_field_is_set(field) ||
               fusion_field_fail(field, "a step belongs with \"next\", and this model has \"rate\"");
    }
    fusion_time rounded;
    return fusion_field_require(field, "the seconds that a step of \"next\" takes") &&
           fusion_field_duration(field, 1, &rounded) &&
           fusion_parse_duration(field->node->text, &rounded, &dynamics->step);
}

static bool read_process_noise(const fusion_field *field, fusion_system *system)
{
    fusion_dynamics *dynamics = &system->dynamics;
    fusion_field gain = fusion_field_get(field, "gain");
    fusion_field correlation = fusion_field_get(field, "correlation");
    fusion_axis axis = {.names = fusion_field_is_set(&gain) ? NULL : system->state_names};
    if (!fusion_field_keys(field, FUSION_NAMES("std", "covariance", "gain", "correlation")) ||
        !fusion_read_gain(&gain, fusion_state_axis(system), &axis.count, &dynamics->gain) ||
        !fusion_read_noise(field, axis, false, &dynamics->noise)) {
        return false;
    }
    return dynamics->discrete || dynamics->noise.correlation == NULL ||
           fusion_field_fail(&correlation, "coloured process noise advances once a step, so it needs \"next\" and "
                                           "\"step\"; under \"rate\", model the noise as a state");
}

static bool read_model(const fusion_field *field, fusion_config *config, fusion_scope *scope)
{
    fusion_system *system = &config->system;
    fusion_field input = fusion_field_get(field, "input");
    fusion_field rate = fusion_field_get(field, "rate");
    fusion_field next = fusion_field_get(field, "next");
    fusion_field step = fusion_field_get(field, "step");
    fusion_field noise = fusion_field_get(field, "noise");
    system->dynamics.discrete = fusion_field_is_set(&next);
    return fusion_field_require(field, "a map with rate or next, and noise") &&
           fusion_field_keys(field, FUSION_NAMES("rate", "next", "step", "noise", "input")) &&
           fusion_field_require_one(&rate, &next) &&
           fusion_read_controls(&input, scope, &system->dynamics.controls, &config->controls) &&
           read_equations(system->dynamics.discrete ? &next : &rate, system, scope) &&
           read_step(&step, &system->dynamics) && read_process_noise(&noise, system);
}

bool fusion_read_dynamics(const fusion_field *root, fusion_config *config, fusion_scope *scope)
{
    fusion_system *system = &config->system;
    fusion_field constants = fusion_field_get(root, "constants");
    fusion_field state = fusion_field_get(root, "state");
    fusion_field model = fusion_field_get(root, "model");
    fusion_field frame = fusion_field_get(root, "frame");
    *scope = (fusion_scope){.system = system};
    return read_constants(&constants, scope) && read_state(&state, system, scope) &&
           fusion_read_frame(&frame, scope, &config->placement) && read_model(&model, config, scope);
}
