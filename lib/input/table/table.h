/* What table.c, which reads the rows, shares with layout.c, which finds the header and the delimiter, with
 * width.c, which judges a row's number of cells, and with hints.c, which looks at the cells not used. */
#ifndef FUSION_INPUT_TABLE_TABLE_H
#define FUSION_INPUT_TABLE_TABLE_H

#include "input/format.h"
#include "input/table/cells.h"

#define FUSION_NO_CELL SIZE_MAX

typedef struct {
    fusion_row_decoder *decoder;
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
    fusion_census census;
    bool is_header_new; /* no row has followed it yet */
    size_t decimals;    /* of the last cell that is needed, in the latest row that had empty cells at its end */
    bool is_header_quoted;
    bool has_row_names;
    bool has_told_of_width;
    uint64_t counted_line; /* the latest in the census, since a line may be offered again */
    uint64_t numbered_line;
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

/* For each row, before its cells are used. R writes a name before each row, and none for that column in the header. */
void fusion_table_find_row_names(fusion_table *table, const fusion_line *line);

/* With a cell too few or too many, as from a cut line or a decimal comma, the others may be in the wrong columns.
 * A `width` of 0 is not known. */
bool fusion_table_check_width(fusion_table *table, size_t width, const fusion_line *line, fusion_error *message);

/* At the input's end: keeps a first pass's census, or warns of what it left in doubt. */
void fusion_table_close_census(fusion_table *table);

/* Reads a row before which none had a time, and warns if its other cells or the header say more about that. */
fusion_line_result fusion_table_read_first(fusion_table *table, fusion_error *message);

#endif
