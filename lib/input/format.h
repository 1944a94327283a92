/* A format finds the fields of a sample in lines. It touches no file, and its messages leave out the file and line. */
#ifndef FUSION_INPUT_FORMAT_H
#define FUSION_INPUT_FORMAT_H

#include "base/bytes.h"
#include "input/row_decoder.h"
#include "text/lines.h"

/* One offer of a line to a format. */
typedef struct {
    fusion_line line;
    bool is_whole; /* no more lines can be joined to it */
    bool again;    /* set by the format: its result came from earlier lines, so offer this one again */
    uint64_t of;   /* the line that the result is about, which the format may change */
} fusion_offer;

typedef struct {
    void *(*create)(fusion_row_decoder *decoder); /* borrows the row decoder, and leaves each sample in it */
    void (*destroy)(void *state);
    fusion_line_result (*read)(void *state, fusion_offer *offer, fusion_error *message);
    /* At the input's end, until it returns FUSION_LINE_NO_ROW. The offer has no line. */
    fusion_line_result (*finish)(void *state, fusion_offer *offer, fusion_error *message);
    void (*describe)(const void *state, fusion_bytes *text);
    /* After FUSION_LINE_UNSETTLED, gets that line and those after it until it returns true. May be NULL. */
    bool (*foresee)(void *state, const fusion_line *line);
    /* The source starts over, so a title and a header may come again. May be NULL. */
    void (*start_over)(void *state);
} fusion_format;

extern const fusion_format fusion_table_format;
extern const fusion_format fusion_jsonl_format;
extern const fusion_format fusion_nmea_format;

/* Whether a line is surely of that format. */
bool fusion_looks_like_jsonl(const fusion_line *line);
bool fusion_looks_like_nmea(const fusion_line *line);

/* Takes binary bytes off the front of a sentence that has a checksum. Returns false for a line that is only part of a
 * u-blox frame, or gpsd's greeting. `has_frames` starts false, and `is_nmea` is false while the format is unknown. */
bool fusion_nmea_sift(fusion_line *line, bool is_nmea, bool *has_frames);

/* The name of a table's column, from 0; NULL past the last, or without a header. */
const char *fusion_table_column_name(const void *state, size_t index);

/* The length of the #, % or // that begins a line, with the spaces before it; 0 if there is none. */
size_t fusion_comment_mark(const fusion_line *line);

/* Whether it is blank or a comment. */
bool fusion_line_is_idle(const fusion_line *line);

#endif
