/* One line of NMEA 0183, decoded. */
#ifndef FUSION_INPUT_NMEA_SENTENCE_H
#define FUSION_INPUT_NMEA_SENTENCE_H

#include "input/format.h"

typedef enum {
    FUSION_NMEA_GGA,
    FUSION_NMEA_RMC,
    FUSION_NMEA_GLL,
    FUSION_NMEA_VTG,
    FUSION_NMEA_HDT,
    FUSION_NMEA_GST,
    FUSION_NMEA_ZDA,
    FUSION_NMEA_GNS,
    FUSION_NMEA_TYPES,
} fusion_nmea_type;

/* In m, m/s and radians clockwise from true north; latitude and longitude in degrees. */
typedef enum {
    FUSION_NMEA_LATITUDE,
    FUSION_NMEA_LONGITUDE,
    FUSION_NMEA_HEIGHT,   /* above the ellipsoid */
    FUSION_NMEA_ALTITUDE, /* above sea level */
    FUSION_NMEA_SPEED,
    FUSION_NMEA_COURSE,
    FUSION_NMEA_STD_EAST,
    FUSION_NMEA_STD_NORTH,
    FUSION_NMEA_STD_UP,
    FUSION_NMEA_HDOP,
    FUSION_NMEA_SATELLITES,
    FUSION_NMEA_QUALITY,
    FUSION_NMEA_HEADING,
    FUSION_NMEA_QUANTITIES,
} fusion_nmea_quantity;

/* A time that it lacks is FUSION_TIME_NONE, and a quantity NaN. */
typedef struct {
    fusion_nmea_type type;
    char talker[3];
    bool is_invalid; /* the receiver says that it has no fix */
    fusion_time logged;
    fusion_time time_of_day;
    fusion_time date;
    double quantities[FUSION_NMEA_QUANTITIES];
    bool has_odd_prefix; /* what stands before it is no time that can be read; the message says so */
} fusion_nmea_sentence;

/* FUSION_LINE_SAMPLE for a sentence of a known type, FUSION_LINE_NO_ROW for any other, or FUSION_LINE_MALFORMED.
 * The row decoder reads the logger's time, which is set for any other line too. */
fusion_line_result fusion_nmea_decode(const fusion_row_decoder *decoder, const fusion_line *line,
                                      fusion_nmea_sentence *sentence, fusion_error *message);

/* Whether a line is surely a sentence. */
bool fusion_looks_like_nmea(const fusion_line *line);

/* Where a $ or ! has an address and a comma after it, or NULL. */
const char *fusion_nmea_start(const fusion_line *line);

#endif
