#include "io/lines.h"

#include "io/utf8.h"

#include <string.h>

/* Moves `scanned` to the next line end, and returns false if there is none. */
static bool find_line_end(fusion_lines *lines)
{
    if (lines->after_cr && lines->start < lines->end) {
        lines->start += lines->buffer[lines->start] == '\n' ? 1 : 0;
        lines->scanned = lines->start;
        lines->after_cr = false;
    }
    lines->buffer[lines->end] = '\0';
    for (;;) {
        lines->scanned += strcspn(lines->buffer + lines->scanned, "\r\n");
        if (lines->scanned == lines->end || lines->buffer[lines->scanned] != '\0') {
            return lines->scanned < lines->end;
        }
        lines->scanned++;
    }
}

static void consume(fusion_lines *lines, bool has_line_end)
{
    if (has_line_end) {
        lines->after_cr = lines->buffer[lines->scanned++] == '\r';
    }
    lines->start = lines->scanned;
    lines->skipping = !has_line_end;
}

bool fusion_lines_next(fusion_lines *lines, fusion_line *line)
{
    if (lines->skipping) {
        consume(lines, find_line_end(lines));
    }
    bool has_line_end = find_line_end(lines);
    size_t length = lines->scanned - lines->start;
    bool too_long = length > FUSION_MAX_LINE;
    if (!has_line_end && !too_long && !(lines->finished && length > 0)) {
        return false;
    }
    *line = (fusion_line){lines->buffer + lines->start, length, ++lines->count, too_long};
    size_t mark = strlen(FUSION_UTF8_BOM);
    if (line->number == 1 && length >= mark && memcmp(line->text, FUSION_UTF8_BOM, mark) == 0) {
        line->text += mark;
        line->length -= mark;
    }
    consume(lines, has_line_end);
    return true;
}

char *fusion_lines_space(fusion_lines *lines, size_t *room)
{
    if (lines->start > 0) {
        memmove(lines->buffer, lines->buffer + lines->start, lines->end - lines->start);
        lines->scanned -= lines->start;
        lines->end -= lines->start;
        lines->start = 0;
    }
    *room = sizeof lines->buffer - 1 - lines->end; /* one byte ends the search for a line end */
    return lines->buffer + lines->end;
}

void fusion_lines_add(fusion_lines *lines, size_t size)
{
    lines->end += size;
}
