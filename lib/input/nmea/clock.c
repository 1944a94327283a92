#include "input/nmea/clock.h"

#include "text/calendar.h"

#include <stdlib.h>

#define ROLLOVER (FUSION_DAY * 7 * 1024)
#define GPS_BEGAN (3657 * FUSION_DAY) /* 1980-01-06; an earlier time of a logger's counts from something else */
#define SAME_DAYS (2 * FUSION_DAY)
#define NEAR (60 * FUSION_SECOND)
#define DATE_PATIENCE (12 * FUSION_SECOND) /* of a live input */

fusion_nmea_clock fusion_nmea_clock_new(fusion_row_decoder *decoder)
{
    return (fusion_nmea_clock){decoder, FUSION_TIME_NONE, .ahead_from = FUSION_TIME_NONE};
}

static bool has_logged_date(const fusion_nmea_sentence *sentence)
{
    return sentence->logged >= GPS_BEGAN;
}

/* Between two times of day, the short way round. */
static fusion_time apart(fusion_time a, fusion_time b)
{
    return llabs(fusion_nearest_repeat(a, FUSION_DAY, b) - b);
}

static bool is_now(const fusion_nmea_clock *clock, fusion_time time_of_day)
{
    return clock->decoder->is_current && apart(time_of_day, clock->decoder->today) < NEAR;
}

static bool first_warning(fusion_nmea_clock *clock)
{
    bool is_first = !clock->has_warned;
    clock->has_warned = true;
    return is_first;
}

/* A receiver may be out by 1,024 weeks. Its date moves by such steps only if that brings it to another witness's. */
static fusion_time undo_rollover(fusion_nmea_clock *clock, fusion_time time, const fusion_nmea_sentence *sentence)
{
    const fusion_row_decoder *decoder = clock->decoder;
    if (decoder->spec->has_date) {
        return fusion_nearest_repeat(time, ROLLOVER, decoder->spec->date);
    }
    const fusion_time witnesses[] = {sentence->logged, clock->latest, decoder->is_current ? decoder->today : 0};
    for (size_t i = 0; i < sizeof witnesses / sizeof witnesses[0]; i++) {
        fusion_time moved = witnesses[i] >= GPS_BEGAN ? fusion_nearest_repeat(time, ROLLOVER, witnesses[i]) : 0;
        if (moved != 0 && llabs(moved - witnesses[i]) < SAME_DAYS) {
            return moved;
        }
    }
    if (time + ROLLOVER < decoder->today && first_warning(clock)) {
        fusion_row_decoder_warn(decoder,
                                "the receiver's date is %.10s; if it has missed a GPS week rollover, set date to "
                                "about the true one, such as %.10s",
                                fusion_iso_time(time).text, fusion_iso_time(time + ROLLOVER).text);
    }
    return time;
}

static fusion_time first_day(fusion_nmea_clock *clock, fusion_time time_of_day)
{
    const fusion_row_decoder *decoder = clock->decoder;
    if (decoder->spec->has_date) {
        return decoder->spec->date + time_of_day;
    }
    if (is_now(clock, time_of_day)) {
        return fusion_nearest_repeat(time_of_day, FUSION_DAY, decoder->today);
    }
    if (first_warning(clock)) {
        fusion_row_decoder_warn(decoder,
                                "the sentences have no date, so times count from their first midnight; set date, "
                                "or have the receiver send RMC or ZDA");
    }
    return time_of_day;
}

static fusion_time dated(fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence)
{
    if (sentence->date != FUSION_TIME_NONE) {
        clock->has_dates = true;
        return undo_rollover(clock, sentence->date + sentence->time_of_day, sentence);
    }
    if (has_logged_date(sentence)) {
        fusion_time expected = fusion_earlier(sentence->logged, FUSION_TIME_LIMIT - fusion_later(clock->skew, 0));
        return fusion_nearest_repeat(sentence->time_of_day, FUSION_DAY, expected + clock->skew);
    }
    return clock->latest != FUSION_TIME_NONE ? fusion_nearest_repeat(sentence->time_of_day, FUSION_DAY, clock->latest)
                                             : first_day(clock, sentence->time_of_day);
}

fusion_time fusion_nmea_clock_read(fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence)
{
    fusion_time time = dated(clock, sentence);
    if (!fusion_time_valid(time)) {
        return time;
    }
    clock->latest = time;
    if (has_logged_date(sentence)) {
        clock->skew = time - sentence->logged;
        if (llabs(clock->skew) > NEAR && first_warning(clock)) {
            fusion_row_decoder_warn(clock->decoder,
                                    "the logger's clock is %.0f s from the receiver's, which is used; check "
                                    "time_zone, or set time to logger",
                                    fusion_seconds(-clock->skew));
        }
    }
    return time;
}

bool fusion_nmea_clock_knows(const fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence)
{
    return clock->latest != FUSION_TIME_NONE || sentence->date != FUSION_TIME_NONE ||
           (has_logged_date(sentence) && clock->decoder->is_live);
}

bool fusion_nmea_clock_look_ahead(fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence)
{
    if (sentence->time_of_day == FUSION_TIME_NONE || sentence->is_invalid) {
        return false;
    }
    if (sentence->date != FUSION_TIME_NONE) {
        fusion_nmea_clock_read(clock, sentence);
        return true;
    }
    clock->ahead_from = clock->ahead_from != FUSION_TIME_NONE ? clock->ahead_from : sentence->time_of_day;
    fusion_time waited = apart(sentence->time_of_day, clock->ahead_from);
    bool has_other_date = is_now(clock, sentence->time_of_day) || clock->decoder->spec->has_date;
    return clock->decoder->is_live && waited > (has_other_date ? 0 : DATE_PATIENCE);
}

bool fusion_nmea_clock_doubts(const fusion_nmea_clock *clock, const fusion_nmea_sentence *sentence)
{
    return clock->has_dates && clock->latest != FUSION_TIME_NONE && sentence->date == FUSION_TIME_NONE &&
           !has_logged_date(sentence) && apart(sentence->time_of_day, clock->latest) > NEAR;
}
