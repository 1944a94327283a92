/* The time of a row. */
#include "input/row_decoder.h"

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
static bool parse_late_hours(const fusion_sampler *sampler, const char *text, fusion_time *time)
{
    const fusion_input_spec *spec = sampler->spec;
    fusion_time elapsed;
    if (!fusion_parse_elapsed_time(text, &elapsed) || elapsed < FUSION_DAY) {
        return false;
    }
    elapsed += spec->date - spec->time_zone;
    if (!fusion_time_valid(elapsed) ||
        (sampler->last_time != FUSION_TIME_NONE && llabs(elapsed - sampler->last_time) > FUSION_DAY / 2)) {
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
static bool parse_date(const fusion_sampler *sampler, const char *text, fusion_time *time)
{
    const fusion_input_spec *spec = sampler->spec;
    if (spec->time_format == NULL) {
        return fusion_parse_iso_time(text, spec->time_zone, time) || parse_days(spec, text, time);
    }
    if (!fusion_parse_patterned_time(text, spec->time_format, spec->time_zone, time)) {
        return spec->lacks_date && parse_late_hours(sampler, text, time);
    }
    if (spec->lacks_date) {
        bool is_first = sampler->last_time == FUSION_TIME_NONE;
        *time = is_first ? *time + spec->date : fusion_nearest_repeat(*time, FUSION_DAY, sampler->last_time);
    }
    return fusion_time_valid(*time);
}

bool fusion_sampler_parse_time(const fusion_sampler *sampler, const char *text, fusion_time *time)
{
    return (sampler->spec->time_format == NULL && parse_count(sampler->spec, text, time)) ||
           parse_date(sampler, text, time);
}

static fusion_line_result read_date(fusion_sampler *sampler, fusion_error *message)
{
    const char *text = sampler->fields[FUSION_FIELD_TIME].text;
    const fusion_input_field *clock = &sampler->fields[FUSION_FIELD_TIME_OF_DAY];
    char joined[128];
    if (clock->column != NULL) {
        size_t bare = fusion_bare_date_length(text); /* a spreadsheet's dates may come with their midnight */
        int length = (int)(bare > 0 ? bare : strlen(text));
        if (*clock->text == '\0' ||
            snprintf(joined, sizeof joined, "%.*s %s", length, text, clock->text) >= (int)sizeof joined) {
            return fusion_sampler_refuse(sampler, FUSION_FIELD_TIME_OF_DAY, "a time of day", message);
        }
        text = joined;
    }
    if (parse_date(sampler, text, &sampler->time)) {
        sampler->has_judged_unit = true;
        sampler->is_day_inferred = sampler->spec->lacks_date;
        return FUSION_LINE_SAMPLE;
    }
    const char *own = sampler->fields[FUSION_FIELD_TIME].text;
    sampler->fields[FUSION_FIELD_TIME].text = text;
    fusion_line_result result = fusion_sampler_refuse_date(sampler, message);
    sampler->fields[FUSION_FIELD_TIME].text = own;
    return result;
}

static fusion_line_result add_nanoseconds(fusion_sampler *sampler, fusion_error *message)
{
    fusion_time part;
    if (!fusion_parse_time(sampler->fields[FUSION_FIELD_NANOSECONDS].text, 1, &part) || part < 0 ||
        part >= FUSION_SECOND || !fusion_time_valid(sampler->time + part)) {
        return fusion_sampler_refuse(sampler, FUSION_FIELD_NANOSECONDS, "0 to 999999999 nanoseconds", message);
    }
    sampler->time += part;
    return FUSION_LINE_SAMPLE;
}

static fusion_line_result read_stamp(fusion_sampler *sampler, fusion_error *message)
{
    const fusion_input_spec *spec = sampler->spec;
    const fusion_input_field *field = &sampler->fields[FUSION_FIELD_TIME];
    bool may_be_number = spec->time_format == NULL && sampler->fields[FUSION_FIELD_TIME_OF_DAY].column == NULL;
    if (may_be_number && (field->mark == '.' || strchr(field->text, '.') == NULL) &&
        parse_count(spec, field->text, &sampler->time)) {
        return FUSION_LINE_SAMPLE;
    }
    if (!may_be_number || strchr(field->text, ':') != NULL || !fusion_is_numeral(field->text)) {
        return read_date(sampler, message);
    }
    const char *plain = "";
    fusion_line_result result = fusion_sampler_numeral(sampler, FUSION_FIELD_TIME, &plain, message);
    if (result != FUSION_LINE_SAMPLE || parse_count(spec, plain, &sampler->time)) {
        return result;
    }
    return fusion_sampler_refuse_size(sampler, plain, message);
}

fusion_line_result fusion_sampler_read_time(fusion_sampler *sampler, fusion_error *message)
{
    if (sampler->fields[FUSION_FIELD_TIME].column == NULL) {
        return FUSION_LINE_SAMPLE;
    }
    fusion_line_result result = read_stamp(sampler, message);
    if (result == FUSION_LINE_SAMPLE && sampler->fields[FUSION_FIELD_NANOSECONDS].column != NULL) {
        result = add_nanoseconds(sampler, message);
    }
    if (result != FUSION_LINE_SAMPLE) {
        return result;
    }
    if (!sampler->has_judged_unit && sampler->last_time != FUSION_TIME_NONE && sampler->time != sampler->last_time) {
        fusion_sampler_judge_unit(sampler);
    }
    sampler->last_time = sampler->time;
    return FUSION_LINE_SAMPLE;
}
