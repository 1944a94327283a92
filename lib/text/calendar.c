#include "text/calendar.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define MINUTE (60 * FUSION_SECOND)

typedef enum {
    ALL_DAY,
    BEFORE_NOON,
    AFTER_NOON,
} half_day;

typedef struct {
    const char *at; /* the rest of the text */
    int year;
    int month;
    int day;
    int day_of_year; /* 0 unless the date is given by it */
    int hour;
    int minute;
    int second;
    half_day half;
    fusion_time fraction;
    fusion_time zone;
} reading;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_leap(int year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

bool fusion_day_start(int year, int month, int day, fusion_time *time)
{
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if (year < 1828 || year > 2111 || month < 1 || month > 12 || day < 1 ||
        day > before[month] - before[month - 1] + (month == 2 && is_leap(year) ? 1 : 0)) {
        return false;
    }
    int last = year - 1;
    int leap_days = last / 4 - last / 100 + last / 400 - 477; /* there were 477 before 1970 */
    int days = 365 * (year - 1970) + leap_days + before[month - 1] + (month > 2 && is_leap(year) ? 1 : 0) + day - 1;
    *time = days * FUSION_DAY;
    return true;
}

static bool take_digits(reading *r, int least, int most, int *value)
{
    int count = 0;
    for (*value = 0; count < most && is_digit(*r->at); count++) {
        *value = *value * 10 + (*r->at++ - '0');
    }
    return count >= least;
}

static bool take_any(reading *r, const char *characters)
{
    bool found = *r->at != '\0' && strchr(characters, *r->at) != NULL;
    r->at += found ? 1 : 0;
    return found;
}

static bool take_word(reading *r, const char *word, size_t length)
{
    bool found = strncasecmp(r->at, word, length) == 0;
    r->at += found ? length : 0;
    return found;
}

/* Spreadsheets put a narrow or a no-break space before AM and PM. */
static void skip_spaces(reading *r)
{
    for (bool found = true; found;) {
        found = take_any(r, " \t") ||
                ((*r->at & 0x80) != 0 && (take_word(r, "\xE2\x80\xAF", 3) || take_word(r, "\xC2\xA0", 2)));
    }
}

/* The digits after the point, rounded to the nearest ns. */
static bool take_fraction(reading *r)
{
    const char *start = r->at;
    for (fusion_time place = FUSION_SECOND / 10; is_digit(*r->at); r->at++, place /= 10) {
        r->fraction += place * (*r->at - '0') + (r->at - start == 9 && *r->at >= '5' ? 1 : 0);
    }
    return r->at > start;
}

static bool take_seconds(reading *r, int least_digits)
{
    if (!take_digits(r, least_digits, 2, &r->second)) {
        return false;
    }
    return !((r->at[0] == '.' || r->at[0] == ',') && is_digit(r->at[1])) || (take_any(r, ".,") && take_fraction(r));
}

static bool take_half_day(reading *r)
{
    r->half = take_word(r, "AM", 2) ? BEFORE_NOON : (take_word(r, "PM", 2) ? AFTER_NOON : ALL_DAY);
    return r->half != ALL_DAY;
}

static bool take_zone(reading *r)
{
    bool named = take_word(r, "UTC", 3) || take_word(r, "GMT", 3) || take_any(r, "Zz");
    int sign = *r->at == '-' ? -1 : 1;
    int hours = 0;
    int minutes = 0;
    r->zone = 0;
    if (!take_any(r, "+-")) {
        return named;
    }
    if (!take_digits(r, 1, 2, &hours) || ((take_any(r, ":") || is_digit(*r->at)) && !take_digits(r, 2, 2, &minutes))) {
        return false;
    }
    r->zone = MINUTE * sign * (60 * hours + minutes);
    return hours <= 14 && minutes < 60;
}

/* A leap second counts as the first of the next minute. */
static bool conclude(reading *r, fusion_time *time)
{
    fusion_time day;
    skip_spaces(r);
    if (*r->at != '\0' || !fusion_day_start(r->year, r->month, r->day, &day) ||
        r->day_of_year > (is_leap(r->year) ? 366 : 365) || (r->half != ALL_DAY && (r->hour < 1 || r->hour > 12))) {
        return false;
    }
    int hour = r->half == ALL_DAY ? r->hour : r->hour % 12 + (r->half == AFTER_NOON ? 12 : 0);
    fusion_time clock = (60 * hour + r->minute) * MINUTE + r->second * FUSION_SECOND + r->fraction;
    if (r->minute > 59 || r->second > 60 || (hour > 23 && clock != FUSION_DAY)) {
        return false;
    }
    *time = day + (r->day_of_year > 0 ? r->day_of_year - 1 : 0) * FUSION_DAY + clock - r->zone;
    return true;
}

static bool take_iso_date(reading *r)
{
    if (!take_digits(r, 4, 4, &r->year)) {
        return false;
    }
    const char mark[] = {*r->at, '\0'};
    if (take_any(r, "-/.")) {
        return take_digits(r, 1, 2, &r->month) && take_any(r, mark) && take_digits(r, 1, 2, &r->day);
    }
    return take_digits(r, 2, 2, &r->month) && take_digits(r, 2, 2, &r->day) && *r->at != '\0';
}

static bool take_iso_clock(reading *r)
{
    if (!take_digits(r, 1, 2, &r->hour)) {
        return false;
    }
    if (take_any(r, ":")) {
        return take_digits(r, 1, 2, &r->minute) && (!take_any(r, ":") || take_seconds(r, 1));
    }
    return take_digits(r, 2, 2, &r->minute) && (!is_digit(*r->at) || take_seconds(r, 2));
}

bool fusion_parse_iso_time(const char *text, fusion_time zone, fusion_time *time)
{
    reading r = {text, .zone = zone};
    if (!take_iso_date(&r)) {
        return false;
    }
    if (take_any(&r, "Tt _")) {
        skip_spaces(&r);
        if (!take_iso_clock(&r)) {
            return false;
        }
        skip_spaces(&r);
        take_half_day(&r);
        skip_spaces(&r);
        if (*r.at != '\0' && !take_zone(&r)) {
            return false;
        }
    }
    return conclude(&r, time);
}

/* An English name, whole or its first three letters. Gives its place from 1. */
static bool take_name(reading *r, const char *const *names, int *place)
{
    for (*place = 1; *names != NULL; names++, ++*place) {
        if (take_word(r, *names, strlen(*names)) || take_word(r, *names, 3)) {
            return true;
        }
    }
    return false;
}

static bool take_pattern(reading *r, const char *pattern, bool has_own_fraction);

static bool take_directive(reading *r, char letter, bool has_own_fraction)
{
    static const char *const months[] = {"January", "February",  "March",   "April",    "May",      "June", "July",
                                         "August",  "September", "October", "November", "December", NULL};
    static const char *const days[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                       "Friday", "Saturday", "Sunday",    NULL};
    int number = 0;
    switch (letter) {
    case 'Y':
        return take_digits(r, 4, 4, &r->year);
    case 'y':
        if (!take_digits(r, 2, 2, &number)) {
            return false;
        }
        r->year = number + (number < 69 ? 2000 : 1900);
        return true;
    case 'm':
        return take_digits(r, 1, 2, &r->month);
    case 'b':
    case 'B':
        return take_name(r, months, &r->month);
    case 'a':
    case 'A':
        return take_name(r, days, &number);
    case 'd':
        return take_digits(r, 1, 2, &r->day);
    case 'j':
        return take_digits(r, 1, 3, &r->day_of_year) && r->day_of_year > 0;
    case 'H':
    case 'I':
        return take_digits(r, 1, 2, &r->hour);
    case 'M':
        return take_digits(r, 1, 2, &r->minute);
    case 'S':
        return has_own_fraction ? take_digits(r, 1, 2, &r->second) : take_seconds(r, 1);
    case 'f':
        return take_fraction(r);
    case 'p':
        return take_half_day(r);
    case 'z':
    case 'Z':
        return take_zone(r);
    case 'F':
    case 'T':
        return take_pattern(r, letter == 'F' ? "%Y-%m-%d" : "%H:%M:%S", has_own_fraction);
    default:
        return take_any(r, "%");
    }
}

/* Whether the rest of a pattern is the whole time of day, and no more than that. */
static bool is_clock_pattern(const char *rest)
{
    return rest[0] == '%' && rest[1] != '\0' && strchr("HIT", rest[1]) != NULL && strpbrk(rest, "YymbBdjF") == NULL;
}

static bool take_pattern(reading *r, const char *pattern, bool has_own_fraction)
{
    for (const char *start = r->at; *pattern != '\0'; pattern++) {
        if (*pattern == ' ' && *r->at == '\0' && r->at > start && is_clock_pattern(pattern + 1)) {
            return true;
        }
        if ((*pattern == '.' || *pattern == ',') && *r->at != *pattern && strncmp(pattern + 1, "%f", 2) == 0) {
            pattern += 2;
        } else if (*pattern == ' ') {
            skip_spaces(r);
        } else if (pattern[0] == '%' && pattern[1] != '\0' ? !take_directive(r, *++pattern, has_own_fraction)
                                                           : !take_word(r, pattern, 1)) {
            return false;
        }
    }
    return true;
}

bool fusion_parse_patterned_time(const char *text, const char *pattern, fusion_time zone, fusion_time *time)
{
    reading r = {text, .year = 1970, .month = 1, .day = 1, .zone = zone};
    return take_pattern(&r, pattern, strstr(pattern, "%f") != NULL) && conclude(&r, time);
}

bool fusion_parse_elapsed_time(const char *text, fusion_time *time)
{
    reading r = {text, .year = 1970, .month = 1, .day = 1};
    int days = 0;
    int hours = 0;
    if (!take_digits(&r, 1, 4, &hours)) {
        return false;
    }
    if (take_word(&r, " days", 5) || take_word(&r, " day", 4)) {
        days = hours;
        take_any(&r, ",");
        if (!take_any(&r, " ") || !take_digits(&r, 1, 2, &hours)) {
            return false;
        }
    }
    if (!take_any(&r, ":") || !take_digits(&r, 2, 2, &r.minute) || !take_any(&r, ":") || !take_seconds(&r, 2) ||
        !conclude(&r, time)) {
        return false;
    }
    *time += days * FUSION_DAY + MINUTE * 60 * hours;
    return true;
}

bool fusion_check_time_pattern(const char *pattern, bool *has_date, fusion_error *error)
{
    static const char known[] = "YymbBdjaAHIMSfpzZFT%";
    char used[sizeof known] = "";
    for (const char *at = strchr(pattern, '%'); at != NULL; at = strchr(at + 2, '%')) {
        if (at[1] == '\0' || strchr(known, at[1]) == NULL) {
            return fusion_fail(error, "expected one of the letters %s after each %%", known);
        }
        if (strchr(used, at[1]) == NULL) {
            used[strlen(used)] = at[1];
        } else if (at[1] != '%') {
            return fusion_fail(error, "%%%c stands twice; the month is %%m, and the minute %%M", at[1]);
        }
    }
    bool year = strpbrk(used, "YyF") != NULL;
    if (year != (strpbrk(used, "mbBjF") != NULL) || year != (strpbrk(used, "djF") != NULL) ||
        (strchr(used, 'j') != NULL && strpbrk(used, "mbBdF") != NULL)) {
        return fusion_fail(error, "expected a year, a month and a day, as in %%d.%%m.%%Y, or none of them");
    }
    if ((strchr(used, 'I') != NULL) != (strchr(used, 'p') != NULL)) {
        return fusion_fail(error, "%%I and %%p go together; the hour from 0 to 23 is %%H");
    }
    if (!year && strchr(used, 'M') != NULL && strpbrk(used, "HI") == NULL) {
        return fusion_fail(error,
                           "expected an hour, %%H, since minutes alone start over; a spreadsheet saves only what "
                           "it shows, so have it show the hours");
    }
    *has_date = year;
    return year || strpbrk(used, "HIT") != NULL ||
           fusion_fail(error, "expected a pattern such as \"%%d.%%m.%%Y %%H:%%M:%%S\"");
}

bool fusion_parse_zone(const char *text, fusion_time *zone)
{
    reading r = {.at = text};
    if (!take_zone(&r) || *r.at != '\0') {
        return false;
    }
    *zone = r.zone;
    return true;
}

bool fusion_is_local_date(const char *text)
{
    reading r = {.at = text};
    int part;
    if (!take_digits(&r, 1, 2, &part)) {
        return false;
    }
    const char mark[] = {*r.at, '\0'};
    return take_any(&r, "-/.") && take_digits(&r, 1, 2, &part) && take_any(&r, mark) && take_digits(&r, 2, 4, &part);
}

size_t fusion_bare_date_length(const char *text)
{
    reading iso = {.at = text};
    size_t length = strspn(text, "0123456789-/.");
    const char *rest = text + length;
    bool is_date = fusion_is_local_date(text) || (take_iso_date(&iso) && iso.at == rest && !is_digit(text[4]));
    bool is_bare = *rest == '\0' || (strchr(" T", *rest) != NULL && strspn(rest + 1, "0:.") == strlen(rest + 1));
    return is_date && is_bare ? length : 0;
}

bool fusion_is_time_of_day(const char *text)
{
    reading r = {text, .year = 1970, .month = 1, .day = 1};
    fusion_time unused;
    if (strchr(text, ':') == NULL || !take_iso_clock(&r)) {
        return false;
    }
    skip_spaces(&r);
    take_half_day(&r);
    return conclude(&r, &unused);
}

fusion_time fusion_nearest_repeat(fusion_time time, fusion_time period, fusion_time reference)
{
    fusion_time ahead = (time % period - reference % period + 2 * period) % period;
    return reference + (ahead > period / 2 ? ahead - period : ahead);
}

fusion_iso_text fusion_iso_time(fusion_time time)
{
    fusion_time fraction = (time % FUSION_SECOND + FUSION_SECOND) % FUSION_SECOND;
    time_t seconds = (time_t)((time - fraction) / FUSION_SECOND);
    struct tm civil;
    fusion_iso_text result;
    size_t length = strftime(result.text, sizeof result.text, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &civil));
    snprintf(result.text + length, sizeof result.text - length, "%sZ", &fusion_time_format(fraction).text[1]);
    return result;
}

fusion_iso_text fusion_show_time(fusion_time time)
{
    fusion_iso_text shown = fusion_iso_time(time);
    if (time < 315532800 * FUSION_SECOND) { /* 1980; earlier times seldom count from 1970 */
        snprintf(shown.text, sizeof shown.text, "%s s", fusion_time_format(time).text);
    }
    return shown;
}
