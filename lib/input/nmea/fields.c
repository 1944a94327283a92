#include "input/nmea/nmea.h"

#include "text/calendar.h"
#include "text/number.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define ACCURACY_SPAN (10 * FUSION_SECOND) /* for which a GST holds */

static const char *const field_names[] = {"latitude",   "longitude",     "height",         "altitude", "speed",
                                          "course",     "std_east",      "std_north",      "std_up",   "hdop",
                                          "satellites", "quality",       "heading",        "east",     "north",
                                          "up",         "velocity_east", "velocity_north", "talker"};

static bool bind_field(nmea *n, const fusion_column *column, size_t choices, size_t *field, fusion_error *message)
{
    fusion_suggestion found = {.word = column->name != NULL ? column->name : ""};
    for (*field = 0; *field < choices; ++*field) {
        if (strcmp(field_names[*field], found.word) == 0) {
            n->wanted[*field] = true;
            return true;
        }
        fusion_suggest(&found, field_names[*field]);
    }
    return fusion_fail(message, "expected a field of NMEA (%s), found \"%s\"; set %s.%s", found.known,
                       fusion_excerpt_of(found.word).text, fusion_row_decoder_key(n->decoder),
                       column->key != NULL ? column->key : "columns");
}

bool fusion_nmea_bind(nmea *n, fusion_error *message)
{
    const fusion_input_spec *spec = n->decoder->spec;
    const char *key = fusion_row_decoder_key(n->decoder);
    for (size_t i = 0; i < spec->column_count + spec->condition_count; i++) {
        bool is_column = i < spec->column_count;
        if (!bind_field(n, is_column ? &spec->columns[i] : &spec->conditions[i - spec->column_count].column,
                        is_column ? FIELD_COUNT : TALKER + 1, &n->fields[i], message)) {
            return false;
        }
    }
    n->by_logger = spec->time.name != NULL && strcmp(spec->time.name, "logger") == 0;
    if (!n->by_logger && (spec->time.name == NULL || strcmp(spec->time.name, "time") != 0)) {
        return fusion_fail(message, "this is NMEA, so %s.time is either not set or \"logger\"", key);
    }
    if (fusion_column_is_set(&spec->track)) {
        return fusion_fail(message, "this is NMEA, which has no field for %s.track", key);
    }
    n->is_bound = spec->frame != NULL || !(n->wanted[EAST] || n->wanted[NORTH] || n->wanted[UP]);
    return n->is_bound || fusion_fail(message, "east, north and up need an origin; set frame.origin");
}

/* A sensor that does not ask for `up` is taken at the origin's height, so that GGA and RMC agree. */
void fusion_nmea_derive(const nmea *n, double fields[FIELD_COUNT])
{
    const fusion_frame *frame = n->decoder->spec->frame;
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        bool holds = i < FUSION_NMEA_QUANTITIES && (!n->now.sum.is_invalid || i == FUSION_NMEA_HEADING);
        fields[i] = holds ? n->now.sum.quantities[i] : NAN;
    }
    if (frame != NULL && !isnan(fields[FUSION_NMEA_LATITUDE])) {
        fusion_geodetic point = {fields[FUSION_NMEA_LATITUDE], fields[FUSION_NMEA_LONGITUDE],
                                 n->wanted[UP] ? fields[FUSION_NMEA_HEIGHT] : NAN};
        fusion_frame_local(frame, point, fields + EAST);
    }
    double speed = fields[FUSION_NMEA_SPEED];
    double course = speed == 0 ? 0 : fields[FUSION_NMEA_COURSE]; /* at rest it is often left out */
    fields[VELOCITY_EAST] = speed * sin(course);
    fields[VELOCITY_NORTH] = speed * cos(course);
    if (frame != NULL && !isnan(n->place.latitude) && !isnan(fields[VELOCITY_EAST])) {
        fusion_frame_turn(frame, n->place, fields + VELOCITY_EAST);
    }
}

/* Receivers may send GST less often than fixes. */
void fusion_nmea_hold_accuracy(nmea *n, double fields[FIELD_COUNT])
{
    fusion_time time = n->now.sum.time_of_day;
    bool is_fresh =
        time != FUSION_TIME_NONE && n->accuracy_time != FUSION_TIME_NONE &&
        llabs(fusion_nearest_repeat(time, FUSION_DAY, n->accuracy_time) - n->accuracy_time) <= ACCURACY_SPAN;
    if (is_fresh && isnan(fields[FUSION_NMEA_STD_EAST])) {
        memcpy(fields + FUSION_NMEA_STD_EAST, n->accuracy, sizeof n->accuracy);
    }
}

bool fusion_nmea_meets_conditions(const nmea *n, const double fields[FIELD_COUNT])
{
    const fusion_input_spec *spec = n->decoder->spec;
    for (size_t i = 0; i < spec->condition_count; i++) {
        size_t field = n->fields[spec->column_count + i];
        double wanted;
        if (field != TALKER && !(fusion_parse_number(spec->conditions[i].value, &wanted) && fields[field] == wanted)) {
            return false;
        }
    }
    return true;
}

void fusion_nmea_warn_of_unseen(const nmea *n)
{
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (n->wanted[i] && !n->seen[i]) {
            fusion_row_decoder_warn(n->decoder, "no valid sentence of the first %zu fixes gives %s", n->fix_count,
                                    field_names[i]);
        }
    }
}
