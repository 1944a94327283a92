#include "input/table/rows.h"

#include "base/memory.h"
#include "input/row/marks.h"
#include "input/row/sample.h"
#include "input/table/layout.h"
#include "input/table/time_hints.h"
#include "input/table/width.h"

#include <string.h>

#define ROWS_OF_EVIDENCE 100 /* in which every cell, used or not, counts towards the decimal mark */
#define ROWS_OF_ONE_WIDTH 3  /* that stand in for a header */

static void *create(fusion_row_decoder *decoder)
{
    return fusion_table_new(decoder);
}

static void destroy(void *state)
{
    fusion_table_destroy(state);
}

static void learn_from_cells(fusion_table *t)
{
    for (size_t i = 0; i < t->cells->filled; i++) {
        fusion_marks_learn_cell(t->decoder, fusion_cell(t->cells, i));
    }
}

static bool has_right_width(fusion_table *t, const fusion_line *line, fusion_error *message)
{
    size_t width = t->is_named || t->agreeing >= ROWS_OF_ONE_WIDTH ? t->width : 0;
    if (t->cells->filled != width || width < t->needed) {
        return fusion_table_check_width(t, width, line, message);
    }
    t->shapes.rows += line->number != t->counted_line ? 1 : 0;
    t->counted_line = line->number;
    return true;
}

/* Without a header, the first rows set the width if they agree. One is enough below a line of as many names. */
static void learn_width(fusion_table *t)
{
    size_t count = t->cells->count;
    if (t->row_count == 0 && t->likeliest.size > 0) {
        fusion_line title = {(const char *)t->likeliest.data, .length = t->likeliest.size};
        bool is_header = fusion_cells_split(t->cells, &title, t->delimiter) && t->cells->filled == count;
        t->agreeing = is_header ? ROWS_OF_ONE_WIDTH : 0;
    }
    t->width = t->row_count == 0 ? count : t->width;
    t->agreeing += count == t->width ? 1 : 0;
}

/* A number has no line break in it, so only a cell that is not used may go on in the next line. */
static fusion_line_result refuse_open_quote(const fusion_table *t, const fusion_offer *offer, fusion_error *message)
{
    bool is_used = false;
    for (size_t i = 0; i < FUSION_FIELD_COLUMNS + t->decoder->spec->column_count; i++) {
        is_used |= t->cell_of[i] == t->cells->count;
    }
    fusion_fail(message, "column %zu: expected a closing quote, found the end of the line", t->cells->count + 1);
    return offer->is_whole || is_used ? FUSION_LINE_MALFORMED : FUSION_LINE_OPEN_QUOTE;
}

/* Files get joined, and their columns may then be in another order. */
static bool is_header_again(fusion_table *t, const fusion_line *line)
{
    size_t probe = t->cell_of[FUSION_FIELD_TIME] != FUSION_NO_CELL ? FUSION_FIELD_TIME : FUSION_FIELD_COLUMNS;
    if (!t->is_named ||
        (probe < t->decoder->field_count && fusion_starts_like_number(t->decoder->fields[probe].text))) {
        return false;
    }
    if (fusion_table_try_header(t, line)) {
        return true;
    }
    fusion_cells_split(t->cells, line, t->delimiter);
    return false;
}

static fusion_line_result read_row(fusion_table *t, fusion_offer *offer, fusion_error *message)
{
    if (!fusion_cells_split(t->cells, &offer->line, t->delimiter)) {
        return refuse_open_quote(t, offer, message);
    }
    fusion_table_fill(t);
    if (t->cells->filled == 0 || is_header_again(t, &offer->line)) {
        return FUSION_LINE_NO_ROW;
    }
    if (t->is_named && (t->is_header_new || !t->shapes.has_unnumbered_row)) {
        fusion_table_find_row_names(t, &offer->line);
    }
    if (t->row_count < ROWS_OF_EVIDENCE) {
        learn_from_cells(t);
    }
    if (fusion_table_excludes(t)) {
        t->has_rows |= t->is_named && !t->is_weak;
        t->row_count += t->is_named ? 1 : 0;
        return FUSION_LINE_EXCLUDED;
    }
    if (!has_right_width(t, &offer->line, message)) {
        return FUSION_LINE_MALFORMED;
    }
    fusion_line_result result = t->decoder->last_time == FUSION_TIME_NONE ? fusion_table_read_first(t, message)
                                                                          : fusion_row_decode(t->decoder, message);
    if (result == FUSION_LINE_SAMPLE || result == FUSION_LINE_EMPTY) {
        if (!t->is_named && t->row_count < ROWS_OF_ONE_WIDTH) {
            learn_width(t);
        }
        t->has_rows = true;
        t->row_count++;
    }
    return result;
}

static fusion_line_result read_line(void *state, fusion_offer *offer, fusion_error *message)
{
    fusion_table *t = state;
    if (t->has_rows) {
        return fusion_table_is_comment(t, &offer->line) ? FUSION_LINE_NO_ROW : read_row(t, offer, message);
    }
    fusion_line_result result = fusion_table_seek(t, offer, message);
    return result == FUSION_LINE_SAMPLE ? read_row(t, offer, message) : result;
}

static bool look_ahead(void *state, const fusion_line *line)
{
    fusion_table *t = state;
    if (fusion_table_is_comment(t, line) || !fusion_cells_split(t->cells, line, t->delimiter)) {
        return false;
    }
    fusion_table_fill(t);
    learn_from_cells(t);
    if (t->cells->count >= t->needed && !fusion_table_excludes(t)) {
        fusion_marks_learn_fields(t->decoder);
    }
    return fusion_marks_are_settled(t->decoder);
}

static fusion_line_result finish(void *state, fusion_offer *offer, fusion_error *message)
{
    fusion_table *t = state;
    fusion_row_warn_of_gaps(t->decoder);
    fusion_table_finish_shapes(t);
    bool is_lost = !t->is_bound && (t->is_named ? t->titles > 0 : t->titles > 1 || t->numeric_titles > 0);
    return is_lost ? fusion_table_give_up(t, offer, message) : FUSION_LINE_NO_ROW;
}

static void start_over(void *state)
{
    fusion_table *t = state;
    t->has_rows = false;
    t->is_weak = true;
    t->titles = t->numeric_titles = 0;
}

static void describe(const void *state, fusion_bytes *text)
{
    static const char *const delimiters[] = {",commas", ";semicolons", "\ttabs", "|bars", " spaces"};
    const fusion_table *t = state;
    fusion_bytes_printf(text, "table");
    for (size_t i = 0; i < FUSION_COUNT(delimiters); i++) {
        if (delimiters[i][0] == t->delimiter) {
            fusion_bytes_printf(text, " with %s", delimiters[i] + 1);
        }
    }
    bool has_comma = false;
    for (size_t i = FUSION_FIELD_POSITION; i < t->decoder->field_count; i++) {
        has_comma |= t->decoder->fields[i].mark == ',';
    }
    fusion_bytes_printf(text, "%s", has_comma ? " and decimal commas" : "");
    if (t->header_line > 0) {
        fusion_bytes_printf(text, ", header in line %llu", (unsigned long long)t->header_line);
    }
}

const fusion_format fusion_table_format = {create, destroy, read_line, finish, describe, look_ahead, start_over};
