/* Cuts a stream of bytes into lines, which may end in LF, CRLF or CR. */
#ifndef FUSION_IO_LINES_H
#define FUSION_IO_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FUSION_MAX_LINE 65536 /* bytes, without the line end */

/* Starts as zeros. */
typedef struct {
    size_t start;   /* of the next line */
    size_t scanned; /* there is no line end from `start` up to here */
    size_t end;
    uint64_t count;
    bool after_cr;
    bool skipping; /* the rest of a line that was too long */
    bool finished; /* set by the caller when no more bytes will come */
    char buffer[2 * FUSION_MAX_LINE];
} fusion_lines;

typedef struct {
    const char *text; /* not terminated; borrowed until the next call */
    size_t length;
    uint64_t number; /* from 1 */
    bool too_long;   /* then `text` is only its start */
} fusion_line;

/* Returns false if no whole line is there. A byte-order mark is left out. */
bool fusion_lines_next(fusion_lines *lines, fusion_line *line);

/* After fusion_lines_next has returned false: where to put more bytes, and then how many were put there. */
char *fusion_lines_space(fusion_lines *lines, size_t *room);
void fusion_lines_add(fusion_lines *lines, size_t size);

#endif
