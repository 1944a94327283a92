/* A file is read twice. The first pass reads only the times, and leaves these findings for the second. */
#ifndef FUSION_INPUT_ROW_FIRST_PASS_H
#define FUSION_INPUT_ROW_FIRST_PASS_H

#include "input/nmea/order.h"

#include <stdint.h>

#define FUSION_MOST_LACKING 15

/* Counts of a table's rows, by their shape. */
typedef struct {
    uint64_t rows;
    uint64_t short_rows;                       /* with fewer cells than the header */
    uint64_t lacking[FUSION_MOST_LACKING + 1]; /* rows, by how many cells at their end are empty or left out */
    uint64_t numbered_rows;                    /* that begin with their number, and have a cell more than the header */
    bool has_unnumbered_row;
    bool has_longer_row; /* a numbered one whose last cell is not empty */
} fusion_row_shapes;

typedef struct {
    bool is_done;
    fusion_nmea_order order;
    fusion_row_shapes shapes;
    bool has_row_numbers; /* in a column that the header leaves out */
    bool must_repeat;     /* the pass has taken the wrong columns */
} fusion_first_pass;

#endif
