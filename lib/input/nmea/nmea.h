/* What nmea.c, which gathers sentences into fixes, shares with fields.c, which gives a fix's columns. */
#ifndef FUSION_INPUT_NMEA_NMEA_H
#define FUSION_INPUT_NMEA_NMEA_H

#include "input/nmea/clock.h"

/* The fields that users can name: the quantities, then these. */
enum {
    EAST = FUSION_NMEA_QUANTITIES,
    NORTH,
    UP,
    VELOCITY_EAST,
    VELOCITY_NORTH,
    FIELD_COUNT,
    TALKER = FIELD_COUNT, /* only in a condition */
};

typedef struct {
    fusion_nmea_sentence sum; /* of each quantity, the first that came */
    uint64_t line;            /* 0 before the first fix */
    char talkers[FUSION_NMEA_TYPES][3];
    fusion_time announced; /* by a ZDA just before it */
    bool is_given;
} fix;

typedef struct {
    fusion_row_decoder *decoder;
    size_t *fields; /* per column, then per condition */
    bool wanted[FIELD_COUNT + 1];
    bool seen[FIELD_COUNT];
    bool is_bound;
    bool by_logger;
    bool has_sentence;
    bool has_any_time;
    bool has_logger;
    size_t fix_count;
    fusion_nmea_clock clock;
    fix now;
    fusion_time announced;
    fusion_time lag; /* the latest fix's own time less the logger's */
    fusion_geodetic place;
    double accuracy[3];
    fusion_time accuracy_time; /* of day */
    fusion_nmea_order order;
    uint64_t noted_line; /* in `order` */
    bool has_told_order;
    bool has_told_prefix;
    fusion_error odd_prefix; /* the complaint about the latest fix that began with one */
} nmea;

/* Finds the field of each column and condition. */
bool fusion_nmea_bind(nmea *n, fusion_error *message);

/* Of the latest fix; NaN for each that it lacks. */
void fusion_nmea_derive(const nmea *n, double fields[FIELD_COUNT]);
void fusion_nmea_hold_accuracy(nmea *n, double fields[FIELD_COUNT]);

bool fusion_nmea_meets_conditions(const nmea *n, const double fields[FIELD_COUNT]);
void fusion_nmea_warn_of_unseen(const nmea *n);

#endif
