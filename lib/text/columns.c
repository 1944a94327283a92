#include "text/columns.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CELL 1024

void fusion_columns_add(fusion_columns *table, const char *format, ...)
{
    char *cell = fusion_bytes_reserve(&table->cells, MAX_CELL);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cell, MAX_CELL, format, arguments);
    va_end(arguments);
    for (; *cell != '\0'; cell++, table->cells.size++) {
        if ((unsigned char)*cell < ' ' || *cell == 0x7f) {
            *cell = '?';
        }
    }
    table->cells.size++;
}

void fusion_columns_add_titles(fusion_columns *table, const char *titles)
{
    for (;; titles++) {
        size_t length = strcspn(titles, "|");
        fusion_columns_add(table, "%.*s", (int)length, titles);
        titles += length;
        if (*titles == '\0') {
            return;
        }
    }
}

/* In characters: UTF-8's continuation bytes take no room. */
static size_t width_of(const char *cell)
{
    size_t width = 0;
    for (; *cell != '\0'; cell++) {
        width += ((unsigned char)*cell & 0xc0) != 0x80 ? 1 : 0;
    }
    return width;
}

void fusion_columns_print(fusion_columns *table, FILE *stream)
{
    size_t count = strlen(table->alignment);
    size_t *widths = fusion_alloc(count, sizeof *widths);
    const char *cells = (const char *)table->cells.data;
    for (size_t at = 0, i = 0; at < table->cells.size; at += strlen(cells + at) + 1, i++) {
        widths[i % count] = fusion_max_size(widths[i % count], width_of(cells + at));
    }
    size_t spaces = 0; /* owed before the next text, so that no line ends in any */
    for (size_t at = 0, i = 0; at < table->cells.size; at += strlen(cells + at) + 1, i++) {
        size_t padding = widths[i % count] - width_of(cells + at);
        bool right = table->alignment[i % count] == 'r';
        spaces += right ? padding : 0;
        if (cells[at] != '\0') {
            fprintf(stream, "%*s%s", (int)spaces, "", cells + at);
            spaces = 0;
        }
        spaces += 2 + (right ? 0 : padding);
        if (i % count == count - 1) {
            fputc('\n', stream);
            spaces = 0;
        }
    }
    free(widths);
    fusion_bytes_clear(&table->cells);
}
