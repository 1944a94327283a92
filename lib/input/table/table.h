/* A table that is being read: the cells of its current line, and which cell holds each field. layout.h finds that out,
 * width.h judges each row's number of cells, and rows.h makes a format of these. */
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
    fusion_row_shapes shapes;
    bool is_header_new; /* no row has followed it yet */
    size_t decimals;    /* of the last cell that is needed, in the latest row that had empty cells at its end */
    bool is_header_quoted;
    bool has_row_names;
    bool has_told_of_width;
    uint64_t counted_line; /* the latest that `shapes` counts, since a line may be offered again */
    uint64_t numbered_line;
    /* the lines before the first row */
    size_t titles;
    size_t numeric_titles;
    fusion_bytes likeliest; /* to be meant as the header; without names, the latest */
    uint64_t likeliest_line;
    size_t likeliest_score;
    char likeliest_delimiter;
} fusion_table;

/* The decoder is borrowed. */
fusion_table *fusion_table_new(fusion_row_decoder *decoder);
void fusion_table_destroy(fusion_table *table);

/* The header's name for a column, from 0; NULL past the last, or without a header. */
const char *fusion_table_column_name(const fusion_table *table, size_t index);

/* Gives each field the text of its cell. */
void fusion_table_fill(fusion_table *table);

/* Whether the row fails a condition. One too short to hold the condition's cell does not, so that it is reported. */
bool fusion_table_excludes(const fusion_table *table);

/* A name in the first column may begin with a comment's mark. In such a table, a comment needs a space after it. */
bool fusion_table_is_comment(const fusion_table *table, const fusion_line *line);

static inline bool fusion_starts_like_number(const char *text)
{
    return (*text >= '0' && *text <= '9') || *text == '-' || *text == '+' || *text == '.';
}

#endif
