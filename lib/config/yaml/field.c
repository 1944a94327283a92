#include "config/yaml/field.h"

#include "base/memory.h"
#include "text/calendar.h"
#include "text/number.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define MAX_KEY_PATH 320 /* bytes shown */

fusion_field fusion_field_root(fusion_tree *tree)
{
    fusion_mark mark = tree->root != NULL ? tree->root->mark : (fusion_mark){.line = 1, .column = 1};
    return (fusion_field){.tree = tree, .node = tree->root, .mark = mark};
}

fusion_field fusion_field_get(const fusion_field *map, const char *key)
{
    size_t index;
    if (fusion_yaml_node_find(map->node, key, &index)) {
        return fusion_field_at(map, index);
    }
    return (fusion_field){.tree = map->tree, .parent = map, .key = key, .mark = map->mark};
}

fusion_field fusion_field_at(const fusion_field *parent, size_t index)
{
    const fusion_entry *entry = &parent->node->entries[index];
    const char *key = entry->key != NULL ? entry->key->text : NULL;
    return (fusion_field){parent->tree, parent, key, index, entry->value, entry->value->mark};
}

fusion_field fusion_field_key_at(const fusion_field *map, size_t index)
{
    fusion_field entry = fusion_field_at(map, index);
    return fusion_field_showing(&entry, map->node->entries[index].key);
}

fusion_field fusion_field_showing(const fusion_field *field, const fusion_yaml_node *node)
{
    return (fusion_field){field->tree, field->parent, field->key, field->index, node, node->mark};
}

bool fusion_field_is_set(const fusion_field *field)
{
    return !fusion_yaml_node_is_null(field->node);
}

bool fusion_field_is(const fusion_field *field, fusion_yaml_node_kind kind)
{
    return fusion_field_is_set(field) && field->node->kind == kind;
}

size_t fusion_field_count(const fusion_field *field)
{
    return field->node != NULL ? field->node->count : 0;
}

static void write_key_path(const fusion_field *field, char path[MAX_KEY_PATH])
{
    if (field->parent == NULL) {
        path[0] = '\0';
        return;
    }
    write_key_path(field->parent, path);
    size_t used = strlen(path);
    if (field->key != NULL) {
        snprintf(path + used, MAX_KEY_PATH - used, "%s%s", used > 0 ? "." : "", fusion_excerpt_of(field->key).text);
    } else {
        snprintf(path + used, MAX_KEY_PATH - used, "[%zu]", field->index + 1);
    }
}

char *fusion_field_key_path(const fusion_field *field)
{
    char path[MAX_KEY_PATH];
    write_key_path(field, path);
    return fusion_string_copy(path);
}

bool fusion_field_fail(const fusion_field *field, const char *format, ...)
{
    fusion_error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    char path[MAX_KEY_PATH];
    write_key_path(field, path);
    if (path[0] != '\0') {
        fusion_fail(&cause, "%s: %s", path, cause.text);
    }
    const fusion_mark *mark = &field->mark;
    if (mark->setting != NULL) {
        return fusion_fail(field->tree->error, "--set %s: %s", fusion_excerpt_of(mark->setting).text, cause.text);
    }
    return fusion_fail(field->tree->error, "%s:%u:%u: %s", field->tree->path, (unsigned)mark->line,
                       (unsigned)mark->column, cause.text);
}

bool fusion_field_expected(const fusion_field *field, const char *format, ...)
{
    fusion_error what;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what.text, sizeof what.text, format, arguments);
    va_end(arguments);
    if (!fusion_field_is_set(field)) {
        return fusion_field_fail(field, "expected %s, found nothing", what.text);
    }
    const fusion_yaml_node *node = field->node;
    if (node->kind == FUSION_YAML_SCALAR) {
        return fusion_field_fail(field, "expected %s, found \"%s\"", what.text, fusion_excerpt_of(node->text).text);
    }
    return fusion_field_fail(field, "expected %s, found %s %s", what.text, node->count == 0 ? "an empty" : "a",
                             node->kind == FUSION_YAML_LIST ? "list" : "map");
}

bool fusion_field_require(const fusion_field *field, const char *what)
{
    return fusion_field_is_set(field) || fusion_field_expected(field, "%s", what);
}

bool fusion_field_require_one(const fusion_field *first, const fusion_field *second)
{
    bool has_first = fusion_field_is_set(first);
    if (has_first != fusion_field_is_set(second)) {
        return true;
    }
    fusion_field map = *first->parent;
    if (!has_first) {
        return fusion_field_fail(&map, "expected \"%s\" or \"%s\", found neither", first->key, second->key);
    }
    map.mark = first->mark.setting != NULL ? first->mark : second->mark;
    return fusion_field_fail(&map, "expected \"%s\" or \"%s\", found both%s", first->key, second->key,
                             map.mark.setting != NULL ? "; set the other to null" : "");
}

static bool find_name(const char *const *names, const char *name, size_t *index)
{
    for (size_t i = 0; names[i] != NULL; i++) {
        if (strcmp(names[i], name) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

static fusion_suggestion suggest_among(const char *const *names, const char *word)
{
    fusion_suggestion suggestion = {.word = word};
    for (size_t i = 0; names[i] != NULL; i++) {
        fusion_suggest(&suggestion, names[i]);
    }
    return suggestion;
}

bool fusion_field_keys(const fusion_field *field, const char *const *keys)
{
    if (fusion_field_is_set(field) && !fusion_field_is(field, FUSION_YAML_MAP)) {
        return fusion_field_expected(field, "a map with keys among %s", suggest_among(keys, "").known);
    }
    for (size_t i = 0; i < fusion_field_count(field); i++) {
        const char *name = field->node->entries[i].key->text;
        size_t index;
        if (!find_name(keys, name, &index)) {
            fusion_field key = fusion_field_key_at(field, i);
            fusion_suggestion suggestion = suggest_among(keys, name);
            return fusion_field_fail(&key, "unknown key: expected one of %s%s", suggestion.known,
                                     strchr(name, ':') != NULL ? "; put a space after the colon" : suggestion.hint);
        }
    }
    return true;
}

bool fusion_field_map(const fusion_field *field, const char *what, size_t limit)
{
    if (fusion_field_is_set(field) && !fusion_field_is(field, FUSION_YAML_MAP)) {
        return fusion_field_expected(field, "a map of %s", what);
    }
    size_t count = fusion_field_count(field);
    return count <= limit || fusion_field_fail(field, "expected at most %zu %s, found %zu", limit, what, count);
}

/* The readers below rely on the text of a list or map being empty. */

bool fusion_field_number(const fusion_field *field, double *value)
{
    return !fusion_field_is_set(field) || fusion_parse_number(field->node->text, value) ||
           fusion_field_expected(
               field, "a %s", strchr(field->node->text, ',') != NULL ? "number with a decimal point" : "finite number");
}

bool fusion_field_integer(const fusion_field *field, size_t least, size_t most, size_t *value)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    double number;
    if (!fusion_parse_number(field->node->text, &number) || number != floor(number) || number < (double)least ||
        number > (double)most) {
        return fusion_field_expected(field, "a whole number from %zu to %zu", least, most);
    }
    *value = (size_t)number;
    return true;
}

bool fusion_field_bool(const fusion_field *field, bool *value)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    bool is_true = strcasecmp(field->node->text, "true") == 0;
    if (!is_true && strcasecmp(field->node->text, "false") != 0) {
        return fusion_field_expected(field, "true or false");
    }
    *value = is_true;
    return true;
}

bool fusion_field_time(const fusion_field *field, fusion_time *time)
{
    return !fusion_field_is_set(field) || fusion_parse_time(field->node->text, FUSION_SECOND, time) ||
           fusion_parse_iso_time(field->node->text, 0, time) ||
           fusion_field_expected(field, "a number of seconds within 4.5e9 of zero, or a time in ISO 8601");
}

bool fusion_field_duration(const fusion_field *field, fusion_time least, fusion_time *duration)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    fusion_time value;
    double unrounded;
    if (!fusion_parse_duration(field->node->text, &value, &unrounded)) {
        return fusion_field_expected(field, "a duration such as 10s, 250ms, 5min or 2h, of at most a year");
    }
    if (unrounded < (double)least || value > FUSION_YEAR) {
        return fusion_field_expected(field, "a duration from %s s to a year", fusion_time_format(least).text);
    }
    *duration = value;
    return true;
}

bool fusion_field_text(const fusion_field *field, const char *what, const char **text)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (field->node->text[0] == '\0') {
        return fusion_field_expected(field, "%s", what);
    }
    *text = field->node->text;
    return true;
}

char *fusion_field_join_path(const fusion_field *field, const char *path)
{
    const char *file = field->tree->path;
    const char *slash = strrchr(file, '/');
    size_t folder = slash != NULL && path[0] != '/' ? (size_t)(slash - file) + 1 : 0;
    size_t size = folder + strlen(path) + 1;
    char *joined = fusion_alloc(size, 1);
    snprintf(joined, size, "%.*s%s", (int)folder, file, path);
    return joined;
}

bool fusion_field_path(const fusion_field *field, char **path)
{
    const char *text = NULL;
    if (!fusion_field_text(field, "a path", &text)) {
        return false;
    }
    if (text != NULL) {
        field->tree->has_absolute_path |= text[0] == '/';
        *path = strcmp(text, "-") == 0 ? fusion_string_copy(text) : fusion_field_join_path(field, text);
    }
    return true;
}

bool fusion_field_choice(const fusion_field *field, const char *const *names, size_t *index)
{
    if (!fusion_field_is_set(field) || find_name(names, field->node->text, index)) {
        return true;
    }
    fusion_suggestion suggestion = suggest_among(names, field->node->text);
    fusion_field_expected(field, "one of %s", suggestion.known);
    return fusion_fail(field->tree->error, "%s%s", field->tree->error->text, suggestion.hint);
}
