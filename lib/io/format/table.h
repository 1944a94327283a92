/* What table.c, which reads the rows, shares with table_layout.c, which finds the header and the delimiter. */
#ifndef FUSION_IO_FORMAT_TABLE_H
#define FUSION_IO_FORMAT_TABLE_H

#include "io/format/format.h"
#include "io/text/cells.h"

#define FUSION_NO_CELL SIZE_MAX

typedef struct {
    fusion_sampler *sampler;
    fusion_cells *cells;
    bool is_named; /* some column goes by name, so there must be a header */
    char declared; /* the delimiter, from the spec or a sep= line; 0 if neither gives it */
    char delimiter;
    size_t *cell_of; /* per field, from 0 */
    size_t needed;   /* cells in a row, to hold every field */
    size_t width;    /* of the header, or of the first rows; 0 if unknown */
    bool is_bound;   /* `cell_of` holds */
    bool is_weak;    /* the header may yet prove to be a title or a comment */
    bool has_rows;   /* so the search for the layout is over */
    uint64_t header_line;
    fusion_bytes names; /* of the header, each with a zero after it */
    size_t row_count;
    size_t agreeing; /* of the first rows without a header, on `width` */
    /* the lines before the first row */
    size_t titles;
    size_t numeric_titles;
    fusion_bytes likeliest; /* to be meant as the header; without names, the latest */
    uint64_t likeliest_line;
    size_t likeliest_score;
    char likeliest_delimiter;
} fusion_table;

/* For a line before the first row. FUSION_LINE_SAMPLE means that it is a row, to be split by `delimiter`. */
fusion_line_result fusion_table_seek(fusion_table *table, fusion_offer *offer, fusion_error *message);

/* Takes the line as the header if it has every column. Either way it changes the cells. */
bool fusion_table_try_header(fusion_table *table, const fusion_line *line);

/* Says why no header or row was found. */
fusion_line_result fusion_table_give_up(fusion_table *table, fusion_offer *offer, fusion_error *message);

/* Gives each field the text of its cell. */
void fusion_table_fill(fusion_table *table);

/* A row too short to hold a condition's cell is not excluded, so that it is reported. */
bool fusion_table_excludes(const fusion_table *table);

/* A first column of names may hold any. */
bool fusion_table_is_comment(const fusion_table *table, const fusion_line *line);

#endif
