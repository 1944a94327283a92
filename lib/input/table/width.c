#include "input/table/width.h"

#include "base/memory.h"
#include "text/calendar.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"
#define MANY_ROWS 10

static void add_column_of_row_names(fusion_table *t)
{
    t->needed = 0;
    for (size_t i = 0; i < t->decoder->field_count; i++) {
        const fusion_column *column = t->decoder->fields[i].column;
        if (column != NULL) {
            t->cell_of[i] += column->name != NULL ? 1 : 0;
            t->needed = fusion_max_size(t->needed, t->cell_of[i] + 1);
        }
    }
    fusion_bytes_append(&t->names, "", 1);
    memmove(t->names.data + 1, t->names.data, t->names.size - 1);
    t->names.data[0] = '\0';
    t->width++;
    t->has_row_names = true;
    fusion_table_fill(t);
}

/* R quotes the header and the row's number, but no other number. */
static bool has_quoted_row_name(const fusion_table *t, const fusion_line *line)
{
    const char *name = fusion_cell(t->cells, 0);
    size_t quotes = 0;
    for (size_t i = 0; i < line->length; i++) {
        quotes += line->text[i] == '"' ? 1 : 0;
    }
    return t->is_header_quoted && line->text[0] == '"' && t->cells->filled == t->width + 1 &&
           quotes < 2 * t->cells->filled && strspn(name, DIGITS) == strlen(name);
}

/* Among commas, a cell too many is more likely from a decimal comma. */
static void count_numbered_row(fusion_table *t)
{
    fusion_row_shapes *shapes = &t->shapes;
    char number[24];
    snprintf(number, sizeof number, "%" PRIu64, ++shapes->numbered_rows);
    shapes->has_unnumbered_row |=
        t->delimiter == ',' || t->cells->count != t->width + 1 || strcmp(fusion_cell(t->cells, 0), number) != 0;
    shapes->has_longer_row |= t->cells->filled > t->width;
}

void fusion_table_find_row_names(fusion_table *table, const fusion_line *line)
{
    bool has_numbers = table->decoder->first_pass.has_row_numbers;
    if (table->is_header_new && (has_numbers || has_quoted_row_name(table, line))) {
        add_column_of_row_names(table);
    }
    table->is_header_new = false;
    if (line->number != table->numbered_line) {
        count_numbered_row(table);
    }
    table->numbered_line = line->number;
}

void fusion_table_finish_shapes(fusion_table *table)
{
    fusion_row_decoder *decoder = table->decoder;
    const fusion_row_shapes *shapes = &table->shapes;
    bool is_numbered = shapes->numbered_rows > 1 && !shapes->has_unnumbered_row;
    if (decoder->times_only) {
        decoder->first_pass.shapes = *shapes;
        decoder->first_pass.must_repeat = is_numbered && shapes->has_longer_row && !decoder->first_pass.has_row_numbers;
        decoder->first_pass.has_row_numbers |= decoder->first_pass.must_repeat;
    } else if (decoder->first_pass.has_row_numbers || (is_numbered && !shapes->has_longer_row)) {
        fusion_row_decoder_warn(
            decoder,
            "each row has a cell more than the header, and the first cells count from 1, so they %s "
            "row numbers without a name; to settle it, give time and columns by number",
            decoder->first_pass.has_row_numbers ? "are taken as" : "are read by the first name, but may be");
    }
}

static const char *last_name(const fusion_table *t)
{
    const char *name = fusion_table_column_name(t, t->width - 1);
    return name != NULL ? name : "";
}

static bool ends_in_remarks(const fusion_table *t)
{
    const char *name = last_name(t);
    return strcasestr(name, "comment") != NULL || strcasestr(name, "note") != NULL ||
           strcasestr(name, "remark") != NULL;
}

/* rostopic names as many elements of an array as the first message has. */
static bool ends_in_array(const fusion_table *t)
{
    const char *name = last_name(t);
    return strncmp(name, "field.", strlen("field.")) == 0 && strchr(DIGITS, name[strlen(name) - 1]) != NULL;
}

static size_t decimals_of_last_needed(const fusion_table *t)
{
    const char *mark = strpbrk(fusion_cell(t->cells, t->needed - 1), ".,");
    return mark != NULL ? strlen(mark) : 0;
}

static void count_row(fusion_table *t, size_t width, const fusion_line *line)
{
    const fusion_cells *cells = t->cells;
    if (width == 0 || line->number == t->counted_line || cells->count < t->needed) {
        return;
    }
    t->counted_line = line->number;
    t->shapes.rows++;
    if (cells->filled < width) {
        t->shapes.lacking[fusion_min_size(width - cells->filled, FUSION_MOST_LACKING)]++;
        t->shapes.short_rows += cells->count < width ? 1 : 0;
        t->decimals = cells->count >= width && cells->filled >= t->needed ? decimals_of_last_needed(t) : t->decimals;
    }
}

/* Whether so many cells at the end are often empty or left out. The row itself is no witness. */
static bool often_lacks(const fusion_table *t, const fusion_row_shapes *shapes, size_t cells)
{
    uint64_t count = 0;
    for (size_t i = fusion_min_size(cells, FUSION_MOST_LACKING); i <= FUSION_MOST_LACKING; i++) {
        count += shapes->lacking[i];
    }
    return 2 * count > shapes->rows ? count > 1 || ends_in_remarks(t) : count >= MANY_ROWS && 5 * count >= shapes->rows;
}

/* For a short row that has every cell that is needed. A first pass has to take it, in case the second does. */
static bool leaves_out_empty_cells(fusion_table *t, size_t width, const fusion_line *line)
{
    const fusion_row_decoder *decoder = t->decoder;
    const fusion_row_shapes *shapes = decoder->first_pass.is_done ? &decoder->first_pass.shapes : &t->shapes;
    if (decoder->times_only) {
        return true;
    }
    bool is_habit = shapes->short_rows > 1 && 5 * shapes->short_rows >= shapes->rows;
    bool looks_whole = t->cells->count > t->needed || (line->has_end && decimals_of_last_needed(t) >= t->decimals);
    if (!often_lacks(t, shapes, width - t->cells->count) || !(is_habit || looks_whole)) {
        return false;
    }
    if (shapes->short_rows == shapes->rows && !ends_in_remarks(t) && !t->has_told_of_width) {
        t->has_told_of_width = true;
        fusion_row_decoder_warn(
            decoder,
            "no row has all %zu cells of the header, so the last are taken as left out; if others are, "
            "give time and columns by number",
            width);
    }
    return true;
}

/* Before any row has been read, it may be the header that does not fit. */
static void advise_on_header(fusion_table *t, fusion_error *message)
{
    const char *key = fusion_row_decoder_key(t->decoder);
    size_t stamp = t->cell_of[FUSION_FIELD_TIME];
    t->decoder->key_faults++;
    if (stamp != FUSION_NO_CELL && fusion_bare_date_length(fusion_cell(t->cells, stamp)) > 0 &&
        fusion_is_time_of_day(fusion_cell(t->cells, stamp + 1))) {
        fusion_fail(message,
                    "%s; the date and the time of day are two cells, so set %s.time to {date: %zu, time: %zu}, "
                    "and give columns by number",
                    message->text, key, stamp + 1, stamp + 2);
    } else {
        fusion_fail(message, "%s; if the header does not name each cell, give %s.time and columns by number",
                    message->text, key);
    }
}

/* Between spaces, any cell may be the one that is left out. */
bool fusion_table_check_width(fusion_table *table, size_t width, const fusion_line *line, fusion_error *message)
{
    const fusion_cells *cells = table->cells;
    size_t least = fusion_max_size(width, table->needed);
    bool has_more = width > 0 && cells->filled > least &&
                    (table->is_named || fusion_is_numeral(fusion_cell(cells, cells->filled - 1)));
    count_row(table, width, line);
    if (cells->count >= least && !has_more) {
        return true;
    }
    bool has_needed = cells->count >= table->needed;
    if (has_needed && table->delimiter != ' ' && !table->has_row_names &&
        ((cells->count > table->needed && ends_in_array(table)) ||
         (!has_more && leaves_out_empty_cells(table, width, line)))) {
        return true;
    }
    const char *model = table->is_named ? " as in the header" : " as in the first rows";
    fusion_fail(message, "expected %zu cells%s, found %zu", least, width > 0 ? model : "", cells->count);
    if (table->is_named && has_needed && table->decoder->last_time == FUSION_TIME_NONE &&
        (has_more || table->delimiter == ' ')) {
        advise_on_header(table, message);
    }
    return false;
}
