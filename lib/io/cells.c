#include "io/cells.h"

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

static bool is_padding(char c)
{
    return c == ' ' || c == '\t';
}

/* Each cell's terminator takes the place of its delimiter, so the cells of a line always fit. */
static void add_cell(void *content, size_t length, void *context)
{
    fusion_cells *cells = context;
    const char *text = content;
    for (; length > 0 && is_padding(text[0]); length--) {
        text++;
    }
    while (length > 0 && is_padding(text[length - 1])) {
        length--;
    }
    cells->starts[cells->count++] = (uint32_t)cells->used;
    if (length > 0) {
        memcpy(cells->text + cells->used, text, length);
        cells->filled = cells->count;
    }
    cells->text[cells->used + length] = '\0';
    cells->used += length + 1;
}

/* A quote within a cell, as in 5" pipe, is plain text. One that opens a cell must close on the same line. */
static bool finish_line(fusion_cells *cells)
{
    csv_set_opts(&cells->parser, CSV_STRICT | CSV_STRICT_FINI);
    bool closed = csv_fini(&cells->parser, add_cell, NULL, cells) == 0;
    csv_set_opts(&cells->parser, 0);
    if (!closed) {
        csv_fini(&cells->parser, NULL, NULL, NULL);
    }
    return closed;
}

bool fusion_cells_split(fusion_cells *cells, const fusion_line *line, fusion_error *error)
{
    cells->count = cells->filled = cells->used = 0;
    if (memchr(line->text, '\0', line->length) != NULL) {
        return fusion_fail(error, "expected UTF-8 text, found a zero byte, as in UTF-16 or binary data");
    }
    if (line->too_long) {
        return fusion_fail(error, "the line is too long: the limit is %d bytes", FUSION_MAX_LINE);
    }
    if (csv_parse(&cells->parser, line->text, line->length, add_cell, NULL, cells) != line->length) {
        return fusion_fail(error, "%s", csv_strerror(csv_error(&cells->parser)));
    }
    return finish_line(cells) ||
           fusion_fail(error, "column %zu: expected a closing quote, found the end of the line", cells->count + 1);
}
