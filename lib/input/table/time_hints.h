/* What the header, and the cells that are not used, say about the time. */
#ifndef FUSION_INPUT_TABLE_TIME_HINTS_H
#define FUSION_INPUT_TABLE_TIME_HINTS_H

#include "input/table/table.h"

/* Reads a row before which none had a time, and warns if its other cells or the header say more about that. */
fusion_line_result fusion_table_read_first(fusion_table *table, fusion_error *message);

#endif
