#include "input/table/layout.h"

#include "base/memory.h"
#include "input/row/time.h"
#include "text/calendar.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <string.h>
#include <strings.h>

#define DELIMITERS "\t;,| " /* where two fit equally well, the earlier is taken */
#define LINES_OF_UNITS 2
#define MAX_TITLES 1000
#define MAX_NUMERIC_TITLES 10 /* of a live input, or of one without names */

typedef struct {
    char text[sizeof DELIMITERS];
} delimiter_list;

/* A line with none of them has one cell, and counts as comma-separated. */
static delimiter_list delimiters_in(const fusion_table *t, const fusion_line *line)
{
    delimiter_list list = {{t->declared}};
    size_t count = 0;
    for (const char *at = DELIMITERS; t->declared == 0 && *at != '\0'; at++) {
        if (memchr(line->text, *at, line->length) != NULL || (*at == ' ' && list.text[0] == '\t')) {
            list.text[count++] = *at;
        }
    }
    if (t->declared == 0 && (count == 0 || (count == 1 && list.text[0] == ' '))) {
        list.text[count] = ',';
    }
    return list;
}

static bool is_wanted_exactly(const fusion_table *t, const char *cell)
{
    for (size_t i = 0; i < t->decoder->field_count; i++) {
        const fusion_column *column = t->decoder->fields[i].column;
        if (column != NULL && column->name != NULL && strcmp(column->name, cell) == 0) {
            return true;
        }
    }
    return false;
}

/* Returns how many cells are this column, up to two. Case counts only where it tells names apart, as t and T. */
static size_t find_column(const fusion_table *t, const fusion_column *column, size_t places[2])
{
    if (column->name == NULL) {
        places[0] = column->number - 1;
        return column->number <= t->cells->count ? 1 : 0;
    }
    size_t found = 0;
    for (int loose = 0; loose < 2 && found == 0; loose++) {
        for (size_t i = 0; i < t->cells->count && found < 2; i++) {
            const char *cell = fusion_cell(t->cells, i);
            if (loose ? fusion_utf8_same_but_case(cell, column->name) && !is_wanted_exactly(t, cell)
                      : strcmp(cell, column->name) == 0) {
                places[found++] = i;
            }
        }
    }
    return found;
}

/* The first column that the cells do not have exactly once, or NULL. */
static const fusion_column *first_unfound(const fusion_table *t)
{
    for (size_t i = 0; i < t->decoder->field_count; i++) {
        const fusion_column *column = t->decoder->fields[i].column;
        size_t places[2];
        if (column != NULL && find_column(t, column, places) != 1) {
            return column;
        }
    }
    return NULL;
}

static void bind_header(fusion_table *t, const fusion_line *line, bool is_comment)
{
    t->needed = 0;
    for (size_t i = 0; i < t->decoder->field_count; i++) {
        size_t places[2];
        if (t->decoder->fields[i].column != NULL && find_column(t, t->decoder->fields[i].column, places) == 1) {
            t->cell_of[i] = places[0];
            t->needed = fusion_max_size(t->needed, places[0] + 1);
        }
    }
    t->names.size = 0;
    for (size_t i = 0; i < t->cells->filled; i++) {
        fusion_bytes_append(&t->names, fusion_cell(t->cells, i), strlen(fusion_cell(t->cells, i)) + 1);
    }
    t->width = t->cells->filled;
    t->delimiter = t->cells->delimiter;
    t->header_line = line->number;
    t->is_bound = true;
    t->is_weak = is_comment || t->delimiter == ' ';
    t->is_header_new = true;
    t->is_header_quoted = line->length > 0 && line->text[0] == '"';
    t->has_row_names = false;
}

static bool try_delimiters(fusion_table *t, const fusion_line *line, bool is_comment)
{
    delimiter_list list = delimiters_in(t, line);
    for (const char *delimiter = list.text; *delimiter != '\0'; delimiter++) {
        if (fusion_cells_split(t->cells, line, *delimiter) && first_unfound(t) == NULL) {
            bind_header(t, line, is_comment);
            return true;
        }
    }
    return false;
}

/* NumPy writes "# time,x" and ROS "%time,x". A lone # before a delimiter is a column of row numbers. */
bool fusion_table_try_header(fusion_table *table, const fusion_line *line)
{
    size_t mark = fusion_comment_mark(line);
    fusion_line rest = {line->text + mark, line->length - mark, .number = line->number};
    return (mark > 0 && try_delimiters(table, &rest, true)) || try_delimiters(table, line, mark > 0);
}

static size_t count_numbers(const fusion_cells *cells)
{
    size_t count = 0;
    for (size_t i = 0; i < cells->filled; i++) {
        fusion_time time;
        count += fusion_is_numeral(fusion_cell(cells, i)) || fusion_parse_iso_time(fusion_cell(cells, i), 0, &time);
    }
    return count;
}

/* Whether the cells have something like a time where the time belongs, and a number or a gap for a value. */
static bool has_time_and_value(fusion_table *t)
{
    const fusion_row_decoder *decoder = t->decoder;
    fusion_table_fill(t);
    const fusion_input_field *stamp = &decoder->fields[FUSION_FIELD_TIME];
    fusion_time time;
    bool has_time = stamp->column == NULL || (*stamp->text >= '0' && *stamp->text <= '9') ||
                    fusion_is_numeral(stamp->text) || fusion_row_parse_time(decoder, stamp->text, &time);
    bool has_value = decoder->spec->column_count == 0;
    for (size_t i = FUSION_FIELD_POSITION; i < FUSION_FIELD_COLUMNS + decoder->spec->column_count; i++) {
        const fusion_input_field *field = &decoder->fields[i];
        has_value |= field->column != NULL && (fusion_is_numeral(field->text) || fusion_is_missing(field->text));
    }
    return t->cells->count >= t->needed && has_time && has_value;
}

/* Splits a line by the delimiter that makes most of a row of it. Returns the share of its cells that are numbers, plus
 * 1 if it fits the fields. */
static double split_as_row(fusion_table *t, const fusion_line *line)
{
    delimiter_list list = delimiters_in(t, line);
    double best = -1;
    char chosen = list.text[0];
    for (const char *delimiter = list.text; *delimiter != '\0'; delimiter++) {
        fusion_cells_split(t->cells, line, *delimiter);
        const fusion_cells *cells = t->cells;
        bool fits = t->is_named ? t->is_bound && cells->count >= t->width && cells->filled <= t->width : true;
        double score = (double)count_numbers(cells) / (double)fusion_max_size(cells->filled, 1);
        score += fits && has_time_and_value(t) ? 1.001 : 0;
        if (score > best) {
            best = score;
            chosen = *delimiter;
        }
    }
    fusion_cells_split(t->cells, line, chosen);
    fusion_table_fill(t);
    return best;
}

static void keep_likeliest(fusion_table *t, const fusion_line *line, size_t score)
{
    t->likeliest.size = 0;
    fusion_bytes_append(&t->likeliest, line->text, line->length);
    t->likeliest_line = line->number;
    t->likeliest_score = score;
    t->likeliest_delimiter = t->cells->delimiter;
}

/* The score: each wanted name counts most, then that it is no comment, then its cells unless they are only words. */
static void rate_as_header(fusion_table *t, const fusion_line *line)
{
    delimiter_list list = delimiters_in(t, line);
    for (const char *delimiter = list.text; *delimiter != '\0'; delimiter++) {
        fusion_cells_split(t->cells, line, *delimiter);
        size_t found = 0;
        for (size_t i = 0; i < t->decoder->field_count; i++) {
            const fusion_column *column = t->decoder->fields[i].column;
            size_t places[2];
            found += column != NULL && column->name != NULL && find_column(t, column, places) > 0 ? 1 : 0;
        }
        size_t score = 1 + (*delimiter != ' ' ? fusion_min_size(t->cells->filled, FUSION_MAX_LINE / 4) : 1) +
                       (fusion_comment_mark(line) == 0 ? FUSION_MAX_LINE / 2 : 0) + found * FUSION_MAX_LINE;
        if (score > t->likeliest_score) {
            keep_likeliest(t, line, score);
        }
    }
}

static const char *remedy(const fusion_table *t, const fusion_column *column, fusion_error *message)
{
    const fusion_cells *cells = t->cells;
    fusion_suggestion found = {.word = column->name != NULL ? column->name : ""};
    for (size_t i = 0; i < cells->filled; i++) {
        fusion_suggest(&found, fusion_cell(cells, i));
    }
    size_t places[2];
    if (find_column(t, column, places) == 2) {
        fusion_fail(message, "columns %zu and %zu are both called \"%s\"", places[0] + 1, places[1] + 1,
                    fusion_excerpt_of(column->name).text);
        return "; give the number of one in";
    }
    if (column->name == NULL) {
        fusion_fail(message, "expected a column %zu, found %zu (%s)", column->number, cells->count, found.known);
        return "; check";
    }
    fusion_fail(message, "expected a column \"%s\", found %s%s", fusion_excerpt_of(column->name).text, found.known,
                found.hint);
    if (found.nearest != NULL) {
        return " Set";
    }
    return 2 * count_numbers(cells) > cells->filled ? "; if there is no header, give the column's number in"
                                                    : "; to use another column, set";
}

fusion_line_result fusion_table_give_up(fusion_table *table, fusion_offer *offer, fusion_error *message)
{
    const char *key = fusion_row_decoder_key(table->decoder);
    fusion_line line = {table->likeliest.size > 0 ? (const char *)table->likeliest.data : "",
                        .length = table->likeliest.size};
    offer->of = table->likeliest_line;
    fusion_cells_split(table->cells, &line, table->likeliest_delimiter);
    const fusion_column *column = first_unfound(table);
    if (column == NULL) {
        fusion_fail(message, "expected a row with a time and a number, found none; check %s.time and %s.columns", key,
                    key);
        return FUSION_LINE_MISMATCH;
    }
    const char *advice = remedy(table, column, message);
    fusion_fail(message, "%s%s %s.%s%s", message->text, advice, key, column->key != NULL ? column->key : "columns",
                table->cells->count == 1 ? ", or its delimiter" : "");
    return FUSION_LINE_MISMATCH;
}

/* A live input does not keep the user waiting once rows come below a line that has some of the names. */
static bool is_hopeless(const fusion_table *t)
{
    if (t->is_named && !t->decoder->is_live) {
        return t->titles >= MAX_TITLES;
    }
    size_t patience = t->is_named && t->likeliest_score >= FUSION_MAX_LINE ? 2 : MAX_NUMERIC_TITLES;
    return t->titles >= MAX_TITLES || t->numeric_titles >= patience;
}

/* Loggers write each column's unit below its name. */
static bool is_line_of_units(const fusion_table *t, const fusion_line *line)
{
    const fusion_input_field *stamp = &t->decoder->fields[FUSION_FIELD_TIME];
    bool has_word = false;
    for (size_t i = 0; i < t->cells->filled; i++) {
        has_word |= !fusion_is_missing(fusion_cell(t->cells, i));
    }
    return t->is_header_new && line->number <= t->header_line + LINES_OF_UNITS && has_word && stamp->column != NULL &&
           strpbrk(stamp->text, "0123456789") == NULL && t->cells->delimiter == t->delimiter &&
           t->cells->count >= t->needed && count_numbers(t->cells) == 0;
}

static fusion_line_result seek_header(fusion_table *t, fusion_offer *offer, fusion_error *message)
{
    const fusion_line *line = &offer->line;
    bool is_comment = fusion_comment_mark(line) > 0;
    if ((!is_comment || !t->is_bound || t->is_weak) && fusion_table_try_header(t, line)) {
        return FUSION_LINE_NO_ROW;
    }
    if (t->is_bound && fusion_table_is_comment(t, line)) {
        return FUSION_LINE_NO_ROW;
    }
    double score = split_as_row(t, line);
    if (t->is_bound && t->is_weak && score > 1) {
        t->delimiter = t->cells->delimiter; /* a comment may name the columns with other delimiters than the rows' */
    }
    if (t->is_bound) {
        if (is_line_of_units(t, line)) {
            return FUSION_LINE_NO_ROW;
        }
        const char *stamp = t->decoder->fields[FUSION_FIELD_TIME].text;
        bool has_shape = (score > 0 || (*stamp >= '0' && *stamp <= '9')) && t->cells->delimiter == t->delimiter &&
                         t->cells->count == t->width;
        return !t->is_weak || score > 0.5 || has_shape ? FUSION_LINE_SAMPLE : FUSION_LINE_NO_ROW;
    }
    if (!offer->is_whole && !fusion_cells_split(t->cells, line, t->cells->delimiter)) {
        return FUSION_LINE_OPEN_QUOTE;
    }
    t->titles += is_comment ? 0 : 1;
    t->numeric_titles += score > 0.5 && !is_comment ? 1 : 0;
    rate_as_header(t, line);
    return is_hopeless(t) ? fusion_table_give_up(t, offer, message) : FUSION_LINE_NO_ROW;
}

/* A title's words may be numbers, as in "2024 survey". */
static bool has_sure_time(const fusion_table *t)
{
    const fusion_input_field *stamp = &t->decoder->fields[FUSION_FIELD_TIME];
    fusion_time time;
    return t->cells->filled >= t->needed && (t->cells->delimiter != ' ' || strchr(stamp->text, ':') != NULL) &&
           fusion_row_parse_time(t->decoder, stamp->text, &time);
}

/* A line of mostly numbers is a row even if it does not fit: to take it for a title would lose it unseen. */
static fusion_line_result seek_first_row(fusion_table *t, fusion_offer *offer, fusion_error *message)
{
    if (fusion_table_is_comment(t, &offer->line)) {
        return FUSION_LINE_NO_ROW;
    }
    double score = split_as_row(t, &offer->line);
    t->delimiter = t->cells->delimiter;
    if (score > 1 || (score > 0 && t->cells->count > 1 && fusion_table_excludes(t)) ||
        (score > 0.5 && t->cells->count >= t->needed)) {
        t->is_bound = true;
        return FUSION_LINE_SAMPLE;
    }
    offer->is_whole = true; /* so that it is counted once */
    keep_likeliest(t, &offer->line, 0);
    t->titles++;
    t->numeric_titles += score > 0.5 ? 1 : 0;
    if (!t->is_bound && is_hopeless(t)) {
        return fusion_table_give_up(t, offer, message);
    }
    return score > 0.5 || has_sure_time(t) ? FUSION_LINE_SAMPLE : FUSION_LINE_NO_ROW;
}

/* Excel's sep=; may be in quotes, and have empty cells after it. */
static bool take_declaration(fusion_table *t, const fusion_line *line)
{
    size_t at = line->length > 0 && line->text[0] == '"' ? 1 : 0;
    if (line->length < at + 5 || strncasecmp(line->text + at, "sep=", 4) != 0) {
        return false;
    }
    char delimiter = line->text[at + 4];
    bool alone = delimiter != '"' && (unsigned char)delimiter < 0x80;
    for (size_t i = at + 5; i < line->length; i++) {
        alone &= line->text[i] == delimiter || line->text[i] == '"' || line->text[i] == ' ';
    }
    if (alone && t->decoder->spec->delimiter == 0) {
        t->declared = delimiter;
    }
    return alone;
}

static bool is_empty_row(const fusion_line *line)
{
    size_t at = 0;
    while (at < line->length && strchr(DELIMITERS "\"", line->text[at]) != NULL) {
        at++;
    }
    return at == line->length;
}

fusion_line_result fusion_table_seek(fusion_table *table, fusion_offer *offer, fusion_error *message)
{
    if (is_empty_row(&offer->line) || take_declaration(table, &offer->line)) {
        return FUSION_LINE_NO_ROW;
    }
    return table->is_named ? seek_header(table, offer, message) : seek_first_row(table, offer, message);
}
