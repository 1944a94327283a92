/* Finds a table's delimiter, and its header or first row, below any titles and comments. */
#ifndef FUSION_INPUT_TABLE_LAYOUT_H
#define FUSION_INPUT_TABLE_LAYOUT_H

#include "input/table/table.h"

/* For a line before the first row. FUSION_LINE_SAMPLE means that it is a row, to be split by `delimiter`. */
fusion_line_result fusion_table_seek(fusion_table *table, fusion_offer *offer, fusion_error *message);

/* Takes the line as the header if it has every column. Either way it changes the cells. */
bool fusion_table_try_header(fusion_table *table, const fusion_line *line);

/* Says why no header or row was found. */
fusion_line_result fusion_table_give_up(fusion_table *table, fusion_offer *offer, fusion_error *message);

#endif
