/* Tells rows that are cut or shifted from those of a writer that leaves out empty cells, or names its rows. */
#ifndef FUSION_INPUT_TABLE_WIDTH_H
#define FUSION_INPUT_TABLE_WIDTH_H

#include "input/table/table.h"

/* For each row, before its cells are used. R writes a name before each row, and none for that column in the header. */
void fusion_table_find_row_names(fusion_table *table, const fusion_line *line);

/* With a cell too few or too many, as from a cut line or a decimal comma, the others may be in the wrong columns.
 * A `width` of 0 is not known. */
bool fusion_table_check_width(fusion_table *table, size_t width, const fusion_line *line, fusion_error *message);

/* At the input's end: keeps the shapes that a first pass has counted, or warns of what they left in doubt. */
void fusion_table_finish_shapes(fusion_table *table);

#endif
