/* Cuts a stream of bytes into lines, which may end in LF, CRLF or CR. */
#ifndef FUSION_TEXT_LINES_H
#define FUSION_TEXT_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FUSION_MAX_LINE 65536  /* bytes, without the line end */
#define FUSION_READ_SIZE 65536 /* holds any datagram */

/* Putting back an earlier copy gives the lines after it again, as long as no bytes have been added since. */
typedef struct {
    size_t start;   /* of the next line */
    size_t scanned; /* there is no line end from `start` up to here */
    uint64_t count;
    bool after_cr;
    bool skipping; /* the rest of a line that was too long */
} fusion_line_cursor;

/* Starts as zeros, up to the buffer. */
typedef struct {
    fusion_line_cursor at;
    size_t end;
    bool finished; /* set by the caller when no more bytes will come */
    char buffer[FUSION_MAX_LINE + FUSION_READ_SIZE + 8];
} fusion_lines;

typedef struct {
    const char *text; /* not terminated; borrowed until bytes are added */
    size_t length;
    uint64_t number; /* from 1 */
    bool too_long;   /* then `text` is only its start */
    bool has_end;
} fusion_line;

/* Returns false if no whole line is there. A byte-order mark is left out. */
bool fusion_lines_next(fusion_lines *lines, fusion_line *line);

/* The bytes from a cursor on. */
static inline size_t fusion_lines_held(const fusion_lines *lines, const fusion_line_cursor *from)
{
    return lines->end - from->start;
}

/* While at most FUSION_MAX_LINE bytes are held, as after fusion_lines_next has returned false: where to put up to
 * FUSION_READ_SIZE more, and then how many were put there. */
char *fusion_lines_space(fusion_lines *lines);
void fusion_lines_add(fusion_lines *lines, size_t size);

#endif
