#include "io/rows.h"

#include "io/number.h"

#include <csv.h>
#include <math.h>

fusion_row_format fusion_final_format(const fusion_setup *setup)
{
    return (fusion_row_format){setup->system, setup->options->map_count, setup->options->maps, setup->tracks.enabled};
}

static void name_columns(const fusion_system *system, const char *suffix, fusion_bytes *text)
{
    for (size_t i = 0; i < 2 * system->state_count; i++) {
        fusion_bytes_printf(text, ",%s%s%s", i < system->state_count ? "" : "std_",
                            system->state_names[i % system->state_count], suffix);
    }
}

void fusion_format_header(const fusion_row_format *format, fusion_bytes *text)
{
    fusion_bytes_printf(text, "%s", format->has_track ? "time,track" : "time");
    name_columns(format->system, "", text);
    for (size_t i = 0; i < format->map_count; i++) {
        name_columns(format->system, format->maps[i].suffix, text);
    }
    fusion_bytes_append(text, "\n", 1);
}

void fusion_format_number(double value, fusion_bytes *text)
{
    if (!isnan(value)) {
        fusion_bytes_printf(text, "%.15g", value + 0.0);
    }
}

void fusion_format_cell(const char *cell, fusion_bytes *text)
{
    double number;
    size_t length = strlen(cell);
    bool formula = length > 0 && strchr("=+-@", cell[0]) != NULL && !fusion_parse_number(cell, &number);
    if (!formula && strpbrk(cell, ",;\" \t\r\n") == NULL) {
        fusion_bytes_append(text, cell, length);
        return;
    }
    size_t room = 2 * length + 3;
    uint8_t *out = fusion_bytes_reserve(text, room);
    size_t shift = formula ? 1 : 0;
    text->size += shift + csv_write(out + shift, room - shift, cell, length);
    if (formula) {
        out[0] = '"';
        out[1] = '\'';
    }
}

static void add_number(double value, fusion_bytes *text)
{
    fusion_bytes_append(text, ",", 1);
    fusion_format_number(value, text);
}

void fusion_format_row(const fusion_row_format *format, const fusion_row *row, const char *track, fusion_bytes *text)
{
    size_t n = format->system->state_count;
    fusion_time_text time = fusion_time_format(row->time);
    fusion_bytes_append(text, time.text, strlen(time.text));
    if (format->has_track) {
        fusion_bytes_append(text, ",", 1);
        fusion_format_cell(track, text);
    }
    for (size_t i = 0; i < n; i++) {
        add_number(row->estimate->mean[row->first + i], text);
    }
    for (size_t i = 0; i < n; i++) {
        add_number(fusion_estimate_deviation(row->estimate, row->first + i), text);
    }
    for (size_t i = 0; i < 2 * n * format->map_count; i++) {
        add_number(row->mapped[i], text);
    }
    fusion_bytes_append(text, "\n", 1);
}
