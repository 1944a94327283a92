/* The time of a row, and a warning where its unit looks wrong. */
#include "io/format/sampler.h"

#include "base/memory.h"
#include "io/calendar.h"
#include "io/number.h"
#include "io/utf8.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* The years 2001 to 2065, in seconds since 1970. */
#define RECENT_FROM 1e9
#define RECENT_UNTIL 3e9

static const struct {
    const char *name;
    const char *word; /* as a header may have it */
    fusion_time length;
} units[] = {
    {"s", "sec", FUSION_SECOND}, {"ms", "millis", FUSION_MILLISECOND}, {"us", "micros", 1000}, {"ns", "nanos", 1}};

#define NO_UNIT FUSION_COUNT(units)

/* The unit in which a number is a date of our time. */
static size_t unit_of_stamp(double number)
{
    for (size_t i = 0; i < FUSION_COUNT(units); i++) {
        double seconds = number * fusion_seconds(units[i].length);
        if (seconds >= RECENT_FROM && seconds <= RECENT_UNTIL) {
            return i;
        }
    }
    return NO_UNIT;
}

/* The unit at the end of a name such as time_ms, t [ns] or millis. */
static size_t unit_of_name(const char *name)
{
    size_t end = strlen(name);
    end -= end > 0 && strchr(")]", name[end - 1]) != NULL ? 1 : 0;
    size_t start = end;
    while (start > 0 && strchr(" _.-/([", name[start - 1]) == NULL) {
        start--;
    }
    for (size_t i = 0; i < FUSION_COUNT(units); i++) {
        if ((end - start == strlen(units[i].name) && strncasecmp(name + start, units[i].name, end - start) == 0) ||
            strncasecmp(name + start, units[i].word, strlen(units[i].word)) == 0) {
            return i;
        }
    }
    return NO_UNIT;
}

/* At the first step between two times that are numbers. */
static void judge_unit(fusion_sampler *sampler)
{
    const fusion_input_spec *spec = sampler->spec;
    double step = fabs((double)sampler->time - (double)sampler->last_time); /* ns */
    double number = ((double)sampler->time - (double)spec->time_origin) / (double)spec->time_unit;
    size_t by_size = spec->time_origin == 0 ? unit_of_stamp(number) : NO_UNIT;
    size_t by_name = spec->time.name != NULL && !spec->has_time_unit ? unit_of_name(spec->time.name) : NO_UNIT;
    sampler->has_judged_unit = true;
    if (by_size != NO_UNIT && units[by_size].length == spec->time_unit) {
        return;
    }
    if (by_size != NO_UNIT && step / (double)spec->time_unit * fusion_seconds(units[by_size].length) <= 100) {
        fusion_sampler_warn(sampler, "the time %.15g looks like %s since 1970; if so, set time_unit to %s", number,
                            units[by_size].name, units[by_size].name);
    } else if (by_name != NO_UNIT && units[by_name].length != spec->time_unit) {
        fusion_sampler_warn(sampler, "the column \"%s\" is read as seconds; if it holds %s, set time_unit to %s",
                            fusion_excerpt_of(spec->time.name).text, units[by_name].name, units[by_name].name);
    } else if (!spec->has_time_unit && step >= 1e4 * FUSION_SECOND) {
        fusion_sampler_warn(sampler,
                            "the first two samples are %.4g s apart; if the times are not in seconds, set "
                            "time_unit",
                            step / 1e9);
    } else if (spec->time_unit < FUSION_SECOND && step < 1000 && step < 100 * (double)spec->time_unit) {
        fusion_sampler_warn(sampler, "the first two samples are %.4g ns apart; check time_unit", step);
    }
}

static bool parse_count(const fusion_input_spec *spec, const char *text, fusion_time *time)
{
    fusion_time count;
    if (!fusion_parse_time(text, spec->time_unit, &count) || !fusion_time_valid(count + spec->time_origin)) {
        return false;
    }
    *time = count + spec->time_origin;
    return true;
}

/* A time of day is on the day that puts it nearest to the time before it. */
static bool parse_date(const fusion_sampler *sampler, const char *text, fusion_time *time)
{
    const fusion_input_spec *spec = sampler->spec;
    if (spec->time_format == NULL) {
        return fusion_parse_iso_time(text, spec->time_zone, time);
    }
    if (!fusion_parse_patterned_time(text, spec->time_format, spec->time_zone, time)) {
        return false;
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

static fusion_line_result refuse_size(const fusion_sampler *sampler, const char *plain, fusion_error *message)
{
    double number = 0;
    fusion_parse_number(plain, &number);
    size_t unit = unit_of_stamp(number);
    fusion_sampler_refuse(sampler, FUSION_FIELD_TIME, "a time within 4.5e9 s of zero", message);
    fusion_fail(message, "%s; check %s.time_unit%s%s", message->text, fusion_sampler_key(sampler),
                unit != NO_UNIT ? ": it looks like " : "", unit != NO_UNIT ? units[unit].name : "");
    return FUSION_LINE_MALFORMED;
}

/* If the first row has a date that cannot be read safely, so have the others. */
static fusion_line_result refuse_date(const fusion_sampler *sampler, const char *text, fusion_error *message)
{
    const char *key = fusion_sampler_key(sampler);
    if (sampler->spec->time_format != NULL) {
        fusion_sampler_refuse(sampler, FUSION_FIELD_TIME, "a time", message);
        fusion_fail(message, "%s, which does not fit %s.time_format", message->text, key);
        return FUSION_LINE_MALFORMED;
    }
    fusion_time unused;
    bool is_local = fusion_is_local_date(text);
    bool is_clock = fusion_parse_patterned_time(text, "%T", 0, &unused);
    fusion_sampler_refuse(sampler, FUSION_FIELD_TIME, "a time as a number or in ISO 8601", message);
    if (is_local || is_clock) {
        fusion_fail(message, "%s; %s, so set %s.time_format, such as \"%s\"", message->text,
                    is_local ? "day and month are never guessed" : "it has no date", key,
                    is_local ? "%d/%m/%Y %H:%M:%S" : "%H:%M:%S");
    } else if (*text != '\0' && sampler->last_time == FUSION_TIME_NONE) {
        fusion_fail(message, "%s; for another form, set %s.time_format", message->text, key);
    }
    return (is_local || is_clock) && sampler->last_time == FUSION_TIME_NONE ? FUSION_LINE_MISMATCH
                                                                            : FUSION_LINE_MALFORMED;
}

static fusion_line_result read_date(fusion_sampler *sampler, fusion_error *message)
{
    const char *text = sampler->fields[FUSION_FIELD_TIME].text;
    const fusion_input_field *clock = &sampler->fields[FUSION_FIELD_TIME_OF_DAY];
    char joined[128];
    if (clock->column != NULL) {
        if (*clock->text == '\0' || snprintf(joined, sizeof joined, "%s %s", text, clock->text) >= (int)sizeof joined) {
            return fusion_sampler_refuse(sampler, FUSION_FIELD_TIME_OF_DAY, "a time of day", message);
        }
        text = joined;
    }
    if (parse_date(sampler, text, &sampler->time)) {
        sampler->has_judged_unit = true;
        return FUSION_LINE_SAMPLE;
    }
    const char *own = sampler->fields[FUSION_FIELD_TIME].text;
    sampler->fields[FUSION_FIELD_TIME].text = text;
    fusion_line_result result = refuse_date(sampler, text, message);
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
    return refuse_size(sampler, plain, message);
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
        judge_unit(sampler);
    }
    sampler->last_time = sampler->time;
    return FUSION_LINE_SAMPLE;
}
