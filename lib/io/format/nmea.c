/* NMEA 0183: gathers the sentences of one fix into one sample. */
#include "io/format/nmea_clock.h"

#include "base/memory.h"
#include "io/calendar.h"
#include "io/number.h"
#include "io/suggest.h"
#include "io/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FIX_SPAN (FUSION_SECOND / 2)       /* on the logger's clock, for sentences that have no time of their own */
#define ACCURACY_SPAN (10 * FUSION_SECOND) /* for which a GST holds */
#define FIXES_OF_PATIENCE 100              /* after which the user is told of a field that has never come */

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

static const char *const field_names[] = {"latitude",   "longitude",     "height",         "altitude", "speed",
                                          "course",     "std_east",      "std_north",      "std_up",   "hdop",
                                          "satellites", "quality",       "heading",        "east",     "north",
                                          "up",         "velocity_east", "velocity_north", "talker"};

typedef struct {
    fusion_nmea_sentence sum; /* of each quantity, the first that came */
    uint64_t line;            /* 0 before the first fix */
    char talkers[FUSION_NMEA_TYPES][3];
    fusion_time announced; /* by a ZDA just before it */
    bool is_given;
} fix;

typedef struct {
    fusion_sampler *sampler;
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
} nmea;

static void *create(fusion_sampler *sampler)
{
    nmea *n = fusion_alloc(1, sizeof *n);
    *n = (nmea){sampler,
                fusion_alloc(sampler->field_count, sizeof(size_t)),
                .clock = fusion_nmea_clock_new(sampler),
                .announced = FUSION_TIME_NONE,
                .place = {NAN, NAN, 0},
                .accuracy_time = FUSION_TIME_NONE};
    return n;
}

static void destroy(void *state)
{
    free(((nmea *)state)->fields);
    free(state);
}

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
                       fusion_excerpt_of(found.word).text, fusion_sampler_key(n->sampler),
                       column->key != NULL ? column->key : "columns");
}

static bool bind_fields(nmea *n, fusion_error *message)
{
    const fusion_input_spec *spec = n->sampler->spec;
    const char *key = fusion_sampler_key(n->sampler);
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
static void derive(const nmea *n, double fields[FIELD_COUNT])
{
    const fusion_frame *frame = n->sampler->spec->frame;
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

static bool needs_receiver_time(const nmea *n)
{
    return !n->by_logger && n->sampler->spec->clock != FUSION_CLOCK_ARRIVAL;
}

static bool is_complete(const nmea *n)
{
    double fields[FIELD_COUNT];
    derive(n, fields);
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (n->wanted[i] && isnan(fields[i])) {
            return false;
        }
    }
    return !needs_receiver_time(n) || n->now.sum.time_of_day == FUSION_TIME_NONE ||
           !fusion_nmea_clock_doubts(&n->clock, &n->now.sum);
}

/* FUSION_TIME_NONE if nothing tells. */
static fusion_time time_of_fix(nmea *n)
{
    const fusion_nmea_sentence *sum = &n->now.sum;
    if (!needs_receiver_time(n)) {
        return n->sampler->spec->clock == FUSION_CLOCK_ARRIVAL ? 0 : sum->logged;
    }
    if (sum->time_of_day == FUSION_TIME_NONE || (sum->is_invalid && n->clock.latest == FUSION_TIME_NONE)) {
        long double time = (long double)sum->logged + (long double)n->lag;
        return sum->logged != FUSION_TIME_NONE && fabsl(time) < FUSION_TIME_LIMIT ? sum->logged + n->lag
                                                                                  : n->now.announced;
    }
    fusion_nmea_clock trial = n->clock; /* a receiver without a fix may not know the time */
    fusion_time time = fusion_nmea_clock_read(sum->is_invalid ? &trial : &n->clock, sum);
    if (sum->logged != FUSION_TIME_NONE && !sum->is_invalid && fusion_time_valid(time)) {
        n->lag = time - sum->logged;
    }
    return time;
}

/* Receivers may send GST less often than fixes. */
static void hold_accuracy(nmea *n, double fields[FIELD_COUNT])
{
    fusion_time time = n->now.sum.time_of_day;
    bool is_fresh =
        time != FUSION_TIME_NONE && n->accuracy_time != FUSION_TIME_NONE &&
        llabs(fusion_nearest_repeat(time, FUSION_DAY, n->accuracy_time) - n->accuracy_time) <= ACCURACY_SPAN;
    if (is_fresh && isnan(fields[FUSION_NMEA_STD_EAST])) {
        memcpy(fields + FUSION_NMEA_STD_EAST, n->accuracy, sizeof n->accuracy);
    }
}

static bool meets_conditions(const nmea *n, const double fields[FIELD_COUNT])
{
    const fusion_input_spec *spec = n->sampler->spec;
    for (size_t i = 0; i < spec->condition_count; i++) {
        size_t field = n->fields[spec->column_count + i];
        double wanted;
        if (field != TALKER && !(fusion_parse_number(spec->conditions[i].value, &wanted) && fields[field] == wanted)) {
            return false;
        }
    }
    return true;
}

static void warn_of_unseen(const nmea *n)
{
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (n->wanted[i] && !n->seen[i]) {
            fusion_sampler_warn(n->sampler, "no valid sentence of the first %zu fixes gives %s", n->fix_count,
                                field_names[i]);
        }
    }
}

/* A fix that has nothing for this sensor, as a heading for a position, is no row of its. One marked invalid is. */
static fusion_line_result give_fix(nmea *n, fusion_offer *offer, fusion_error *message)
{
    fusion_sampler *sampler = n->sampler;
    double fields[FIELD_COUNT];
    derive(n, fields);
    hold_accuracy(n, fields);
    n->now.is_given = true;
    offer->of = n->now.line;
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        n->seen[i] |= !isnan(fields[i]);
    }
    if (++n->fix_count == FIXES_OF_PATIENCE) {
        warn_of_unseen(n);
    }
    fusion_time time = time_of_fix(n);
    sampler->time = fusion_time_valid(time) ? time : 0;
    for (size_t i = 0; i < sampler->spec->column_count; i++) {
        sampler->values[i] = fields[n->fields[i]];
    }
    fusion_line_result result = fusion_sampler_conclude(sampler, message);
    if (result == FUSION_LINE_EMPTY) {
        return n->now.sum.is_invalid ? FUSION_LINE_EMPTY : FUSION_LINE_NO_ROW;
    }
    if (!meets_conditions(n, fields)) {
        return FUSION_LINE_EXCLUDED;
    }
    if (!fusion_time_valid(time)) {
        fusion_fail(message, "expected a time in the sentence or its fix, or a logger's time before it; a live input "
                             "without times needs \"clock: arrival\"");
        return n->has_any_time ? FUSION_LINE_MALFORMED : FUSION_LINE_MISMATCH;
    }
    return result;
}

/* A sentence without a time belongs to the fix before it, unless that has had its like or is long past. */
static bool belongs(const fix *f, const fusion_nmea_sentence *sentence)
{
    if (f->line == 0 || sentence->time_of_day != FUSION_TIME_NONE) {
        return f->line > 0 && sentence->time_of_day == f->sum.time_of_day &&
               (sentence->date == f->sum.date || sentence->date == FUSION_TIME_NONE || f->sum.date == FUSION_TIME_NONE);
    }
    bool is_late = sentence->logged != FUSION_TIME_NONE && f->sum.logged != FUSION_TIME_NONE &&
                   llabs(sentence->logged - f->sum.logged) > FIX_SPAN;
    return !is_late && strcmp(f->talkers[sentence->type], sentence->talker) != 0;
}

static void add_sentence(nmea *n, const fusion_nmea_sentence *sentence)
{
    fusion_nmea_sentence *sum = &n->now.sum;
    const double *q = sentence->quantities;
    if (n->now.talkers[sentence->type][0] == '\0') {
        memcpy(n->now.talkers[sentence->type], sentence->talker, sizeof sentence->talker);
    }
    /* A VTG without a fix says nothing against the position. */
    bool has_position = sentence->type != FUSION_NMEA_VTG || isnan(sum->quantities[FUSION_NMEA_LATITUDE]);
    sum->is_invalid |= sentence->is_invalid && has_position;
    if (sentence->is_invalid) {
        return;
    }
    sum->date = sum->date != FUSION_TIME_NONE ? sum->date : sentence->date;
    for (size_t i = 0; i < FUSION_NMEA_QUANTITIES; i++) {
        sum->quantities[i] = isnan(sum->quantities[i]) ? q[i] : sum->quantities[i];
    }
    if (!isnan(q[FUSION_NMEA_LATITUDE])) {
        n->place = (fusion_geodetic){q[FUSION_NMEA_LATITUDE], q[FUSION_NMEA_LONGITUDE], 0};
    }
    if (!isnan(q[FUSION_NMEA_STD_EAST])) {
        memcpy(n->accuracy, q + FUSION_NMEA_STD_EAST, sizeof n->accuracy);
        n->accuracy_time = sentence->time_of_day;
    }
    if (n->now.is_given && sentence->date != FUSION_TIME_NONE && sentence->time_of_day != FUSION_TIME_NONE &&
        needs_receiver_time(n)) {
        fusion_nmea_clock_read(&n->clock, sentence);
    }
}

static bool is_from_other_talker(const nmea *n, const fusion_nmea_sentence *sentence)
{
    const fusion_input_spec *spec = n->sampler->spec;
    for (size_t i = 0; i < spec->condition_count; i++) {
        if (n->fields[spec->column_count + i] == TALKER && strcmp(spec->conditions[i].value, sentence->talker) != 0) {
            return true;
        }
    }
    return false;
}

static fusion_line_result take_sentence(nmea *n, const fusion_nmea_sentence *sentence, fusion_offer *offer,
                                        fusion_error *message)
{
    if (sentence->type == FUSION_NMEA_ZDA) {
        if (sentence->time_of_day != FUSION_TIME_NONE && sentence->date != FUSION_TIME_NONE && needs_receiver_time(n)) {
            n->announced = fusion_nmea_clock_read(&n->clock, sentence);
        }
        return FUSION_LINE_NO_ROW;
    }
    if (!belongs(&n->now, sentence)) {
        if (n->now.line > 0 && !n->now.is_given) {
            offer->again = true;
            return give_fix(n, offer, message);
        }
        n->now = (fix){*sentence, offer->line.number, .announced = n->announced};
        n->announced = FUSION_TIME_NONE;
    }
    add_sentence(n, sentence);
    return !n->now.is_given && is_complete(n) ? give_fix(n, offer, message) : FUSION_LINE_NO_ROW;
}

static fusion_line_result read_line(void *state, fusion_offer *offer, fusion_error *message)
{
    nmea *n = state;
    fusion_nmea_sentence sentence;
    if (!n->is_bound && !bind_fields(n, message)) {
        return FUSION_LINE_MISMATCH;
    }
    fusion_line_result result = fusion_nmea_decode(n->sampler, &offer->line, &sentence, message);
    if (result != FUSION_LINE_SAMPLE) {
        return result;
    }
    if (is_from_other_talker(n, &sentence)) {
        return FUSION_LINE_EXCLUDED;
    }
    bool is_timed = sentence.time_of_day != FUSION_TIME_NONE;
    n->has_logger |= sentence.logged != FUSION_TIME_NONE;
    bool will_be_timed = is_timed || sentence.type == FUSION_NMEA_GGA || sentence.type == FUSION_NMEA_RMC;
    n->has_any_time |= n->has_logger || (will_be_timed && !n->by_logger);
    if (needs_receiver_time(n) && !n->sampler->must_settle && !n->has_sentence && !sentence.is_invalid) {
        if (is_timed ? !fusion_nmea_clock_knows(&n->clock, &sentence) : !n->has_any_time) {
            return FUSION_LINE_UNSETTLED;
        }
    }
    n->has_sentence |= !sentence.is_invalid && (is_timed || !n->has_any_time);
    return take_sentence(n, &sentence, offer, message);
}

static bool foresee(void *state, const fusion_line *line)
{
    nmea *n = state;
    fusion_nmea_sentence sentence;
    fusion_error ignored;
    if (fusion_nmea_decode(n->sampler, line, &sentence, &ignored) != FUSION_LINE_SAMPLE ||
        is_from_other_talker(n, &sentence)) {
        return false;
    }
    n->has_any_time |= sentence.time_of_day != FUSION_TIME_NONE;
    return fusion_nmea_clock_foresee(&n->clock, &sentence);
}

static fusion_line_result finish(void *state, fusion_offer *offer, fusion_error *message)
{
    nmea *n = state;
    fusion_line_result result = n->now.line > 0 && !n->now.is_given ? give_fix(n, offer, message) : FUSION_LINE_NO_ROW;
    if (result == FUSION_LINE_NO_ROW && n->fix_count > 0 && n->fix_count < FIXES_OF_PATIENCE) {
        warn_of_unseen(n);
    }
    return result;
}

static void describe(const void *state, fusion_bytes *text)
{
    fusion_bytes_printf(text, "NMEA 0183%s", ((const nmea *)state)->has_logger ? " with a logger's times" : "");
}

const fusion_format fusion_nmea_format = {create, destroy, read_line, finish, describe, .foresee = foresee};
