#include "input/table/time_hints.h"

#include "base/memory.h"
#include "input/row/sample.h"
#include "text/calendar.h"
#include "text/utf8.h"

#include <stdio.h>
#include <string.h>

static bool is_used(const fusion_table *t, size_t cell)
{
    bool found = false;
    for (size_t i = 0; i < t->decoder->field_count; i++) {
        found |= t->cell_of[i] == cell;
    }
    return found;
}

typedef struct {
    char text[100];
} label;

static label label_of(const fusion_table *t, size_t cell)
{
    const char *name = fusion_table_column_name(t, cell);
    label result;
    if (name != NULL && *name != '\0' && strlen(name) < sizeof result.text - 2 && fusion_utf8_printable(name)) {
        snprintf(result.text, sizeof result.text, "\"%.97s\"", name);
    } else {
        snprintf(result.text, sizeof result.text, "%zu", cell + 1);
    }
    return result;
}

/* A time of day may have its date in any column, but a date only has its time of day next to it. */
static void find_time_columns(const fusion_table *t)
{
    size_t date = t->cell_of[FUSION_FIELD_TIME];
    size_t clock = date + 1;
    if (fusion_is_time_of_day(fusion_cell(t->cells, date))) {
        clock = date;
        date = 0;
        while (date < t->cells->filled && fusion_bare_date_length(fusion_cell(t->cells, date)) == 0) {
            date++;
        }
    }
    if (fusion_bare_date_length(fusion_cell(t->cells, date)) > 0 &&
        fusion_is_time_of_day(fusion_cell(t->cells, clock)) && !(is_used(t, date) && is_used(t, clock))) {
        snprintf(t->decoder->time_columns, sizeof t->decoder->time_columns, "{date: %s, time: %s}",
                 label_of(t, date).text, label_of(t, clock).text);
    }
}

static bool is_date_without_zone(const fusion_row_decoder *decoder)
{
    const char *text = decoder->fields[FUSION_FIELD_TIME].text;
    const char *pattern = decoder->spec->time_format;
    fusion_time here;
    fusion_time there;
    if (pattern != NULL) {
        return strcasestr(pattern, "%z") == NULL;
    }
    return fusion_parse_iso_time(text, 0, &here) && fusion_parse_iso_time(text, FUSION_SECOND, &there) && here != there;
}

/* Such as "Date Time, GMT-05:00". Where the columns go by number, the line above the rows stands for the header. */
static void warn_of_zone(const fusion_table *t)
{
    const char *name = fusion_table_column_name(t, t->cell_of[FUSION_FIELD_TIME]);
    char text[256] = "";
    if (name != NULL) {
        snprintf(text, sizeof text, "%s", name);
    } else if (!t->is_named && t->likeliest.size > 0) {
        memcpy(text, t->likeliest.data, fusion_min_size(t->likeliest.size, sizeof text - 1));
    }
    char *offset = strstr(text, "GMT") != NULL ? strstr(text, "GMT") : strstr(text, "UTC");
    if (offset == NULL || t->decoder->spec->time_zone != 0 || !is_date_without_zone(t->decoder)) {
        return;
    }
    fusion_time zone = 0;
    offset += strlen("GMT");
    offset += strspn(offset, " ");
    offset[strspn(offset, "+-:0123456789")] = '\0';
    if (fusion_parse_zone(offset, &zone) && zone != 0) {
        fusion_row_decoder_warn(
            t->decoder, "the times are read as UTC, but the header names a zone; set time_zone to \"%s\"", offset);
    }
}

fusion_line_result fusion_table_read_first(fusion_table *table, fusion_error *message)
{
    fusion_row_decoder *decoder = table->decoder;
    if (decoder->fields[FUSION_FIELD_TIME].column == NULL) {
        return fusion_row_decode(decoder, message);
    }
    if (decoder->fields[FUSION_FIELD_TIME_OF_DAY].column == NULL) {
        find_time_columns(table);
    }
    fusion_line_result result = fusion_row_decode(decoder, message);
    if (decoder->last_time != FUSION_TIME_NONE) {
        if (decoder->time_columns[0] != '\0') {
            fusion_row_decoder_warn(
                decoder,
                "the rows have a date and a time of day, but only one is read; to use both, set time "
                "to %s%s",
                decoder->time_columns, decoder->spec->time_format != NULL ? ", and any time_format to cover both" : "");
        }
        warn_of_zone(table);
    }
    decoder->time_columns[0] = '\0';
    return result;
}
