#include "text/lines.h"

#include "text/utf8.h"

#include <string.h>

/* Moves `scanned` to the next line end, and returns false if there is none. */
static bool find_line_end(fusion_lines *lines)
{
    fusion_line_cursor *at = &lines->at;
    if (at->after_cr && at->start < lines->end) {
        at->start += lines->buffer[at->start] == '\n' ? 1 : 0;
        at->scanned = at->start;
        at->after_cr = false;
    }
    lines->buffer[lines->end] = '\0';
    for (;;) {
        at->scanned += strcspn(lines->buffer + at->scanned, "\r\n");
        if (at->scanned == lines->end || lines->buffer[at->scanned] != '\0') {
            return at->scanned < lines->end;
        }
        at->scanned++;
    }
}

static void consume(fusion_lines *lines, bool has_line_end)
{
    fusion_line_cursor *at = &lines->at;
    if (has_line_end) {
        at->after_cr = lines->buffer[at->scanned++] == '\r';
    }
    at->start = at->scanned;
    at->skipping = !has_line_end;
}

bool fusion_lines_next(fusion_lines *lines, fusion_line *line)
{
    fusion_line_cursor *at = &lines->at;
    if (at->skipping) {
        consume(lines, find_line_end(lines));
    }
    bool has_line_end = find_line_end(lines);
    size_t length = at->scanned - at->start;
    bool too_long = length > FUSION_MAX_LINE;
    if (!has_line_end && !too_long && !(lines->finished && length > 0)) {
        return false;
    }
    *line = (fusion_line){lines->buffer + at->start, length, ++at->count, too_long, has_line_end};
    size_t mark = strlen(FUSION_UTF8_BOM); /* on any line, since files get joined */
    if (length >= mark && memcmp(line->text, FUSION_UTF8_BOM, mark) == 0) {
        line->text += mark;
        line->length -= mark;
    }
    consume(lines, has_line_end);
    return true;
}

char *fusion_lines_space(fusion_lines *lines)
{
    fusion_line_cursor *at = &lines->at;
    if (at->start > 0) {
        memmove(lines->buffer, lines->buffer + at->start, lines->end - at->start);
        at->scanned -= at->start;
        lines->end -= at->start;
        at->start = 0;
    }
    return lines->buffer + lines->end;
}

void fusion_lines_add(fusion_lines *lines, size_t size)
{
    lines->end += size;
}
