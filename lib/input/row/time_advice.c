#include "input/row/time_advice.h"

#include "base/memory.h"
#include "text/calendar.h"
#include "text/number.h"
#include "text/utf8.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* The years 2001 to 2065, in seconds since 1970. */
#define RECENT_FROM 1e9
#define RECENT_UNTIL 3e9

/* 1990 to 2050, in the same. */
#define DIGITS_FROM 631152000
#define DIGITS_UNTIL 2524608000

/* 2000 to 2050, in a spreadsheet's days. */
#define SERIAL_FROM 36526
#define SERIAL_UNTIL 54789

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

/* The pattern by which a number such as 20240301 is a date of our time, or NULL. */
static const char *pattern_of_digits(double number)
{
    static const char *const patterns[] = {"%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"};
    char digits[32];
    fusion_time time;
    if (!(number >= 1e7 && number < 1e14) || number != floor(number)) {
        return NULL;
    }
    int length = snprintf(digits, sizeof digits, "%.0f", number);
    const char *pattern = patterns[(length - 8) / 2];
    bool is_date = length % 2 == 0 && fusion_parse_patterned_time(digits, pattern, 0, &time);
    return is_date && time >= DIGITS_FROM * FUSION_SECOND && time <= DIGITS_UNTIL * FUSION_SECOND ? pattern : NULL;
}

/* A spreadsheet's days since 1899 have many decimals, which make whole seconds. */
static bool is_serial_day(fusion_time time)
{
    double days = fusion_seconds(time);
    return days >= SERIAL_FROM && days <= SERIAL_UNTIL && fabs(remainder(days * 86400, 1)) < 0.005;
}

static bool warn_of_dates(const fusion_row_decoder *decoder)
{
    const char *pattern = pattern_of_digits(fusion_seconds(decoder->time));
    bool is_round = decoder->time % 100000 == 0 && decoder->last_time % 100000 == 0;
    if (pattern != NULL && pattern == pattern_of_digits(fusion_seconds(decoder->last_time))) {
        fusion_row_decoder_warn(decoder, "the time %.0f is read as seconds; if it is a date, set time_format to \"%s\"",
                                fusion_seconds(decoder->time), pattern);
        return true;
    }
    if (!is_round && is_serial_day(decoder->time) && is_serial_day(decoder->last_time)) {
        fusion_row_decoder_warn(
            decoder,
            "the time %.15g is read as seconds; if it is a spreadsheet's date, set time_unit to d and "
            "time_origin to 1899-12-30",
            fusion_seconds(decoder->time));
        return true;
    }
    return false;
}

void fusion_judge_time_unit(fusion_row_decoder *decoder)
{
    const fusion_input_spec *spec = decoder->spec;
    double step = fabs((double)decoder->time - (double)decoder->last_time); /* ns */
    double number = ((double)decoder->time - (double)spec->time_origin) / (double)spec->time_unit;
    size_t by_size = spec->time_origin == 0 ? unit_of_stamp(number) : NO_UNIT;
    size_t by_name = spec->time.name != NULL && !spec->has_time_unit ? unit_of_name(spec->time.name) : NO_UNIT;
    decoder->has_judged_unit = true;
    if ((!spec->has_time_unit && spec->time_origin == 0 && warn_of_dates(decoder)) ||
        (by_size != NO_UNIT && units[by_size].length == spec->time_unit)) {
        return;
    }
    if (by_size != NO_UNIT && step / (double)spec->time_unit * fusion_seconds(units[by_size].length) <= 100) {
        fusion_row_decoder_warn(decoder, "the time %.15g looks like %s since 1970; if so, set time_unit to %s", number,
                                units[by_size].name, units[by_size].name);
    } else if (by_name != NO_UNIT && units[by_name].length != spec->time_unit) {
        fusion_row_decoder_warn(decoder, "the column \"%s\" is read as seconds; if it holds %s, set time_unit to %s",
                                fusion_excerpt_of(spec->time.name).text, units[by_name].name, units[by_name].name);
    } else if (!spec->has_time_unit && step >= 1e4 * FUSION_SECOND) {
        fusion_row_decoder_warn(decoder,
                                "the first two samples are %.4g s apart; if the times are not in seconds, set "
                                "time_unit",
                                step / 1e9);
    } else if (spec->time_unit < FUSION_SECOND && step < 1000 && step < 100 * (double)spec->time_unit) {
        fusion_row_decoder_warn(decoder, "the first two samples are %.4g ns apart; check time_unit", step);
    }
}

fusion_line_result fusion_refuse_time_size(fusion_row_decoder *decoder, const char *plain, fusion_error *message)
{
    const char *key = fusion_row_decoder_key(decoder);
    double number = 0;
    fusion_parse_number(plain, &number);
    size_t unit = unit_of_stamp(number);
    const char *pattern = pattern_of_digits(number);
    fusion_row_decoder_refuse(decoder, FUSION_FIELD_TIME, "a time within 4.5e9 s of zero", message);
    if (pattern != NULL) {
        fusion_fail(message, "%s; if it is a date, set %s.time_format to \"%s\"", message->text, key, pattern);
    } else {
        fusion_fail(message, "%s; check %s.time_unit%s%s", message->text, key,
                    unit != NO_UNIT ? ": it looks like " : "", unit != NO_UNIT ? units[unit].name : "");
    }
    decoder->key_faults++;
    return FUSION_LINE_MALFORMED;
}

/* The pattern of the time of day that a text ends in, with a space before it; "" if there is none. */
static const char *clock_pattern(const char *text)
{
    const char *colon = strchr(text, ':');
    if (colon == NULL) {
        return "";
    }
    bool has_seconds = strchr(colon + 1, ':') != NULL;
    if (strcasestr(colon, "AM") != NULL || strcasestr(colon, "PM") != NULL) {
        return has_seconds ? " %I:%M:%S %p" : " %I:%M %p";
    }
    return has_seconds ? " %H:%M:%S" : " %H:%M";
}

/* The text begins with a local date. */
static void advise_on_order(const char *text, const char *key, fusion_error *message)
{
    const char *mark = text + strspn(text, "0123456789");
    const char *year = strchr(mark + 1, *mark) + 1;
    char tail[32];
    snprintf(tail, sizeof tail, "%c%%%c%s", *mark, strspn(year, "0123456789") == 2 ? 'y' : 'Y', clock_pattern(year));
    fusion_fail(message,
                "%s; day and month are never guessed, so set %s.time_format, such as \"%%d%c%%m%s\" or \"%%m%c%%d%s\"",
                message->text, key, *mark, tail, *mark, tail);
}

/* Returns false if the text is of no form that it knows. */
static bool advise_on_form(const fusion_row_decoder *decoder, const char *text, fusion_error *message)
{
    const char *key = fusion_row_decoder_key(decoder);
    fusion_time unused;
    if (decoder->time_columns[0] != '\0') {
        fusion_fail(message, "%s; the date and the time of day have a column each, so set %s.time to %s", message->text,
                    key, decoder->time_columns);
    } else if (fusion_is_local_date(text)) {
        advise_on_order(text, key, message);
    } else if (strchr(text, '.') != NULL && fusion_parse_patterned_time(text, "%M:%S", 0, &unused)) {
        fusion_fail(message,
                    "%s; it has no hour and no date; a spreadsheet saves only what it shows, so have it show them",
                    message->text);
    } else if (fusion_is_time_of_day(text)) {
        fusion_fail(message, "%s; it has no date, so set %s.time_format, such as \"%s\"", message->text, key,
                    clock_pattern(text) + 1);
    } else {
        return false;
    }
    return true;
}

/* If the first row has a date that cannot be read safely, so have the others. */
fusion_line_result fusion_refuse_date(fusion_row_decoder *decoder, fusion_error *message)
{
    const char *key = fusion_row_decoder_key(decoder);
    const char *text = decoder->fields[FUSION_FIELD_TIME].text;
    bool is_first = decoder->last_time == FUSION_TIME_NONE;
    decoder->key_faults += strpbrk(text, "0123456789") != NULL ? 1 : 0;
    if (decoder->spec->time_format != NULL) {
        fusion_row_decoder_refuse(decoder, FUSION_FIELD_TIME, "a time", message);
        fusion_fail(message, "%s, which does not fit %s.time_format%s%s", message->text, key,
                    decoder->time_columns[0] != '\0' ? "; to join two columns, set time to " : "",
                    decoder->time_columns);
        return FUSION_LINE_MALFORMED;
    }
    fusion_row_decoder_refuse(decoder, FUSION_FIELD_TIME, "a time as a number or in ISO 8601", message);
    if (advise_on_form(decoder, text, message)) {
        return is_first ? FUSION_LINE_MISMATCH : FUSION_LINE_MALFORMED;
    }
    if (*text != '\0' && is_first) {
        fusion_fail(message, "%s; for another form, set %s.time_format", message->text, key);
    }
    return FUSION_LINE_MALFORMED;
}
