#include "input/nmea/fields.h"

#include "base/memory.h"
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

fusion_nmea_fields fusion_nmea_fields_new(fusion_row_decoder *decoder)
{
    return (fusion_nmea_fields){decoder, fusion_alloc(decoder->field_count, sizeof(size_t)), .place = {NAN, NAN, 0},
                                .accuracy_time = FUSION_TIME_NONE};
}

void fusion_nmea_fields_clear(fusion_nmea_fields *fields)
{
    free(fields->field_of);
}

static bool bind_field(fusion_nmea_fields *fields, const fusion_column *column, size_t choices, size_t *field,
                       fusion_error *message)
{
    fusion_suggestion found = {.word = column->name != NULL ? column->name : ""};
    for (*field = 0; *field < choices; ++*field) {
        if (strcmp(field_names[*field], found.word) == 0) {
            fields->wanted[*field] = true;
            return true;
        }
        fusion_suggest(&found, field_names[*field]);
    }
    return fusion_fail(message, "expected a field of NMEA (%s), found \"%s\"; set %s.%s", found.known,
                       fusion_excerpt_of(found.word).text, fusion_row_decoder_key(fields->decoder),
                       column->key != NULL ? column->key : "columns");
}

bool fusion_nmea_bind(fusion_nmea_fields *fields, fusion_error *message)
{
    const fusion_input_spec *spec = fields->decoder->spec;
    const char *key = fusion_row_decoder_key(fields->decoder);
    for (size_t i = 0; i < spec->column_count + spec->condition_count; i++) {
        bool is_column = i < spec->column_count;
        if (!bind_field(fields, is_column ? &spec->columns[i] : &spec->conditions[i - spec->column_count].column,
                        is_column ? FUSION_NMEA_FIELDS : FUSION_NMEA_TALKER + 1, &fields->field_of[i], message)) {
            return false;
        }
    }
    fields->by_logger = spec->time.name != NULL && strcmp(spec->time.name, "logger") == 0;
    if (!fields->by_logger && (spec->time.name == NULL || strcmp(spec->time.name, "time") != 0)) {
        return fusion_fail(message, "this is NMEA, so %s.time is either not set or \"logger\"", key);
    }
    if (fusion_column_is_set(&spec->track)) {
        return fusion_fail(message, "this is NMEA, which has no field for %s.track", key);
    }
    fields->is_bound = spec->frame != NULL || !(fields->wanted[FUSION_NMEA_EAST] || fields->wanted[FUSION_NMEA_NORTH] ||
                                                fields->wanted[FUSION_NMEA_UP]);
    return fields->is_bound || fusion_fail(message, "east, north and up need an origin; set frame.origin");
}

void fusion_nmea_remember(fusion_nmea_fields *fields, const fusion_nmea_sentence *sentence)
{
    const double *q = sentence->quantities;
    if (!isnan(q[FUSION_NMEA_LATITUDE])) {
        fields->place = (fusion_geodetic){q[FUSION_NMEA_LATITUDE], q[FUSION_NMEA_LONGITUDE], 0};
    }
    if (!isnan(q[FUSION_NMEA_STD_EAST])) {
        memcpy(fields->accuracy, q + FUSION_NMEA_STD_EAST, sizeof fields->accuracy);
        fields->accuracy_time = sentence->time_of_day;
    }
}

/* A sensor that does not ask for `up` is taken at the origin's height, so that GGA and RMC agree. */
void fusion_nmea_derive(const fusion_nmea_fields *fields, const fusion_nmea_sentence *fix,
                        double values[FUSION_NMEA_FIELDS])
{
    const fusion_frame *frame = fields->decoder->spec->frame;
    for (size_t i = 0; i < FUSION_NMEA_FIELDS; i++) {
        bool holds = i < FUSION_NMEA_QUANTITIES && (!fix->is_invalid || i == FUSION_NMEA_HEADING);
        values[i] = holds ? fix->quantities[i] : NAN;
    }
    if (frame != NULL && !isnan(values[FUSION_NMEA_LATITUDE])) {
        fusion_geodetic point = {values[FUSION_NMEA_LATITUDE], values[FUSION_NMEA_LONGITUDE],
                                 fields->wanted[FUSION_NMEA_UP] ? values[FUSION_NMEA_HEIGHT] : NAN};
        fusion_frame_local(frame, point, values + FUSION_NMEA_EAST);
    }
    double speed = values[FUSION_NMEA_SPEED];
    double course = speed == 0 ? 0 : values[FUSION_NMEA_COURSE]; /* at rest it is often left out */
    values[FUSION_NMEA_VELOCITY_EAST] = speed * sin(course);
    values[FUSION_NMEA_VELOCITY_NORTH] = speed * cos(course);
    if (frame != NULL && !isnan(fields->place.latitude) && !isnan(values[FUSION_NMEA_VELOCITY_EAST])) {
        fusion_frame_turn(frame, fields->place, values + FUSION_NMEA_VELOCITY_EAST);
    }
}

void fusion_nmea_hold_accuracy(const fusion_nmea_fields *fields, const fusion_nmea_sentence *fix,
                               double values[FUSION_NMEA_FIELDS])
{
    fusion_time time = fix->time_of_day;
    bool is_fresh =
        time != FUSION_TIME_NONE && fields->accuracy_time != FUSION_TIME_NONE &&
        llabs(fusion_nearest_repeat(time, FUSION_DAY, fields->accuracy_time) - fields->accuracy_time) <= ACCURACY_SPAN;
    if (is_fresh && isnan(values[FUSION_NMEA_STD_EAST])) {
        memcpy(values + FUSION_NMEA_STD_EAST, fields->accuracy, sizeof fields->accuracy);
    }
}

bool fusion_nmea_is_from_other_talker(const fusion_nmea_fields *fields, const fusion_nmea_sentence *sentence)
{
    const fusion_input_spec *spec = fields->decoder->spec;
    for (size_t i = 0; i < spec->condition_count; i++) {
        if (fields->field_of[spec->column_count + i] == FUSION_NMEA_TALKER &&
            strcmp(spec->conditions[i].value, sentence->talker) != 0) {
            return true;
        }
    }
    return false;
}

bool fusion_nmea_meets_conditions(const fusion_nmea_fields *fields, const double values[FUSION_NMEA_FIELDS])
{
    const fusion_input_spec *spec = fields->decoder->spec;
    for (size_t i = 0; i < spec->condition_count; i++) {
        size_t field = fields->field_of[spec->column_count + i];
        double wanted;
        if (field != FUSION_NMEA_TALKER &&
            !(fusion_parse_number(spec->conditions[i].value, &wanted) && values[field] == wanted)) {
            return false;
        }
    }
    return true;
}

void fusion_nmea_warn_of_unseen(const fusion_nmea_fields *fields, size_t fix_count)
{
    for (size_t i = 0; i < FUSION_NMEA_FIELDS; i++) {
        if (fields->wanted[i] && !fields->seen[i]) {
            fusion_row_decoder_warn(fields->decoder, "no valid sentence of the first %zu fixes gives %s", fix_count,
                                    field_names[i]);
        }
    }
}
