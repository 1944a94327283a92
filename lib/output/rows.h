/* Estimates as CSV: time, the track if there are tracks, each state, std_NAME for each, then any stack maps,
 * then any latitude and longitude. Or the same as GeoJSON: a point for each row. */
#ifndef FUSION_OUTPUT_ROWS_H
#define FUSION_OUTPUT_ROWS_H

#include "base/bytes.h"
#include "engine/fuser/contributors.h"
#include "engine/settings.h"
#include "geo/geodesy.h"

#define FUSION_NO_STATE SIZE_MAX

/* Where on Earth the states are. */
typedef struct {
    fusion_frame frame;
    size_t states[3]; /* east, north and up; each may be FUSION_NO_STATE */
} fusion_placement;

typedef struct {
    const fusion_system *system;
    size_t map_count;
    const fusion_stack_map *maps;
    bool has_track;
    const fusion_placement *placement; /* with east and north; NULL for no latitude and longitude */
    bool is_geojson;                   /* needs a placement */
} fusion_row_format;

/* The format of a system's final rows. It borrows from the setup. */
fusion_row_format fusion_final_format(const fusion_setup *setup);

/* Each appends one line. In GeoJSON a row begins with a comma, which the first must give up for a space. */
void fusion_format_header(const fusion_row_format *format, fusion_bytes *text);
void fusion_format_row(const fusion_row_format *format, const fusion_row *row, const char *track, fusion_bytes *text);

/* What must follow the last row; often nothing. */
const char *fusion_format_trailer(const fusion_row_format *format);

/* The cells of latitude, longitude and any height, each after a comma; nothing without a placement. */
void fusion_format_place(const fusion_placement *placement, const double *states, fusion_bytes *text);

/* A number with 15 significant digits, or nothing for a NaN. */
void fusion_format_number(double value, fusion_bytes *text);

/* Users' text as one cell, quoted where needed. It gets an apostrophe first if a spreadsheet would take it for a
 * formula. */
void fusion_format_cell(const char *cell, fusion_bytes *text);

#endif
