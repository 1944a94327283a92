/* model.input: the table of a model's known inputs. */
#include "config/sections.h"

#include "base/memory.h"
#include "config/input/column.h"
#include "config/input/conversions.h"
#include "config/input/input.h"
#include "input/reader.h"
#include "text/utf8.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CONTROL_ROWS 2000000
#define MAX_CONTROL_VALUES 16000000 /* rows times controls */

static bool add_control(const fusion_field *key, const fusion_scope *scope, fusion_controls *controls)
{
    const char *name = key->node->text;
    size_t index;
    if (!fusion_check_identifier(key)) {
        return false;
    }
    bool is_state = fusion_yaml_node_find(scope->states, name, &index);
    if (is_state || fusion_yaml_node_find(scope->constants, name, &index)) {
        return fusion_field_fail(key, "\"%s\" is both a control and a %s", name, is_state ? "state" : "constant");
    }
    if (controls->count == FUSION_MAX_CONTROLS) {
        return fusion_field_fail(key, "too many controls: the limit is %d", FUSION_MAX_CONTROLS);
    }
    controls->names[controls->count++] = fusion_string_copy(name);
    return true;
}

static bool name_from_columns(const fusion_field *columns, const fusion_scope *scope, fusion_controls *controls,
                              fusion_input_spec *spec)
{
    for (size_t i = 0; i < fusion_field_count(columns); i++) {
        fusion_field key = fusion_field_key_at(columns, i);
        fusion_field value = fusion_field_at(columns, i);
        if (!add_control(&key, scope, controls) ||
            !fusion_read_column(&value, columns->parent, &spec->columns[spec->column_count++])) {
            return false;
        }
    }
    return true;
}

static bool is_column(const fusion_column *column, const char *name, size_t index)
{
    return column->name != NULL ? fusion_utf8_same_but_case(column->name, name) : column->number == index + 1;
}

static bool holds_control(const fusion_input_spec *spec, const char *name, size_t index)
{
    bool taken = is_column(&spec->time, name, index) || is_column(&spec->time_of_day, name, index) ||
                 is_column(&spec->nanoseconds, name, index);
    for (size_t i = 0; i < spec->condition_count; i++) {
        taken |= is_column(&spec->conditions[i].column, name, index);
    }
    return !taken && name[0] != '\0';
}

static bool name_from_reader(const fusion_field *field, const fusion_scope *scope, const fusion_reader *reader,
                             fusion_controls *controls, fusion_input_spec *spec)
{
    const char *name;
    for (size_t i = 0; (name = fusion_reader_column_name(reader, i)) != NULL; i++) {
        if (!holds_control(spec, name, i)) {
            continue;
        }
        fusion_field key =
            fusion_field_showing(field, fusion_yaml_node_new_scalar(field->tree, name, strlen(name), field->mark));
        if (!add_control(&key, scope, controls)) {
            return fusion_fail(field->tree->error, "%s (column %zu of %s); name the controls in model.input.columns",
                               field->tree->error->text, i + 1, spec->path);
        }
        spec->columns[spec->column_count++].name = fusion_string_copy(name);
    }
    return true;
}

/* An empty file is left for load_table to refuse. */
static bool name_from_header(const fusion_field *field, const fusion_scope *scope, fusion_controls *controls,
                             fusion_input_spec *spec)
{
    fusion_error cause;
    fusion_input_row row;
    fusion_input_spec only_time = *spec;
    fusion_reader *reader =
        fusion_reader_open_with(&only_time, NULL, FUSION_OPEN_QUIETLY | FUSION_OPEN_AS_WRITTEN, &cause);
    fusion_read_result result = reader != NULL ? fusion_reader_next_blocking(reader, &row, &cause) : FUSION_READ_FAILED;
    bool good = fusion_read_is_row(result) || result == FUSION_READ_END
                    ? name_from_reader(field, scope, reader, controls, spec)
                    : fusion_field_fail(field, "%s", cause.text);
    fusion_reader_destroy(reader);
    return good && (controls->count > 0 || result == FUSION_READ_END ||
                    fusion_field_fail(field,
                                      "%s: expected a header with the time and a control, found no control; name "
                                      "them in model.input.columns",
                                      spec->path));
}

static bool add_row(fusion_controls *controls, const fusion_input_row *row, fusion_error *error)
{
    size_t rows = controls->row_count;
    if (rows > 0 && row->time <= controls->times[rows - 1]) {
        return fusion_fail(error, "expected a time after %s, found %s",
                           fusion_time_format(controls->times[rows - 1]).text, fusion_time_format(row->time).text);
    }
    if (rows == MAX_CONTROL_ROWS || (rows + 1) * controls->count > MAX_CONTROL_VALUES) {
        return fusion_fail(error, "the table is too long: the limit is %d rows and %d values", MAX_CONTROL_ROWS,
                           MAX_CONTROL_VALUES);
    }
    if ((rows & (rows - 1)) == 0) { /* full at each power of two */
        controls->times = fusion_resize(controls->times, 2 * rows + 1, sizeof *controls->times);
        controls->values = fusion_resize(controls->values, (2 * rows + 1) * controls->count, sizeof(double));
    }
    controls->times[rows] = row->time;
    memcpy(controls->values + rows * controls->count, row->values, controls->count * sizeof(double));
    controls->row_count++;
    return true;
}

/* A bad row is an error: to skip it would hold the wrong input, unseen. */
static bool read_rows(fusion_reader *reader, fusion_controls *controls, fusion_error *error)
{
    fusion_input_row row;
    fusion_read_result result;
    while ((result = fusion_reader_next_blocking(reader, &row, error)) == FUSION_READ_SAMPLE ||
           result == FUSION_READ_EMPTY) {
        if (result == FUSION_READ_SAMPLE && !add_row(controls, &row, error)) {
            return fusion_fail(error, "%s:%" PRIu64 ": %s", fusion_reader_name(reader), row.line, error->text);
        }
    }
    return result == FUSION_READ_END &&
           (controls->row_count > 0 ||
            fusion_fail(error, "%s: expected at least one row, found none", fusion_reader_name(reader)));
}

static bool load_table(const fusion_field *field, const fusion_input_spec *spec, fusion_controls *controls)
{
    fusion_error cause;
    fusion_reader *reader = fusion_reader_open(spec, NULL, &cause);
    bool good = reader != NULL && read_rows(reader, controls, &cause);
    fusion_reader_destroy(reader);
    return good || fusion_field_fail(field, "%s", cause.text);
}

/* Every program reads the table for itself, so it cannot be a stream. */
static bool check_is_file(const fusion_field *field, const char *path)
{
    if (path == NULL) {
        return fusion_field_fail(field, "expected the key \"file\", found none");
    }
    return (fusion_address_kind_of(path) == FUSION_ADDRESS_PATH && fusion_address_is_stored(path)) ||
           fusion_field_fail(field, "expected a regular file, found %s", fusion_excerpt_of(path).text);
}

bool fusion_read_controls(const fusion_field *field, const fusion_scope *scope, fusion_controls *controls, char **path)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    fusion_field columns = fusion_field_get(field, "columns");
    fusion_field track = fusion_field_get(field, "track");
    if (fusion_field_is_set(&track)) {
        return fusion_field_fail(&track, "the controls are the same for all tracks");
    }
    fusion_scope own = *scope;
    fusion_input_spec spec = {.columns = fusion_alloc(FUSION_MAX_CONTROLS, sizeof *spec.columns)};
    controls->names = fusion_alloc(FUSION_MAX_CONTROLS, sizeof(char *));
    bool good = fusion_open_input(field, &own) && fusion_read_row_keys(field, &spec) &&
                check_is_file(field, spec.path) &&
                (fusion_field_count(&columns) > 0 ? name_from_columns(&columns, scope, controls, &spec)
                                                  : name_from_header(field, scope, controls, &spec)) &&
                fusion_read_conversions(field, scope, controls->names, &spec) && load_table(field, &spec, controls);
    *path = spec.path;
    spec.path = NULL;
    fusion_clear_input(&spec);
    return good;
}
