/* A format turns lines into samples. It touches no file, and its messages leave out the file and the line. */
#ifndef FUSION_IO_FORMAT_H
#define FUSION_IO_FORMAT_H

#include "base/error.h"
#include "io/input_spec.h"
#include "io/lines.h"

typedef enum {
    FUSION_LINE_SAMPLE,
    FUSION_LINE_NO_ROW,   /* a header or a blank line */
    FUSION_LINE_EXCLUDED, /* a row that does not meet the spec's conditions */
    FUSION_LINE_MALFORMED,
    FUSION_LINE_MISMATCH, /* no line of this input can be read */
} fusion_line_result;

typedef struct {
    void *(*create)(const fusion_input_spec *spec); /* borrows the spec */
    void (*destroy)(void *state);
    /* `values` has room for the spec's column_count. */
    fusion_line_result (*read)(void *state, const fusion_line *line, fusion_time *time, double *values,
                               fusion_error *message);
} fusion_format;

/* Comma-separated values. */
extern const fusion_format fusion_table_format;

#endif
