#include "input/table/table.h"

#include "base/memory.h"
#include "input/row/sample.h"

#include <stdlib.h>
#include <string.h>

fusion_table *fusion_table_new(fusion_row_decoder *decoder)
{
    fusion_table *table = fusion_alloc(1, sizeof *table);
    *table = (fusion_table){decoder, fusion_cells_new(), .declared = decoder->spec->delimiter,
                            .cell_of = fusion_alloc(decoder->field_count, sizeof(size_t))};
    for (size_t i = 0; i < decoder->field_count; i++) {
        const fusion_column *column = decoder->fields[i].column;
        table->cell_of[i] = column != NULL && column->name == NULL ? column->number - 1 : FUSION_NO_CELL;
        table->is_named |= column != NULL && column->name != NULL;
        table->needed = column != NULL ? fusion_max_size(table->needed, column->number) : table->needed;
    }
    return table;
}

void fusion_table_destroy(fusion_table *table)
{
    fusion_cells_destroy(table->cells);
    fusion_bytes_clear(&table->names);
    fusion_bytes_clear(&table->likeliest);
    free(table->cell_of);
    free(table);
}

void fusion_table_fill(fusion_table *table)
{
    fusion_input_field *fields = table->decoder->fields;
    const fusion_cells *cells = table->cells;
    const size_t *cell_of = table->cell_of;
    for (size_t i = 0, count = table->decoder->field_count; i < count; i++) {
        if (cell_of[i] != FUSION_NO_CELL) {
            fields[i].text = fusion_cell(cells, cell_of[i]);
        }
    }
}

bool fusion_table_excludes(const fusion_table *table)
{
    const fusion_row_decoder *decoder = table->decoder;
    const size_t *cells = table->cell_of + FUSION_FIELD_COLUMNS + decoder->spec->column_count;
    for (size_t i = 0; i < decoder->spec->condition_count; i++) {
        if (cells[i] < table->cells->count && !fusion_row_meets_condition(decoder, i)) {
            return true;
        }
    }
    return false;
}

bool fusion_table_is_comment(const fusion_table *table, const fusion_line *line)
{
    if (line->length == 0 || fusion_starts_like_number(line->text) || fusion_comment_mark(line) == 0) {
        return false;
    }
    bool has_names_first = table->cell_of[FUSION_FIELD_TRACK] == 0;
    for (size_t i = FUSION_FIELD_COLUMNS + table->decoder->spec->column_count; i < table->decoder->field_count; i++) {
        has_names_first |= table->cell_of[i] == 0;
    }
    return !has_names_first || line->length == 1 || line->text[1] == ' ';
}

const char *fusion_table_column_name(const fusion_table *table, size_t index)
{
    const char *name = (const char *)table->names.data;
    if (name == NULL || index >= table->width) {
        return NULL;
    }
    for (; index > 0; index--) {
        name += strlen(name) + 1;
    }
    return name;
}
