/* Splits one line of a table into cells, without their quotes and padding. */
#ifndef FUSION_IO_CELLS_H
#define FUSION_IO_CELLS_H

#include "base/error.h"
#include "io/lines.h"

#include <csv.h>

typedef struct {
    struct csv_parser parser;
    size_t count;
    size_t filled; /* the count without the empty cells at the end */
    size_t used;   /* of `text` */
    uint32_t starts[FUSION_MAX_LINE + 1];
    char text[FUSION_MAX_LINE + 1];
} fusion_cells;

fusion_cells *fusion_cells_new(void);
void fusion_cells_destroy(fusion_cells *cells);

/* On failure, `error` gives the cause without the place. Allocates only on its first call. */
bool fusion_cells_split(fusion_cells *cells, const fusion_line *line, fusion_error *error);

/* From 0. A cell past the last is empty. */
static inline const char *fusion_cell(const fusion_cells *cells, size_t index)
{
    return index < cells->count ? cells->text + cells->starts[index] : "";
}

#endif
