/* The fields of NMEA that a system file can name, and their values in a fix. */
#ifndef FUSION_INPUT_NMEA_FIELDS_H
#define FUSION_INPUT_NMEA_FIELDS_H

#include "input/nmea/sentence.h"

/* A sentence's quantities are fields, and these follow them. */
enum {
    FUSION_NMEA_EAST = FUSION_NMEA_QUANTITIES,
    FUSION_NMEA_NORTH,
    FUSION_NMEA_UP,
    FUSION_NMEA_VELOCITY_EAST,
    FUSION_NMEA_VELOCITY_NORTH,
    FUSION_NMEA_FIELDS,
    FUSION_NMEA_TALKER = FUSION_NMEA_FIELDS, /* only in a condition */
};

typedef struct {
    fusion_row_decoder *decoder; /* borrowed */
    size_t *field_of;            /* per column, then per condition */
    bool wanted[FUSION_NMEA_FIELDS + 1];
    bool seen[FUSION_NMEA_FIELDS];
    bool is_bound;  /* `field_of`, `wanted` and `by_logger` hold */
    bool by_logger; /* the times are the logger's, and not the receiver's */
    /* what holds from one fix to the next */
    fusion_geodetic place;
    double accuracy[3];
    fusion_time accuracy_time; /* of day */
} fusion_nmea_fields;

fusion_nmea_fields fusion_nmea_fields_new(fusion_row_decoder *decoder);
void fusion_nmea_fields_clear(fusion_nmea_fields *fields);

/* Finds the field of each column and condition. */
bool fusion_nmea_bind(fusion_nmea_fields *fields, fusion_error *message);

/* Keeps a valid sentence's place and accuracy, for later fixes that have none. */
void fusion_nmea_remember(fusion_nmea_fields *fields, const fusion_nmea_sentence *sentence);

/* `fix` is the sum of a fix's sentences. A field that it lacks gets NaN. */
void fusion_nmea_derive(const fusion_nmea_fields *fields, const fusion_nmea_sentence *fix,
                        double values[FUSION_NMEA_FIELDS]);

/* Gives values that have no accuracy that of a recent fix. Receivers may send GST less often than fixes. */
void fusion_nmea_hold_accuracy(const fusion_nmea_fields *fields, const fusion_nmea_sentence *fix,
                               double values[FUSION_NMEA_FIELDS]);

/* The spec's conditions on the talker, and all its others. */
bool fusion_nmea_is_from_other_talker(const fusion_nmea_fields *fields, const fusion_nmea_sentence *sentence);
bool fusion_nmea_meets_conditions(const fusion_nmea_fields *fields, const double values[FUSION_NMEA_FIELDS]);

void fusion_nmea_warn_of_unseen(const fusion_nmea_fields *fields, size_t fix_count);

#endif
