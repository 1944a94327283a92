/* Where a sensor's samples are, and how to pick them out. docs/inputs.md describes the keys behind it. */
#ifndef FUSION_INPUT_SPEC_H
#define FUSION_INPUT_SPEC_H

#include "base/time.h"
#include "geo/geodesy.h"
#include "model/system.h"

#include <stddef.h>

/* A column of a table, or a field of JSON or NMEA. All zeros if it is not set. */
typedef struct {
    char *name;    /* NULL if the column is given by number */
    size_t number; /* from 1 */
    char *key;     /* the key under `input` that chooses it, for messages: "columns.range"; may be NULL */
    double scale;  /* value = scale * cell + offset; 0 stands for 1 */
    double offset;
    bool is_text; /* of a condition: the cell must be the very text, so that 007 is not 7 */
} fusion_column;

static inline bool fusion_column_is_set(const fusion_column *column)
{
    return column->name != NULL || column->number > 0;
}

typedef struct {
    fusion_column column;
    char *value;
} fusion_row_condition;

typedef enum {
    FUSION_CLOCK_OWN,       /* the stamps are taken as they are */
    FUSION_CLOCK_ARRIVAL,   /* there are none: the node stamps each sample as it comes */
    FUSION_CLOCK_CORRECTED, /* the node subtracts its host's measured offset from the daemon's */
} fusion_clock_source;

typedef enum {
    FUSION_INPUT_DETECTED,
    FUSION_INPUT_TABLE,
    FUSION_INPUT_JSONL,
    FUSION_INPUT_NMEA,
} fusion_input_format;

/* What becomes of a row with the same values as the one before. */
typedef enum {
    FUSION_REPEATS_KEEP,
    FUSION_REPEATS_DROP, /* if its time is the same too */
    FUSION_REPEATS_DROP_UNCHANGED,
} fusion_repeat_rule;

/* Zeros are the defaults, but for `time` and `time_unit`. */
typedef struct {
    char *path; /* a form of input/source/address.h; NULL if the file names none */
    char *key;  /* where this stands in the system file, for messages: "sensors.mast.input" */
    fusion_input_format format;
    char *encoding; /* a name that iconv knows */
    char delimiter; /* a space stands for any run of spaces and tabs */
    char decimal;
    size_t skip; /* lines at the start */
    fusion_repeat_rule repeats;

    fusion_column time;
    fusion_column time_of_day; /* then `time` holds the date */
    fusion_column nanoseconds; /* then `time` holds the seconds */
    fusion_time time_unit;
    bool has_time_unit;      /* the user has chosen it */
    fusion_time time_origin; /* from which a time that is a number counts */
    char *time_format;       /* a pattern of text/calendar.h */
    bool lacks_date;         /* the pattern has only a time of day */
    fusion_time time_zone;
    bool has_date;
    fusion_time date;          /* the start of the day on which the input begins */
    fusion_clock_source clock; /* under FUSION_CLOCK_ARRIVAL no time is read, and a row's is 0 */
    fusion_time delay;         /* how long before its stamp a sample was taken; not applied by the reader */

    size_t value_count;     /* the first columns are values, the rest parameters */
    size_t column_count;    /* the size of a sample */
    fusion_column *columns; /* in the order of a sample */
    size_t condition_count;
    fusion_row_condition *conditions;
    fusion_column track;
    fusion_column position[3];   /* latitude, longitude and height: they make the columns east, north and up */
    const fusion_frame *frame;   /* borrowed; NULL if the system has no origin */
    const fusion_sensor *sensor; /* borrowed, to check each row's noise; may be NULL */
} fusion_input_spec;

/* 0, 1 or 2 for a column called east, north or up; otherwise -1. */
int fusion_column_axis(const fusion_column *column);

/* The same, if the spec's `position` makes that column. */
static inline int fusion_input_axis(const fusion_input_spec *spec, const fusion_column *column)
{
    return fusion_column_is_set(&spec->position[0]) ? fusion_column_axis(column) : -1;
}

/* scale * number + offset, and its inverse. */
double fusion_column_value(const fusion_column *column, double number);
double fusion_column_number(const fusion_column *column, double value);

/* Frees all that the spec owns. */
void fusion_clear_input(fusion_input_spec *spec);

#endif
