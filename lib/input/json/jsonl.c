#include "input/json/jsonl.h"

#include "base/memory.h"
#include "input/row/sample.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ROWS_OF_PATIENCE 100 /* after which a live input is told of a field that has never come */

typedef struct {
    fusion_row_decoder *decoder;
    fusion_bytes quoted;
    bool *seen; /* per field */
    size_t row_count;
    bool has_object;
    json_t *example; /* the first row, for a message */
    uint64_t example_line;
    char stamp[64];
} jsonl;

static void *create(fusion_row_decoder *decoder)
{
    jsonl *j = fusion_alloc(1, sizeof *j);
    *j = (jsonl){decoder, .seen = fusion_alloc(decoder->field_count, sizeof(bool))};
    for (size_t i = 0; i < decoder->field_count && decoder->spec->decimal == 0; i++) {
        decoder->fields[i].mark = '.';
    }
    decoder->is_mark_assumed = decoder->spec->decimal == 0;
    return j;
}

static void destroy(void *state)
{
    jsonl *j = state;
    fusion_bytes_clear(&j->quoted);
    json_decref(j->example);
    free(j->seen);
    free(j);
}

static char decimal_mark(const jsonl *j)
{
    return j->decoder->spec->decimal == ',' ? ',' : '.';
}

static bool is_in_word(char c)
{
    return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '-' || c == '+' ||
           c == '.';
}

/* Puts each value in quotes that has none. Jansson would round a stamp of 1700000000.123456789 to a double, and refuse
 * the NaN that Python writes. Each gets the decimal mark of the numbers that were in quotes. */
static void quote_values(const fusion_line *line, char mark, fusion_bytes *quoted)
{
    quoted->size = 0;
    char *start = fusion_bytes_reserve(quoted, 3 * line->length + 1);
    char *out = start;
    bool in_string = false;
    for (const char *at = line->text, *end = at + line->length; at < end;) {
        if (!in_string && is_in_word(*at)) {
            *out++ = '"';
            for (; at < end && is_in_word(*at); at++) {
                *out++ = (char)(*at == '.' ? mark : *at);
            }
            *out++ = '"';
            continue;
        }
        if (in_string && *at == '\\' && at + 1 < end) {
            *out++ = *at++;
        } else if (*at == '"') {
            in_string = !in_string;
        }
        *out++ = (char)(*at == '\x1E' && !in_string ? ' ' : *at);
        at++;
    }
    quoted->size = (size_t)(out - start);
}

static json_t *member(json_t *parent, const char *name, size_t length)
{
    if (json_is_array(parent)) {
        bool is_index = length > 0 && length < 8 && strspn(name, "0123456789") == length;
        return is_index ? json_array_get(parent, strtoul(name, NULL, 10)) : NULL;
    }
    return json_object_getn(parent, name, length);
}

/* A key may itself hold dots, so each way to cut the path is tried. */
static json_t *follow(json_t *parent, const char *path)
{
    for (size_t length = 0; json_is_object(parent) || json_is_array(parent); length++) {
        length += strcspn(path + length, ".[]");
        json_t *child = member(parent, path, length);
        const char *rest = path + length + (path[length] == ']' ? 1 : 0);
        json_t *found = *rest == '\0' ? child : follow(child, rest + 1);
        if (found != NULL || path[length] == '\0') {
            return found;
        }
    }
    return NULL;
}

static const char *first_string(json_t *object, const char *const *keys)
{
    while (keys[1] != NULL && json_object_get(object, *keys) == NULL) {
        keys++;
    }
    return json_string_value(json_object_get(object, *keys));
}

/* The stamps of ROS and protobuf, such as {"sec": 1, "nanosec": 5}. */
static const char *join_stamp(jsonl *j, json_t *stamp)
{
    const char *whole = first_string(stamp, (const char *const[]){"sec", "secs", "seconds", NULL});
    const char *part = first_string(stamp, (const char *const[]){"nanosec", "nsec", "nsecs", "nanos", NULL});
    if (whole == NULL || part == NULL || strlen(whole) > 20 || *whole == '-' || strlen(part) > 9 || *part == '\0' ||
        strspn(part, "0123456789") != strlen(part)) {
        return "{...}";
    }
    snprintf(j->stamp, sizeof j->stamp, "%s%c%.*s%s", whole, decimal_mark(j), (int)(9 - strlen(part)), "000000000",
             part);
    return j->stamp;
}

static const char *text_of(jsonl *j, size_t field, json_t *value)
{
    if (json_is_object(value)) {
        return field == FUSION_FIELD_TIME ? join_stamp(j, value) : "{...}";
    }
    if (json_is_array(value)) {
        return "[...]";
    }
    return value == NULL || strcmp(json_string_value(value), "null") == 0 ? "" : json_string_value(value);
}

/* Returns false if a condition leaves the object out. */
static bool fill(jsonl *j, json_t *object)
{
    fusion_row_decoder *decoder = j->decoder;
    size_t first_condition = FUSION_FIELD_COLUMNS + decoder->spec->column_count;
    for (size_t i = decoder->field_count; i-- > 0;) {
        fusion_input_field *field = &decoder->fields[i];
        json_t *value = field->column != NULL ? follow(object, field->column->name) : NULL;
        field->text = text_of(j, i, value);
        j->seen[i] |= value != NULL;
        if (i >= first_condition && !fusion_row_meets_condition(decoder, i - first_condition)) {
            return false;
        }
    }
    return true;
}

static void list_paths(json_t *object, const char *prefix, json_t *paths)
{
    for (void *at = json_object_iter(object); at != NULL && json_array_size(paths) < 100;
         at = json_object_iter_next(object, at)) {
        json_t *value = json_object_iter_value(at);
        char path[128];
        int length = snprintf(path, sizeof path, "%s%s%s", prefix, json_object_iter_key(at),
                              json_is_object(value) ? "." : (json_is_array(value) ? "[0]" : ""));
        if (json_is_object(value) && length < (int)sizeof path) {
            list_paths(value, path, paths);
        } else {
            json_array_append_new(paths, json_string(path));
        }
    }
}

/* A misspelt field would pass for a missing value. */
static bool check_all_seen(const jsonl *j, fusion_error *message)
{
    for (size_t i = 0; i < j->decoder->field_count && j->row_count > 0; i++) {
        const fusion_column *column = j->decoder->fields[i].column;
        if (column == NULL || j->seen[i]) {
            continue;
        }
        json_t *paths = json_array();
        fusion_suggestion found = {.word = column->name};
        list_paths(j->example, "", paths);
        for (size_t k = 0; k < json_array_size(paths); k++) {
            fusion_suggest(&found, json_string_value(json_array_get(paths, k)));
        }
        fusion_fail(message, "expected a field \"%s\" in some line, found %s%s%s %s.%s",
                    fusion_excerpt_of(column->name).text, found.known, found.hint,
                    found.nearest != NULL ? " Set" : "; to use another field, set", fusion_row_decoder_key(j->decoder),
                    column->key != NULL ? column->key : "columns");
        json_decref(paths);
        return false;
    }
    return true;
}

static bool check_names(const jsonl *j, fusion_error *message)
{
    for (size_t i = 0; i < j->decoder->field_count; i++) {
        const fusion_column *column = j->decoder->fields[i].column;
        if (column != NULL && column->name == NULL) {
            return fusion_fail(message, "this is JSON, whose fields go by name; give one in %s.%s",
                               fusion_row_decoder_key(j->decoder), column->key != NULL ? column->key : "columns");
        }
    }
    return true;
}

static fusion_line_result refuse(const jsonl *j, const fusion_line *line, const json_t *value,
                                 const json_error_t *error, fusion_error *message)
{
    const char *text = (const char *)j->quoted.data;
    size_t indent = 0;
    while (indent + 1 < j->quoted.size && (text[indent] == ' ' || text[indent] == '\t')) {
        indent++;
    }
    if (!j->has_object && fusion_looks_like_jsonl(line) &&
        (text[indent] == '[' || (text[indent] == '{' && indent + 1 == j->quoted.size))) {
        fusion_fail(message,
                    "expected JSON Lines, with one whole object on each line, found %s; "
                    "\"jq -c\" converts it",
                    text[indent] == '[' ? "an array" : "an object over several lines");
        return FUSION_LINE_MISMATCH;
    }
    fusion_fail(message, "expected a JSON object: %s",
                value != NULL ? "found an array" : fusion_excerpt_of(error->text).text);
    return FUSION_LINE_MALFORMED;
}

static fusion_line_result read_object(jsonl *j, json_t *object, uint64_t line, fusion_error *message)
{
    j->has_object = true;
    if (!fill(j, object)) {
        return FUSION_LINE_EXCLUDED;
    }
    if (j->row_count++ == 0) {
        j->example = json_incref(object);
        j->example_line = line;
    }
    if (j->row_count == ROWS_OF_PATIENCE && j->decoder->is_live && !check_all_seen(j, message)) {
        fusion_row_decoder_warn(j->decoder, "%s", message->text);
    }
    return fusion_row_decode(j->decoder, message);
}

static fusion_line_result read_line(void *state, fusion_offer *offer, fusion_error *message)
{
    jsonl *j = state;
    if (fusion_line_is_idle(&offer->line)) {
        return FUSION_LINE_NO_ROW;
    }
    if (!j->has_object && !check_names(j, message)) {
        return FUSION_LINE_MISMATCH;
    }
    quote_values(&offer->line, decimal_mark(j), &j->quoted);
    json_error_t error;
    json_t *value = json_loadb((const char *)j->quoted.data, j->quoted.size, JSON_REJECT_DUPLICATES, &error);
    fusion_line_result result = json_is_object(value) ? read_object(j, value, offer->of, message)
                                                      : refuse(j, &offer->line, value, &error, message);
    json_decref(value);
    return result;
}

static fusion_line_result finish(void *state, fusion_offer *offer, fusion_error *message)
{
    const jsonl *j = state;
    offer->of = j->example_line;
    return check_all_seen(j, message) ? FUSION_LINE_NO_ROW : FUSION_LINE_MISMATCH;
}

static void describe(const void *state, fusion_bytes *text)
{
    (void)state;
    fusion_bytes_printf(text, "JSON Lines");
}

const fusion_format fusion_jsonl_format = {create, destroy, read_line, finish, .describe = describe};

bool fusion_looks_like_jsonl(const fusion_line *line)
{
    size_t at = fusion_line_indent(line);
    at += fusion_line_has_at(line, at, "\x1E") ? 1 : 0; /* as in a JSON text sequence */
    if (!fusion_line_has_at(line, at, "{") && !fusion_line_has_at(line, at, "[")) {
        return false;
    }
    fusion_line rest = {line->text + at + 1, .length = line->length - at - 1};
    size_t next = fusion_line_indent(&rest);
    return next == rest.length || fusion_line_has_at(&rest, next, line->text[at] == '{' ? "\"" : "{");
}
