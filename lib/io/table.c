#include "io/format.h"

#include "base/memory.h"
#include "io/cells.h"
#include "io/number.h"
#include "io/suggest.h"
#include "io/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
    const fusion_column *column;
    size_t index; /* of its cell, from 0 */
} binding;

typedef struct {
    const fusion_input_spec *spec;
    fusion_cells *cells;
    bool is_bound;
    bool has_header;
    size_t least_cells; /* in a row */
    size_t most_cells;  /* in a row, not counting empty ones at its end */
    size_t binding_count;
    binding *bindings; /* the time, then the sample's columns, then the conditions' */
    binding *sample;
    binding *conditions;
} table;

static void *create(const fusion_input_spec *spec)
{
    table *t = fusion_alloc(1, sizeof *t);
    t->spec = spec;
    t->cells = fusion_cells_new();
    t->binding_count = 1 + spec->column_count + spec->condition_count;
    t->bindings = fusion_alloc(t->binding_count, sizeof *t->bindings);
    t->sample = t->bindings + 1;
    t->conditions = t->sample + spec->column_count;
    t->bindings[0].column = spec->clock == FUSION_CLOCK_ARRIVAL ? &spec->columns[0] : &spec->time;
    for (size_t i = 0; i < spec->column_count; i++) {
        t->sample[i].column = &spec->columns[i];
    }
    for (size_t i = 0; i < spec->condition_count; i++) {
        t->conditions[i].column = &spec->conditions[i].column;
    }
    return t;
}

static void destroy(void *state)
{
    table *t = state;
    fusion_cells_destroy(t->cells);
    free(t->bindings);
    free(t);
}

static bool any_cell_is_number(const fusion_cells *cells)
{
    for (size_t i = 0; i < cells->count; i++) {
        double number;
        if (fusion_parse_number(fusion_cell(cells, i), &number)) {
            return true;
        }
    }
    return false;
}

static bool any_column_is_named(const table *t)
{
    for (size_t i = 0; i < t->binding_count; i++) {
        if (t->bindings[i].column->name != NULL) {
            return true;
        }
    }
    return false;
}

/* What seems to separate the cells in place of commas, or NULL. */
static const char *other_delimiter(const fusion_cells *cells)
{
    if (memchr(cells->text, ';', cells->used) != NULL) {
        return "semicolons";
    }
    if (memchr(cells->text, '\t', cells->used) != NULL) {
        return "tabs";
    }
    return cells->count == 1 && strchr(cells->text, ' ') != NULL ? "spaces" : NULL;
}

/* Adds the key that settles a problem with a column. */
static bool name_the_key(const table *t, const fusion_column *column, const char *advice, fusion_error *message)
{
    return fusion_fail(message, "%s%s %s.%s", message->text, advice, t->spec->key != NULL ? t->spec->key : "input",
                       column->key != NULL ? column->key : "columns");
}

static bool report_missing(const table *t, const fusion_column *column, fusion_error *message)
{
    const fusion_cells *cells = t->cells;
    fusion_suggestion found = {.word = column->name != NULL ? column->name : ""};
    for (size_t i = 0; i < cells->filled; i++) {
        fusion_suggest(&found, fusion_cell(cells, i));
    }
    if (column->name == NULL) {
        fusion_fail(message, "expected a column %zu, found %zu (%s)", column->number, cells->count, found.known);
    } else {
        fusion_fail(message, "expected a column \"%s\", found %s", fusion_excerpt_of(column->name).text, found.known);
    }
    if (column->name != NULL && found.nearest != NULL) {
        fusion_fail(message, "%s%s", message->text, found.hint);
        return name_the_key(t, column, " Set", message);
    }
    if (other_delimiter(cells) != NULL) {
        return fusion_fail(message, "%s; the first line must be the header, separated by commas, not %s", message->text,
                           other_delimiter(cells));
    }
    if (any_cell_is_number(cells)) {
        return name_the_key(t, column, "; if there is no header, give the column's number in", message);
    }
    return name_the_key(t, column, "; the first line must be the header. To use another column, set", message);
}

static bool bind_column(const table *t, binding *b, fusion_error *message)
{
    const fusion_column *column = b->column;
    if (column->name == NULL) {
        b->index = column->number - 1;
        return !t->has_header || b->index < t->cells->count || report_missing(t, column, message);
    }
    bool found = false;
    for (size_t i = 0; i < t->cells->count; i++) {
        if (strcmp(fusion_cell(t->cells, i), column->name) != 0) {
            continue;
        }
        if (found) {
            fusion_fail(message, "columns %zu and %zu are both called \"%s\"", b->index + 1, i + 1,
                        fusion_excerpt_of(column->name).text);
            return name_the_key(t, column, "; give the number of one in", message);
        }
        found = true;
        b->index = i;
    }
    return found || report_missing(t, column, message);
}

/* The first line is the header, unless every column goes by number and the line holds a number: to drop such a line
 * would lose a row unseen. */
static bool bind_columns(table *t, fusion_error *message)
{
    t->has_header = any_column_is_named(t) || !any_cell_is_number(t->cells);
    if (!t->has_header && other_delimiter(t->cells) != NULL) {
        return fusion_fail(message, "expected cells separated by commas, found %s", other_delimiter(t->cells));
    }
    t->least_cells = t->has_header ? t->cells->filled : 0;
    t->most_cells = t->has_header ? t->cells->filled : SIZE_MAX;
    for (size_t i = 0; i < t->binding_count; i++) {
        if (!bind_column(t, &t->bindings[i], message)) {
            return false;
        }
        t->least_cells = fusion_max_size(t->least_cells, t->bindings[i].index + 1);
    }
    t->most_cells = fusion_max_size(t->most_cells, t->least_cells);
    t->is_bound = true;
    return true;
}

/* A row too short to hold a condition's cell is not excluded, so that it is reported. */
static bool is_excluded(const table *t)
{
    for (size_t i = 0; i < t->spec->condition_count; i++) {
        size_t index = t->conditions[i].index;
        const char *cell = fusion_cell(t->cells, index);
        const char *wanted = t->spec->conditions[i].value;
        if (index < t->cells->count && strcmp(cell, wanted) != 0 && !fusion_same_number(cell, wanted)) {
            return true;
        }
    }
    return false;
}

/* With a cell too few or too many, as from a cut line or a decimal comma, the others may be in the wrong columns. */
static bool check_width(const table *t, fusion_error *message)
{
    const fusion_cells *cells = t->cells;
    if (cells->count >= t->least_cells && cells->filled <= t->most_cells) {
        return true;
    }
    return fusion_fail(message, "expected %zu cells%s, found %zu", t->least_cells,
                       t->has_header ? " as in the header" : "", cells->count);
}

static bool bad_cell(const table *t, const binding *b, const char *expected, fusion_error *message)
{
    const char *cell = fusion_cell(t->cells, b->index);
    if (*cell == '\0') {
        fusion_fail(message, "expected %s, found an empty cell", expected);
    } else {
        fusion_fail(message, "expected %s, found \"%s\"", expected, fusion_excerpt_of(cell).text);
    }
    if (b->column->name == NULL) {
        return fusion_fail(message, "column %zu: %s", b->column->number, message->text);
    }
    return fusion_fail(message, "column \"%s\": %s", fusion_excerpt_of(b->column->name).text, message->text);
}

static bool read_time(const table *t, fusion_time *time, fusion_error *message)
{
    const binding *b = &t->bindings[0];
    const char *cell = fusion_cell(t->cells, b->index);
    if (t->spec->clock == FUSION_CLOCK_ARRIVAL || fusion_parse_time(cell, t->spec->time_unit, time)) {
        return true;
    }
    double number;
    if (!fusion_parse_number(cell, &number)) {
        return bad_cell(t, b, "a time as a number", message);
    }
    bad_cell(t, b, "a time within 4.5e9 s of zero", message);
    return name_the_key(t, &(fusion_column){.key = "time_unit"}, "; check", message);
}

/* C's printf writes some NaNs as -nan. */
static bool is_missing(const char *cell)
{
    static const char *const marks[] = {"", "NaN", "-NaN", "NA"};
    for (size_t i = 0; i < FUSION_COUNT(marks); i++) {
        if (strcasecmp(cell, marks[i]) == 0) {
            return true;
        }
    }
    return false;
}

static bool read_values(const table *t, double *values, fusion_error *message)
{
    size_t missing = 0;
    for (size_t i = 0; i < t->spec->column_count; i++) {
        const char *cell = fusion_cell(t->cells, t->sample[i].index);
        if (fusion_parse_number(cell, &values[i])) {
            continue;
        }
        if (i >= t->spec->value_count || !is_missing(cell)) {
            return bad_cell(t, &t->sample[i], "a finite number", message);
        }
        values[i] = NAN;
        if (++missing == t->spec->value_count) {
            return fusion_fail(message, "expected at least one value, found all missing");
        }
    }
    return true;
}

static fusion_line_result read_line(void *state, const fusion_line *line, fusion_time *time, double *values,
                                    fusion_error *message)
{
    table *t = state;
    if (!fusion_cells_split(t->cells, line, message)) {
        return t->is_bound ? FUSION_LINE_MALFORMED : FUSION_LINE_MISMATCH;
    }
    if (t->cells->filled == 0) {
        return FUSION_LINE_NO_ROW;
    }
    if (!t->is_bound) {
        if (!bind_columns(t, message)) {
            return FUSION_LINE_MISMATCH;
        }
        if (t->has_header) {
            return FUSION_LINE_NO_ROW;
        }
    }
    if (is_excluded(t)) {
        return FUSION_LINE_EXCLUDED;
    }
    bool good = check_width(t, message) && read_time(t, time, message) && read_values(t, values, message);
    return good ? FUSION_LINE_SAMPLE : FUSION_LINE_MALFORMED;
}

const fusion_format fusion_table_format = {.create = create, .destroy = destroy, .read = read_line};
