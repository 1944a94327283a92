#include "output/rows.h"

#include "base/decimal.h"
#include "text/calendar.h"
#include "text/number.h"

#include <csv.h>
#include <jansson.h>
#include <math.h>

fusion_row_format fusion_final_format(const fusion_setup *setup)
{
    return (fusion_row_format){setup->system, setup->options->map_count, setup->options->maps,
                               .has_track = setup->tracks.enabled};
}

static void name_columns(const fusion_system *system, const char *suffix, fusion_bytes *text)
{
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_bytes_printf(text, ",%s%s", system->state_names[i], suffix);
    }
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_bytes_printf(text, ",std_%s%s", system->state_names[i], suffix);
    }
}

void fusion_format_header(const fusion_row_format *format, fusion_bytes *text)
{
    if (format->is_geojson) {
        fusion_bytes_printf(text, "{\"type\":\"FeatureCollection\",\"features\":[\n");
        return;
    }
    fusion_bytes_printf(text, "%s", format->has_track ? "time,track" : "time");
    name_columns(format->system, "", text);
    for (size_t i = 0; i < format->map_count; i++) {
        name_columns(format->system, format->maps[i].suffix, text);
    }
    if (format->placement != NULL) {
        fusion_bytes_printf(text, ",latitude,longitude%s",
                            format->placement->states[2] != FUSION_NO_STATE ? ",height" : "");
    }
    fusion_bytes_append(text, "\n", 1);
}

const char *fusion_format_trailer(const fusion_row_format *format)
{
    return format->is_geojson ? "]}\n" : "";
}

void fusion_format_number(double value, fusion_bytes *text)
{
    if (!isnan(value)) {
        char *room = fusion_bytes_reserve(text, FUSION_DECIMAL_ROOM);
        text->size += fusion_decimal_number(value + 0.0, room);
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
    char *room = fusion_bytes_reserve(text, 1 + FUSION_DECIMAL_ROOM);
    room[0] = ',';
    text->size += 1 + (isnan(value) ? 0 : fusion_decimal_number(value + 0.0, room + 1));
}

static fusion_geodetic place_of(const fusion_placement *placement, const double *states)
{
    double local[3];
    for (size_t i = 0; i < 3; i++) {
        local[i] = placement->states[i] != FUSION_NO_STATE ? states[placement->states[i]] : NAN;
    }
    return fusion_frame_geodetic(&placement->frame, local);
}

void fusion_format_place(const fusion_placement *placement, const double *states, fusion_bytes *text)
{
    if (placement == NULL) {
        return;
    }
    fusion_geodetic point = place_of(placement, states);
    add_number(point.latitude, text);
    add_number(point.longitude, text);
    if (placement->states[2] != FUSION_NO_STATE) {
        add_number(point.height, text);
    }
}

static void add_geometry(fusion_geodetic point, fusion_bytes *text)
{
    if (!isfinite(point.latitude + point.longitude) || isinf(point.height)) {
        fusion_bytes_printf(text, "null");
        return;
    }
    fusion_bytes_printf(text, "{\"type\":\"Point\",\"coordinates\":[");
    fusion_format_number(point.longitude, text);
    add_number(point.latitude, text);
    if (!isnan(point.height)) {
        add_number(point.height, text);
    }
    fusion_bytes_printf(text, "]}");
}

/* A state's name has only letters, digits and _, so it needs no escapes. */
static void add_property(const fusion_system *system, size_t column, const char *suffix, double value,
                         fusion_bytes *text)
{
    size_t n = system->state_count;
    if (isfinite(value)) {
        fusion_bytes_printf(text, ",\"%s%s%s\":", column < n ? "" : "std_",
                            system->state_names[column < n ? column : column - n], suffix);
        fusion_format_number(value, text);
    }
}

static void add_track_property(const char *track, fusion_bytes *text)
{
    json_t *name = json_string(track);
    size_t room = 6 * strlen(track) + 2;
    fusion_bytes_printf(text, ",\"track\":%s", name != NULL ? "" : "null");
    text->size += json_dumpb(name, fusion_bytes_reserve(text, room), room, JSON_ENCODE_ANY);
    json_decref(name);
}

/* The time is in ISO 8601, which is what map tools can animate. */
static void format_feature(const fusion_row_format *format, const fusion_row *row, const char *track,
                           fusion_bytes *text)
{
    const fusion_system *system = format->system;
    const double *mean = row->estimate->mean + row->first;
    size_t n = system->state_count;
    fusion_bytes_printf(text, ",{\"type\":\"Feature\",\"geometry\":");
    add_geometry(place_of(format->placement, mean), text);
    fusion_bytes_printf(text, ",\"properties\":{\"time\":\"%s\"", fusion_iso_time(row->time).text);
    if (format->has_track) {
        add_track_property(track, text);
    }
    for (size_t i = 0; i < 2 * n; i++) {
        add_property(system, i, "", i < n ? mean[i] : fusion_estimate_deviation(row->estimate, row->first + i - n),
                     text);
    }
    for (size_t map = 0; map < format->map_count; map++) {
        for (size_t i = 0; i < 2 * n; i++) {
            add_property(system, i, format->maps[map].suffix, row->mapped[2 * n * map + i], text);
        }
    }
    fusion_bytes_printf(text, "}}\n");
}

void fusion_format_row(const fusion_row_format *format, const fusion_row *row, const char *track, fusion_bytes *text)
{
    if (format->is_geojson) {
        format_feature(format, row, track, text);
        return;
    }
    size_t n = format->system->state_count;
    char *room = fusion_bytes_reserve(text, FUSION_DECIMAL_ROOM);
    text->size += fusion_decimal_billionths(row->time, room);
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
    fusion_format_place(format->placement, row->estimate->mean + row->first, text);
    fusion_bytes_append(text, "\n", 1);
}
