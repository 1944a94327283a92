/* Reads one sensor's samples from any source and in any format, without ever blocking. */
#ifndef FUSION_INPUT_READER_H
#define FUSION_INPUT_READER_H

#include "base/bytes.h"
#include "input/source/source.h"
#include "input/spec.h"

typedef struct fusion_reader fusion_reader;

typedef enum {
    FUSION_READ_SAMPLE,
    FUSION_READ_MALFORMED, /* a bad row: the message has its file, line and cause. Reading can go on */
    FUSION_READ_WAIT,      /* nothing more until fusion_reader_fd is readable, unless it is not idle yet */
    FUSION_READ_END,
    FUSION_READ_FAILED,   /* the input could not be read; see the message */
    FUSION_READ_MISMATCH, /* the input does not fit the spec, as with a missing column; see the message */
    FUSION_READ_EMPTY,    /* a row without any of the sensor's values, an invalid fix, or a dropped repeat */
} fusion_read_result;

/* Whether the result stands for a row of the input. */
static inline bool fusion_read_is_row(fusion_read_result result)
{
    return result == FUSION_READ_SAMPLE || result == FUSION_READ_MALFORMED || result == FUSION_READ_EMPTY;
}

typedef struct {
    fusion_time time;     /* always valid (base/time.h) */
    const double *values; /* the spec's column_count; borrowed until the next read. Only a value can be NaN */
    const char *track;    /* "" without tracks; borrowed likewise */
    uint64_t line;        /* from 1 */
    uint64_t part;        /* how often the source had started over, as when a followed file is rotated */
} fusion_input_row;

/* `spec` is borrowed for the reader's life. `path` replaces the spec's, unless it is NULL. Returns NULL on failure. */
fusion_reader *fusion_reader_open(const fusion_input_spec *spec, const char *path, fusion_error *error);

/* The same, with flags of input/source/source.h. */
fusion_reader *fusion_reader_open_with(const fusion_input_spec *spec, const char *path, unsigned flags,
                                       fusion_error *error);
void fusion_reader_destroy(fusion_reader *reader);

/* The next row that meets the spec's conditions. Of a malformed row, only `line` and `part` are set.
 * A file's samples come in the order of their times, and else of their lines. If that is not how they are written, its
 * other rows come before them all. So the same file always gives the same results. */
fusion_read_result fusion_reader_next(fusion_reader *reader, fusion_input_row *row, fusion_error *message);

/* The same, but waits for input in place of returning FUSION_READ_WAIT. */
fusion_read_result fusion_reader_next_blocking(fusion_reader *reader, fusion_input_row *row, fusion_error *message);

int fusion_reader_fd(const fusion_reader *reader);

/* The path or address, or "stdin". */
const char *fusion_reader_name(const fusion_reader *reader);

/* True for a regular file that was named by its path, and is not followed. Stdin never is one. */
bool fusion_reader_is_file(const fusion_reader *reader);

/* True for a followed regular file. */
bool fusion_reader_is_followed(const fusion_reader *reader);

/* After FUSION_READ_WAIT: whether it has taken all that the source has for now. */
bool fusion_reader_is_idle(const fusion_reader *reader);

/* Whether the source is opened again when it goes away, so that the input never ends. */
bool fusion_reader_is_endless(const fusion_reader *reader);

/* How many datagrams the kernel has dropped since the last call. */
uint64_t fusion_reader_take_lost(fusion_reader *reader);

/* How many rows so far did not meet the spec's conditions. */
uint64_t fusion_reader_excluded(const fusion_reader *reader);

/* Appends the form that it has found, such as "table with commas, header in line 1, UTF-8". */
void fusion_reader_describe(const fusion_reader *reader, fusion_bytes *text);

/* The header's name for a column, from 0, once a row is read; NULL if there is none. */
const char *fusion_reader_column_name(const fusion_reader *reader, size_t index);

/* Logs that the input has ended without a sample, and whether `where` is the cause. */
void fusion_reader_warn_empty(const fusion_reader *reader, const char *sensor);

#endif
