/* Where a sensor's samples are, and how to pick them out of a table. */
#ifndef FUSION_IO_INPUT_SPEC_H
#define FUSION_IO_INPUT_SPEC_H

#include "base/time.h"

#include <stddef.h>

typedef struct {
    char *name;    /* NULL if the column is given by number */
    size_t number; /* from 1 */
    char *key;     /* the key under `input` that chooses it, for messages: "columns.range"; may be NULL */
} fusion_column;

typedef struct {
    fusion_column column;
    char *value;
} fusion_row_condition;

typedef struct {
    char *path; /* "-" for stdin; NULL if the file names none */
    char *key;  /* where this stands in the system file, for messages: "sensors.mast.input" */
    fusion_column time;
    fusion_time time_unit;
    size_t value_count;     /* the first columns are values, the rest parameters */
    size_t column_count;    /* the size of a sample */
    fusion_column *columns; /* in the order of a sample */
    size_t condition_count;
    fusion_row_condition *conditions;
} fusion_input_spec;

#endif
