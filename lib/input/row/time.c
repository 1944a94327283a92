#include "input/row/time.h"

#include "input/row/marks.h"
#include "input/row/time_advice.h"
#include "text/calendar.h"
#include "text/number.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool parse_count(const fusion_input_spec *spec, const char *text, fusion_time *time)
{
    fusion_time count;
    if (!fusion_parse_time(text, spec->time_unit, &count) || !fusion_time_valid(count + spec->time_origin)) {
        return false;
    }
    *time = count + spec->time_origin;
    return true;
}

/* A stopwatch's hours go on past 23. Far from the row before, they are more likely damaged. */
static bool parse_late_hours(const fusion_row_decoder *decoder, const char *text, fusion_time *time)
{
    const fusion_input_spec *spec = decoder->spec;
    fusion_time elapsed;
    if (!fusion_parse_elapsed_time(text, &elapsed) || elapsed < FUSION_DAY) {
        return false;
    }
    elapsed += spec->date - spec->time_zone;
    if (!fusion_time_valid(elapsed) ||
        (decoder->last_time != FUSION_TIME_NONE && llabs(elapsed - decoder->last_time) > FUSION_DAY / 2)) {
        return false;
    }
    *time = elapsed;
    return true;
}

/* As pandas writes a duration: 0 days 00:00:01.5. */
static bool parse_days(const fusion_input_spec *spec, const char *text, fusion_time *time)
{
    fusion_time elapsed;
    if (strstr(text, " day") == NULL || !fusion_parse_elapsed_time(text, &elapsed) ||
        !fusion_time_valid(elapsed + spec->time_origin)) {
        return false;
    }
    *time = elapsed + spec->time_origin;
    return true;
}

/* A time of day is on the day that puts it nearest to the time before it. */
static bool parse_date(const fusion_row_decoder *decoder, const char *text, fusion_time *time)
{
    const fusion_input_spec *spec = decoder->spec;
    if (spec->time_format == NULL) {
        return fusion_parse_iso_time(text, spec->time_zone, time) || parse_days(spec, text, time);
    }
    if (!fusion_parse_patterned_time(text, spec->time_format, spec->time_zone, time)) {
        return spec->lacks_date && parse_late_hours(decoder, text, time);
    }
    if (spec->lacks_date) {
        bool is_first = decoder->last_time == FUSION_TIME_NONE;
        *time = is_first ? *time + spec->date : fusion_nearest_repeat(*time, FUSION_DAY, decoder->last_time);
    }
    return fusion_time_valid(*time);
}

bool fusion_row_parse_time(const fusion_row_decoder *decoder, const char *text, fusion_time *time)
{
    return (decoder->spec->time_format == NULL && parse_count(decoder->spec, text, time)) ||
           parse_date(decoder, text, time);
}

static fusion_line_result read_date(fusion_row_decoder *decoder, fusion_error *message)
{
    const char *text = decoder->fields[FUSION_FIELD_TIME].text;
    const fusion_input_field *clock = &decoder->fields[FUSION_FIELD_TIME_OF_DAY];
    char joined[128];
    if (clock->column != NULL) {
        size_t bare = fusion_bare_date_length(text); /* a spreadsheet's dates may come with their midnight */
        int length = (int)(bare > 0 ? bare : strlen(text));
        if (*clock->text == '\0' ||
            snprintf(joined, sizeof joined, "%.*s %s", length, text, clock->text) >= (int)sizeof joined) {
            return fusion_row_decoder_refuse(decoder, FUSION_FIELD_TIME_OF_DAY, "a time of day", message);
        }
        text = joined;
    }
    if (parse_date(decoder, text, &decoder->time)) {
        decoder->has_judged_unit = true;
        decoder->is_day_inferred = decoder->spec->lacks_date;
        return FUSION_LINE_SAMPLE;
    }
    const char *own = decoder->fields[FUSION_FIELD_TIME].text;
    decoder->fields[FUSION_FIELD_TIME].text = text;
    fusion_line_result result = fusion_refuse_date(decoder, message);
    decoder->fields[FUSION_FIELD_TIME].text = own;
    return result;
}

static fusion_line_result add_nanoseconds(fusion_row_decoder *decoder, fusion_error *message)
{
    fusion_time part;
    if (!fusion_parse_time(decoder->fields[FUSION_FIELD_NANOSECONDS].text, 1, &part) || part < 0 ||
        part >= FUSION_SECOND || !fusion_time_valid(decoder->time + part)) {
        return fusion_row_decoder_refuse(decoder, FUSION_FIELD_NANOSECONDS, "0 to 999999999 nanoseconds", message);
    }
    decoder->time += part;
    return FUSION_LINE_SAMPLE;
}

static fusion_line_result read_stamp(fusion_row_decoder *decoder, fusion_error *message)
{
    const fusion_input_spec *spec = decoder->spec;
    const fusion_input_field *field = &decoder->fields[FUSION_FIELD_TIME];
    bool may_be_number = spec->time_format == NULL && decoder->fields[FUSION_FIELD_TIME_OF_DAY].column == NULL;
    if (may_be_number && (field->mark == '.' || strchr(field->text, '.') == NULL) &&
        parse_count(spec, field->text, &decoder->time)) {
        return FUSION_LINE_SAMPLE;
    }
    if (!may_be_number || strchr(field->text, ':') != NULL || !fusion_is_numeral(field->text)) {
        return read_date(decoder, message);
    }
    const char *plain = "";
    fusion_line_result result = fusion_marks_plain_number(decoder, FUSION_FIELD_TIME, &plain, message);
    if (result != FUSION_LINE_SAMPLE || parse_count(spec, plain, &decoder->time)) {
        return result;
    }
    return fusion_refuse_time_size(decoder, plain, message);
}

fusion_line_result fusion_row_read_time(fusion_row_decoder *decoder, fusion_error *message)
{
    if (decoder->fields[FUSION_FIELD_TIME].column == NULL) {
        return FUSION_LINE_SAMPLE;
    }
    fusion_line_result result = read_stamp(decoder, message);
    if (result == FUSION_LINE_SAMPLE && decoder->fields[FUSION_FIELD_NANOSECONDS].column != NULL) {
        result = add_nanoseconds(decoder, message);
    }
    if (result != FUSION_LINE_SAMPLE) {
        return result;
    }
    if (!decoder->has_judged_unit && decoder->last_time != FUSION_TIME_NONE && decoder->time != decoder->last_time) {
        fusion_judge_time_unit(decoder);
    }
    decoder->last_time = decoder->time;
    return FUSION_LINE_SAMPLE;
}
