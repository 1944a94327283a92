/* Estimates as CSV: time, the track if there are tracks, each state, std_NAME for each, then any stack maps. */
#ifndef FUSION_IO_ROWS_H
#define FUSION_IO_ROWS_H

#include "base/bytes.h"
#include "engine/contributors.h"
#include "engine/settings.h"

typedef struct {
    const fusion_system *system;
    size_t map_count;
    const fusion_stack_map *maps;
    bool has_track;
} fusion_row_format;

/* The format of a system's final rows. It borrows from the setup. */
fusion_row_format fusion_final_format(const fusion_setup *setup);

/* Each appends one line. */
void fusion_format_header(const fusion_row_format *format, fusion_bytes *text);
void fusion_format_row(const fusion_row_format *format, const fusion_row *row, const char *track, fusion_bytes *text);

/* A number with 15 significant digits, or nothing for a NaN. */
void fusion_format_number(double value, fusion_bytes *text);

/* Users' text as one cell: quoted where needed, and after an apostrophe if a spreadsheet would take it for a formula.
 */
void fusion_format_cell(const char *cell, fusion_bytes *text);

#endif
