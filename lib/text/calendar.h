/* Dates and times of day from text, as ns since 1970 in UTC. A `zone` is how far the text's clock is ahead of UTC, and
 * serves where the text names none. A function that returns false leaves its result alone. */
#ifndef FUSION_TEXT_CALENDAR_H
#define FUSION_TEXT_CALENDAR_H

#include "base/error.h"
#include "base/time.h"

#include <stddef.h>

#define FUSION_DAY (86400 * FUSION_SECOND)

/* The start of a day. False if there is no such day, or it is beyond FUSION_TIME_LIMIT. */
bool fusion_day_start(int year, int month, int day, fusion_time *time);

/* ISO 8601 and its variants that begin with the year: 2024-03-01T10:00:00.5Z, 2024/3/1 9:05 +0100, 20240301T1000. */
bool fusion_parse_iso_time(const char *text, fusion_time zone, fusion_time *time);

/* By a pattern such as %d.%m.%Y %H:%M:%S. Without a date in it, the day is 1970-01-01. The text may leave out a
 * fraction of 0, and after a date the time of midnight. */
bool fusion_parse_patterned_time(const char *text, const char *pattern, fusion_time zone, fusion_time *time);

/* Hours without a limit, as in 25:00:01.5; or days before them, as in 1 days 01:00:01.5. */
bool fusion_parse_elapsed_time(const char *text, fusion_time *time);

/* Whether a pattern has only known directives, and a whole date or none. */
bool fusion_check_time_pattern(const char *pattern, bool *has_date, fusion_error *error);

/* Z, UTC, +02:00, -0530 or UTC+2. */
bool fusion_parse_zone(const char *text, fusion_time *zone);

/* Whether a text begins like 01/02/2024 or 1.2.24, where the day and the month may be either way round. */
bool fusion_is_local_date(const char *text);

/* The length of a date in digits with marks between them, in any order, if at most a midnight follows it; else 0. */
size_t fusion_bare_date_length(const char *text);

/* Whether it is a time of day, such as 9:05 or 10:00:00.5 PM. */
bool fusion_is_time_of_day(const char *text);

/* The time that is nearest to `reference` among those that differ from `time` by whole periods. */
fusion_time fusion_nearest_repeat(fusion_time time, fusion_time period, fusion_time reference);

typedef struct {
    char text[40];
} fusion_iso_text;

/* 2024-03-01T10:00:00.5Z */
fusion_iso_text fusion_iso_time(fusion_time time);

/* For a message: as a date, or as "12.5 s" if it is too early to be one. */
fusion_iso_text fusion_show_time(fusion_time time);

#endif
