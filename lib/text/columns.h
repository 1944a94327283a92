/* A table for a terminal, with its columns lined up. */
#ifndef FUSION_TEXT_COLUMNS_H
#define FUSION_TEXT_COLUMNS_H

#include "base/bytes.h"

#include <stdio.h>

/* Start with `alignment`, a letter for each column (l or r), and the rest zero. */
typedef struct {
    const char *alignment;
    fusion_bytes cells; /* each ends in a zero */
} fusion_columns;

/* Adds the next cell, row by row. */
void fusion_columns_add(fusion_columns *table, const char *format, ...) FUSION_PRINTF(2, 3);

/* Adds a cell for each of the words between the bars of "a|b|c". */
void fusion_columns_add_titles(fusion_columns *table, const char *titles);

/* Prints the table, with control characters as "?", and frees it. */
void fusion_columns_print(fusion_columns *table, FILE *stream);

#endif
