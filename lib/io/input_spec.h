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

typedef enum {
    FUSION_CLOCK_OWN,       /* the stamps are taken as they are */
    FUSION_CLOCK_ARRIVAL,   /* there are none: the node stamps each sample as it comes */
    FUSION_CLOCK_CORRECTED, /* the node subtracts its host's measured offset from the daemon's */
} fusion_clock_source;

typedef struct {
    char *path; /* "-" for stdin; NULL if the file names none */
    char *key;  /* where this stands in the system file, for messages: "sensors.mast.input" */
    fusion_column time;
    fusion_time time_unit;
    fusion_clock_source clock; /* under FUSION_CLOCK_ARRIVAL no time is read, and a row's is 0 */
    fusion_time delay;         /* how long before its stamp a sample was taken; not applied by the reader */
    size_t value_count;        /* the first columns are values, the rest parameters */
    size_t column_count;       /* the size of a sample */
    fusion_column *columns;    /* in the order of a sample */
    size_t condition_count;
    fusion_row_condition *conditions;
} fusion_input_spec;

#endif
