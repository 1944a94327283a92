/* A format finds the fields of a sample in lines. It touches no file, and its messages leave out the file and line. */
#ifndef FUSION_INPUT_FORMAT_H
#define FUSION_INPUT_FORMAT_H

#include "base/bytes.h"
#include "input/row/decoder.h"
#include "text/lines.h"

/* One offer of a line to a format. */
typedef struct {
    fusion_line line;
    bool is_whole; /* no more lines can be joined to it */
    bool again;    /* set by the format: its result came from earlier lines, so offer this one again */
    uint64_t of;   /* the line that the result is about, which the format may change */
} fusion_offer;

typedef struct {
    void *(*create)(fusion_row_decoder *decoder); /* borrows the decoder, and leaves each sample in it */
    void (*destroy)(void *state);
    fusion_line_result (*read)(void *state, fusion_offer *offer, fusion_error *message);
    /* At the input's end, until it returns FUSION_LINE_NO_ROW. The offer has no line. */
    fusion_line_result (*finish)(void *state, fusion_offer *offer, fusion_error *message);
    void (*describe)(const void *state, fusion_bytes *text);
    /* After FUSION_LINE_UNSETTLED, gets that line and those after it until it returns true. May be NULL. */
    bool (*look_ahead)(void *state, const fusion_line *line);
    /* The source starts over, so a title and a header may come again. May be NULL. */
    void (*start_over)(void *state);
} fusion_format;

/* The length of the spaces and tabs that begin a line. */
size_t fusion_line_indent(const fusion_line *line);

/* Whether the line has this text at an offset, which is at most its length. */
bool fusion_line_has_at(const fusion_line *line, size_t at, const char *text);

/* The length of the #, % or // that begins a line, with the spaces before it; 0 if there is none. */
size_t fusion_comment_mark(const fusion_line *line);

/* Whether it is blank or a comment. */
bool fusion_line_is_idle(const fusion_line *line);

#endif
