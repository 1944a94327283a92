/* Splits one line of a table into cells, without their quotes and padding. */
#ifndef FUSION_INPUT_TABLE_CELLS_H
#define FUSION_INPUT_TABLE_CELLS_H

#include "text/lines.h"

#include <csv.h>

typedef struct {
    struct csv_parser parser;
    char delimiter;
    size_t count;
    size_t filled; /* the count without the empty cells at the end */
    size_t used;   /* of `text` */
    uint32_t starts[FUSION_MAX_LINE + 1];
    char text[FUSION_MAX_LINE + 1];
} fusion_cells;

fusion_cells *fusion_cells_new(void);
void fusion_cells_destroy(fusion_cells *cells);

/* The line is not too long, and has no zero byte. A space as the delimiter stands for any run of spaces and tabs.
 * Returns false if the cell after the last one has no closing quote. Allocates only for the first quote. */
bool fusion_cells_split(fusion_cells *cells, const fusion_line *line, char delimiter);

/* From 0. A cell past the last is empty. */
static inline const char *fusion_cell(const fusion_cells *cells, size_t index)
{
    return index < cells->count ? cells->text + cells->starts[index] : "";
}

#endif
