#include "input/table/cells.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

fusion_cells *fusion_cells_new(void)
{
    fusion_cells *cells = fusion_alloc(1, sizeof *cells);
    csv_init(&cells->parser, 0);
    csv_set_blk_size(&cells->parser, FUSION_MAX_LINE + 2); /* so that its buffer never grows */
    return cells;
}

void fusion_cells_destroy(fusion_cells *cells)
{
    if (cells != NULL) {
        csv_free(&cells->parser);
        free(cells);
    }
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool is_no_break_space(const char *text)
{
    return text[0] == '\xC2' && text[1] == '\xA0';
}

/* Takes the text from `start` to `end` as the next cell. Its terminator takes the place of its delimiter. */
static inline void close_cell(fusion_cells *cells, size_t start, size_t end)
{
    char *text = cells->text;
    while (start < end && (is_blank(text[start]) || (start + 1 < end && is_no_break_space(text + start)))) {
        start += is_blank(text[start]) ? 1 : 2;
    }
    while (start < end && (is_blank(text[end - 1]) || (start + 1 < end && is_no_break_space(text + end - 2)))) {
        end -= is_blank(text[end - 1]) ? 1 : 2;
    }
    text[end] = '\0';
    cells->starts[cells->count++] = (uint32_t)start;
    cells->filled = start < end ? cells->count : cells->filled;
}

static size_t end_of_cell(const fusion_line *line, size_t start, char delimiter)
{
    if (delimiter != ' ') {
        const char *found = memchr(line->text + start, delimiter, line->length - start);
        return found != NULL ? (size_t)(found - line->text) : line->length;
    }
    while (start < line->length && !is_blank(line->text[start])) {
        start++;
    }
    return start;
}

/* A line without quotes needs no parser. */
static void split_plain(fusion_cells *cells, const fusion_line *line)
{
    memcpy(cells->text, line->text, line->length);
    for (size_t start = 0, end = 0; start <= line->length; start = end + 1) {
        end = end_of_cell(line, start, cells->delimiter);
        if (cells->delimiter != ' ' || end > start) {
            close_cell(cells, start, end);
        }
    }
}

/* `content` is NULL for an empty cell without quotes. */
static void add_cell(void *content, size_t length, void *context)
{
    fusion_cells *cells = context;
    if (content == NULL && cells->delimiter == ' ') {
        return;
    }
    if (content != NULL) {
        memcpy(cells->text + cells->used, content, length);
    }
    close_cell(cells, cells->used, cells->used + length);
    cells->used += length + 1;
}

/* The lines have been cut already. */
static int ends_no_row(unsigned char c)
{
    (void)c;
    return 0;
}

/* A quote within a cell, as in 5" pipe, is plain text. One that opens a cell must close it. */
static bool split_quoted(fusion_cells *cells, const fusion_line *line)
{
    struct csv_parser *parser = &cells->parser;
    csv_set_delim(parser, (unsigned char)cells->delimiter);
    csv_set_term_func(parser, ends_no_row);
    csv_set_opts(parser, CSV_EMPTY_IS_NULL);
    bool parsed = csv_parse(parser, line->text, line->length, add_cell, NULL, cells) == line->length;
    csv_set_opts(parser, CSV_EMPTY_IS_NULL | CSV_STRICT | CSV_STRICT_FINI);
    if (parsed && csv_fini(parser, add_cell, NULL, cells) == 0) {
        return true;
    }
    csv_set_opts(parser, 0);
    csv_fini(parser, NULL, NULL, NULL);
    return false;
}

bool fusion_cells_split(fusion_cells *cells, const fusion_line *line, char delimiter)
{
    cells->count = cells->filled = cells->used = 0;
    cells->delimiter = delimiter;
    if (memchr(line->text, '"', line->length) != NULL) {
        return split_quoted(cells, line);
    }
    split_plain(cells, line);
    return true;
}
