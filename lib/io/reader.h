/* Reads one sensor's samples from a file, a pipe or a terminal, without ever blocking. */
#ifndef FUSION_IO_READER_H
#define FUSION_IO_READER_H

#include "base/error.h"
#include "io/input_spec.h"

typedef struct fusion_reader fusion_reader;

typedef enum {
    FUSION_READ_SAMPLE,
    FUSION_READ_MALFORMED, /* a bad row: the message has its file, line and cause. Reading can go on */
    FUSION_READ_WAIT,      /* nothing more until fusion_reader_fd is readable */
    FUSION_READ_END,
    FUSION_READ_FAILED,   /* the input could not be read; see the message */
    FUSION_READ_MISMATCH, /* the input does not fit the spec, as with a missing column; see the message */
} fusion_read_result;

typedef struct {
    fusion_time time;     /* always valid (base/time.h) */
    const double *values; /* the spec's column_count; borrowed until the next read. Only a value can be NaN */
    const char *track;    /* "" without tracks; borrowed likewise */
    uint64_t line;        /* from 1 */
} fusion_input_row;

/* `spec` is borrowed for the reader's life. `path` replaces the spec's, unless it is NULL. Returns NULL on failure. */
fusion_reader *fusion_reader_open(const fusion_input_spec *spec, const char *path, fusion_error *error);
void fusion_reader_destroy(fusion_reader *reader);

/* The next row that meets the spec's conditions. `row->line` is also set for a malformed one. */
fusion_read_result fusion_reader_next(fusion_reader *reader, fusion_input_row *row, fusion_error *message);

/* The same, but waits for input in place of returning FUSION_READ_WAIT. */
fusion_read_result fusion_reader_next_blocking(fusion_reader *reader, fusion_input_row *row, fusion_error *message);

int fusion_reader_fd(const fusion_reader *reader);

/* The path, or "stdin". */
const char *fusion_reader_name(const fusion_reader *reader);

/* True for a regular file that was named by its path. Stdin never is one, whatever it is connected to. */
bool fusion_reader_is_file(const fusion_reader *reader);

/* How many rows so far did not meet the spec's conditions. */
uint64_t fusion_reader_excluded(const fusion_reader *reader);

/* Logs that the input has ended without a sample, and whether `where` is the cause. */
void fusion_reader_warn_empty(const fusion_reader *reader, const char *sensor);

#endif
