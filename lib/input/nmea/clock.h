/* Gives NMEA's times of day their dates, across midnight and the GPS week rollover. */
#ifndef FUSION_INPUT_NMEA_CLOCK_H
#define FUSION_INPUT_NMEA_CLOCK_H

#include "input/nmea/sentence.h"

typedef struct {
    fusion_row_decoder *decoder;
    fusion_time latest;     /* of the receiver's times; FUSION_TIME_NONE before the first */
    fusion_time skew;       /* the receiver's clock less the logger's */
    fusion_time ahead_from; /* the first time of day, while it looks ahead for a date */
    bool has_dates;         /* the receiver has sent one */
    bool has_warned;
} fusion_nmea_clock;

fusion_nmea_clock fusion_nmea_clock_new(fusion_row_decoder *decoder);

/* Whether the sentence's time of day can be dated from what has come so far. */
bool fusion_nmea_clock_knows(const fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence);

/* Looks for the date in a sentence that lies ahead. Returns true if there is no need to look further. */
bool fusion_nmea_clock_look_ahead(fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence);

/* Whether a sentence without a date comes after such a gap that the day may have changed. */
bool fusion_nmea_clock_doubts(const fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence);

/* The time of a sentence that has a time of day. The clock moves on to it. */
fusion_time fusion_nmea_clock_read(fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence);

#endif
