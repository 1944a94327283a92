/* Watches the times of an input's rows as they are written, for signs that they are not what they seem. */
#ifndef FUSION_INPUT_CHRONOLOGY_H
#define FUSION_INPUT_CHRONOLOGY_H

#include "input/row/decoder.h"

typedef struct {
    uint64_t line;
    fusion_time length;
    uint64_t overlap; /* the rows from it on that lie among earlier ones */
} fusion_step_back;

/* Starts as zeros. */
typedef struct {
    uint64_t rows;
    uint64_t ascents;
    uint64_t descents;
    /* private */
    fusion_time last;
    fusion_time before_last;
    fusion_time earliest;
    fusion_time latest;
    fusion_time gap_from; /* the longest step forward */
    fusion_time gap_length;
    fusion_time among_from; /* the span of the rows before `step` */
    fusion_time among_until;
    fusion_step_back step; /* the latest; its line is 0 if it is harmless */
    fusion_step_back worst;
    fusion_step_back of_day; /* the first long one between times of day */
    bool has_told_of_day;
    uint64_t track; /* hashes of the latest name, and of the first */
    uint64_t first_track;
    uint64_t rows_of_first_track;
} fusion_chronology;

/* Takes the row decoder's sample. */
void fusion_chronology_note(fusion_chronology *seen, const fusion_row_decoder *decoder, uint64_t line);

/* Warns once of times of day that may be on the wrong day. It may be called after any row. */
void fusion_chronology_warn_of_days(fusion_chronology *seen, const fusion_row_decoder *decoder);

/* After the last row: gives at most one warning, of that or of a clock that stands still or starts over. */
void fusion_chronology_warn(fusion_chronology *seen, const fusion_row_decoder *decoder);

#endif
