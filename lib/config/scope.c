#include "config/scope.h"

#include "base/memory.h"
#include "text/number.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <string.h>

bool fusion_check_label(const fusion_field *key)
{
    const char *name = key->node->text;
    if (name[0] == '\0' || strlen(name) > FUSION_MAX_NAME || !fusion_utf8_printable(name)) {
        return fusion_field_expected(key, "a name of 1 to %d bytes without control characters", FUSION_MAX_NAME);
    }
    return true;
}

/* As in expressions, bytes beyond ASCII are letters. */
static bool is_identifier(const char *name)
{
    for (const char *at = name; *at != '\0'; at++) {
        bool letter = (*at >= 'a' && *at <= 'z') || (*at >= 'A' && *at <= 'Z') || (unsigned char)*at >= 0x80;
        if (!letter && *at != '_' && !(at > name && *at >= '0' && *at <= '9')) {
            return false;
        }
    }
    return strstr(name, "\xC2\xA0") == NULL; /* a no-break space would pass for a letter, unseen */
}

bool fusion_check_identifier(const fusion_field *key)
{
    const char *name = key->node->text;
    if (!fusion_check_label(key)) {
        return false;
    }
    if (strchr(name, ':') != NULL) {
        return fusion_field_expected(key, "a space after the colon");
    }
    if (!is_identifier(name)) {
        return fusion_field_expected(key, "a name of letters, digits and _ that does not start with a digit");
    }
    return !fusion_expression_reserves(name) ||
           fusion_field_fail(key, "the name \"%s\" is reserved in expressions; choose another", name);
}

static bool find_name(fusion_axis axis, const char *name, size_t *index)
{
    for (size_t i = 0; i < axis.count; i++) {
        if (strcmp(axis.names[i], name) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

static void suggest_names(fusion_suggestion *suggestion, fusion_axis axis)
{
    for (size_t i = 0; i < axis.count; i++) {
        fusion_suggest(suggestion, axis.names[i]);
    }
}

bool fusion_read_name(const fusion_field *field, fusion_axis axis, const char *what, size_t *index)
{
    if (find_name(axis, field->node->text, index)) {
        return true;
    }
    fusion_suggestion suggestion = {.word = field->node->text};
    suggest_names(&suggestion, axis);
    fusion_field_expected(field, "%s (%s)", what, suggestion.known);
    return fusion_fail(field->tree->error, "%s%s", field->tree->error->text, suggestion.hint);
}

bool fusion_read_name_flags(const fusion_field *field, fusion_axis axis, const char *what, bool **flags)
{
    *flags = fusion_alloc(axis.count, sizeof **flags);
    if (fusion_field_is_set(field) && !fusion_field_is(field, FUSION_YAML_LIST)) {
        return fusion_field_expected(field, "a list of names in [ ]");
    }
    for (size_t i = 0; i < fusion_field_count(field); i++) {
        fusion_field item = fusion_field_at(field, i);
        size_t index = 0;
        if (!fusion_read_name(&item, axis, what, &index)) {
            return false;
        }
        (*flags)[index] = true;
    }
    return true;
}

static fusion_axis control_axis(const fusion_scope *scope)
{
    const fusion_controls *controls = &scope->system->dynamics.controls;
    return (fusion_axis){controls->count, controls->names};
}

/* Looks among the names that the whole system shares. Returns what the name is, or NULL. */
static const char *find_shared(const fusion_scope *scope, const char *name, fusion_symbol *symbol)
{
    size_t index;
    if (fusion_yaml_node_find(scope->states, name, &index)) {
        *symbol = (fusion_symbol){.kind = FUSION_SYMBOL_STATE, .index = index};
        return "a state";
    }
    if (fusion_yaml_node_find(scope->constants, name, &index)) {
        *symbol = (fusion_symbol){.kind = FUSION_SYMBOL_CONSTANT};
        fusion_parse_number(scope->constants->entries[index].value->text, &symbol->value);
        return "a constant";
    }
    if (find_name(control_axis(scope), name, &index)) {
        *symbol = (fusion_symbol){.kind = FUSION_SYMBOL_CONTROL, .index = index};
        return "a control";
    }
    return NULL;
}

static bool is_parameter(const fusion_scope *scope, const char *name)
{
    size_t index;
    return fusion_yaml_node_find(scope->columns, name, &index) && !fusion_yaml_node_find(scope->measures, name, &index);
}

static bool use_parameter(fusion_sensor *sensor, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    size_t count = sensor->parameter_count;
    *symbol = (fusion_symbol){.kind = FUSION_SYMBOL_PARAMETER, .index = count};
    if (find_name((fusion_axis){count, sensor->parameter_names}, name, &symbol->index)) {
        return true;
    }
    if (count == FUSION_MAX_PARAMETERS) {
        return fusion_fail(error, "too many per-row parameters: the limit is %d", FUSION_MAX_PARAMETERS);
    }
    sensor->parameter_names = fusion_resize(sensor->parameter_names, count + 1, sizeof(char *));
    sensor->parameter_names[sensor->parameter_count++] = fusion_string_copy(name);
    return true;
}

static bool unknown_name(const fusion_scope *scope, const char *name, fusion_error *error)
{
    if (fusion_expression_reserves(name)) {
        return fusion_fail(error, "expected \"(\" after the function \"%s\"", name);
    }
    fusion_suggestion suggestion = {.word = name};
    suggest_names(&suggestion, fusion_state_axis(scope->system));
    suggest_names(&suggestion, control_axis(scope));
    for (size_t i = 0; scope->constants != NULL && i < scope->constants->count; i++) {
        fusion_suggest(&suggestion, scope->constants->entries[i].key->text);
    }
    for (size_t i = 0; scope->columns != NULL && i < scope->columns->count; i++) {
        const char *key = scope->columns->entries[i].key->text;
        if (is_parameter(scope, key)) {
            fusion_suggest(&suggestion, key);
        }
    }
    fusion_suggest(&suggestion, "t");
    fusion_suggest(&suggestion, "pi");
    return fusion_fail(error, "expected a state%s (%s), found \"%s\"%s",
                       scope->sensor != NULL ? ", a constant or a parameter from input.columns" : " or a constant",
                       suggestion.known, fusion_excerpt_of(name).text, suggestion.hint);
}

static bool resolve(void *context, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    fusion_scope *scope = context;
    const char *shared = find_shared(scope, name, symbol);
    if (!is_parameter(scope, name)) {
        return shared != NULL || unknown_name(scope, name, error);
    }
    if (shared != NULL) {
        return fusion_fail(error, "\"%s\" is both %s and a parameter from input.columns; rename one", name, shared);
    }
    return use_parameter(scope->sensor, name, symbol, error);
}

bool fusion_read_expression(const fusion_field *field, fusion_scope *scope, fusion_expression **expression)
{
    if (fusion_field_is(field, FUSION_YAML_LIST)) {
        double row[FUSION_MAX_STATES];
        if (!fusion_read_vector(field, fusion_state_axis(scope->system), row)) {
            return false;
        }
        *expression = fusion_expression_from_row(scope->system->state_count, row);
        return true;
    }
    if (!fusion_field_is(field, FUSION_YAML_SCALAR)) {
        return fusion_field_expected(field, "an expression or a row of coefficients");
    }
    fusion_error cause;
    *expression = fusion_expression_parse(field->node->text, resolve, scope, &cause);
    return *expression != NULL || fusion_field_fail(field, "%s", cause.text);
}

typedef struct {
    fusion_scope *scope;
    bool uses_parameter;
} stateless_scope;

static bool resolve_stateless(void *context, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    stateless_scope *own = context;
    const char *allowed = own->scope->sensor != NULL ? "a constant or a parameter from input.columns" : "a constant";
    const char *shared = find_shared(own->scope, name, symbol);
    if (is_parameter(own->scope, name)) {
        own->uses_parameter = true;
        return resolve(own->scope, name, symbol, error);
    }
    if (shared == NULL) {
        return fusion_fail(error, "expected a number or %s, found \"%s\"", allowed, fusion_excerpt_of(name).text);
    }
    return symbol->kind == FUSION_SYMBOL_CONSTANT ||
           fusion_fail(error, "expected a number or %s, found \"%s\", which is %s", allowed, name, shared);
}

bool fusion_read_stateless(const fusion_field *field, fusion_scope *scope, fusion_expression **expression, bool *varies)
{
    if (!fusion_field_is(field, FUSION_YAML_SCALAR)) {
        return fusion_field_expected(field, "a number or an expression");
    }
    stateless_scope own = {scope, false};
    fusion_error cause;
    *expression = fusion_expression_parse(field->node->text, resolve_stateless, &own, &cause);
    *varies = own.uses_parameter;
    if (*expression == NULL) {
        return fusion_field_fail(field, "%s", cause.text);
    }
    return !fusion_expression_traits(1, expression).uses_time || fusion_field_fail(field, "this cannot depend on t");
}
