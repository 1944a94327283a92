/* The format of tables, such as CSV: reads a row from each line. Its state is a fusion_table. */
#ifndef FUSION_INPUT_TABLE_ROWS_H
#define FUSION_INPUT_TABLE_ROWS_H

#include "input/format.h"

extern const fusion_format fusion_table_format;

#endif
