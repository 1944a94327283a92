/* Numbers, times and durations from text. Each must be the whole text, in decimal, with a point whatever the locale:
 * 12, -0.5, .5, 1e-9. A function that returns false leaves its result alone. */
#ifndef FUSION_TEXT_NUMBER_H
#define FUSION_TEXT_NUMBER_H

#include "base/time.h"

#define FUSION_YEAR (INT64_C(366) * 86400 * FUSION_SECOND)

/* A finite number. */
bool fusion_parse_number(const char *text, double *value);

/* A number of `unit`s (1 ns to FUSION_YEAR), rounded once, to the nearest ns. False beyond FUSION_TIME_LIMIT. */
bool fusion_parse_time(const char *text, fusion_time unit, fusion_time *time);

/* ns, us, ms, s, min, h or d. */
bool fusion_parse_time_unit(const char *text, fusion_time *unit);

/* Seconds, or a number and a unit: 250ms, 1.5 h. Unless `unrounded` is NULL, it gets the ns with their fraction. */
bool fusion_parse_duration(const char *text, fusion_time *duration, double *unrounded);

/* Bytes, or a number and a unit: 500kB, 2 MB, 1GiB. */
bool fusion_parse_size(const char *text, double *bytes);

/* Whether two texts are exactly the same number, as 7 and 7.0 are. Hexadecimal ids such as 0E12 are no numbers here. */
bool fusion_same_number(const char *a, const char *b);

#endif
