#include "input/nmea/nmea.h"

#include "base/memory.h"
#include "input/nmea/clock.h"
#include "input/nmea/fields.h"
#include "input/row/sample.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FIX_SPAN (FUSION_SECOND / 2) /* on the logger's clock, for sentences that have no time of their own */
#define FIXES_OF_PATIENCE 100        /* after which the user is told of a field that has never come */

typedef struct {
    fusion_nmea_sentence sum; /* of each quantity, the first that came */
    uint64_t line;            /* 0 before the first fix */
    char talkers[FUSION_NMEA_TYPES][3];
    fusion_time announced; /* by a ZDA just before it */
    bool is_given;
} fix;

typedef struct {
    fusion_row_decoder *decoder;
    fusion_nmea_fields fields;
    fusion_nmea_clock clock;
    bool has_sentence;
    bool has_any_time;
    bool has_logger;
    size_t fix_count;
    fix now;
    fusion_time announced;
    fusion_time lag; /* the latest fix's own time less the logger's */
    fusion_nmea_order order;
    uint64_t noted_line; /* in `order` */
    bool has_told_order;
    bool has_told_prefix;
    fusion_error odd_prefix; /* the complaint about the latest fix that began with one */
} nmea;

static void *create(fusion_row_decoder *decoder)
{
    nmea *n = fusion_alloc(1, sizeof *n);
    *n =
        (nmea){decoder, fusion_nmea_fields_new(decoder), fusion_nmea_clock_new(decoder), .announced = FUSION_TIME_NONE};
    return n;
}

static void destroy(void *state)
{
    fusion_nmea_fields_clear(&((nmea *)state)->fields);
    free(state);
}

static bool needs_receiver_time(const nmea *n)
{
    return !n->fields.by_logger && n->decoder->spec->clock != FUSION_CLOCK_ARRIVAL;
}

/* A file's first pass has seen all of it. */
static const fusion_nmea_order *known_order(const nmea *n)
{
    return n->decoder->first_pass.is_done ? &n->decoder->first_pass.order : &n->order;
}

static bool vtg_leads(const nmea *n)
{
    const bool *wanted = n->fields.wanted;
    return (wanted[FUSION_NMEA_SPEED] || wanted[FUSION_NMEA_COURSE] || wanted[FUSION_NMEA_VELOCITY_EAST] ||
            wanted[FUSION_NMEA_VELOCITY_NORTH]) &&
           fusion_nmea_vtg_leads(known_order(n));
}

/* Whether the latest fix is so far only a VTG that has come before its position. */
static bool awaits_position(const nmea *n)
{
    const fix *f = &n->now;
    return f->line > 0 && f->sum.type == FUSION_NMEA_VTG && f->sum.time_of_day == FUSION_TIME_NONE && vtg_leads(n);
}

static bool is_complete(const nmea *n)
{
    double values[FUSION_NMEA_FIELDS];
    fusion_nmea_derive(&n->fields, &n->now.sum, values);
    for (size_t i = 0; i < FUSION_NMEA_FIELDS; i++) {
        if (n->fields.wanted[i] && isnan(values[i])) {
            return false;
        }
    }
    if (!needs_receiver_time(n)) {
        return true;
    }
    return n->now.sum.time_of_day == FUSION_TIME_NONE ? !awaits_position(n)
                                                      : !fusion_nmea_clock_doubts(&n->clock, &n->now.sum);
}

/* FUSION_TIME_NONE if nothing tells. */
static fusion_time time_of_fix(nmea *n)
{
    const fusion_nmea_sentence *sum = &n->now.sum;
    if (!needs_receiver_time(n)) {
        return n->decoder->spec->clock == FUSION_CLOCK_ARRIVAL ? 0 : sum->logged;
    }
    if (sum->time_of_day == FUSION_TIME_NONE || (sum->is_invalid && n->clock.latest == FUSION_TIME_NONE)) {
        long double time = (long double)sum->logged + (long double)n->lag;
        return sum->logged != FUSION_TIME_NONE && fabsl(time) < FUSION_TIME_LIMIT ? sum->logged + n->lag
                                                                                  : n->now.announced;
    }
    fusion_nmea_clock trial = n->clock; /* a receiver without a fix may not know the time */
    fusion_time time = fusion_nmea_clock_read(sum->is_invalid ? &trial : &n->clock, sum);
    n->decoder->is_day_inferred = !n->clock.has_dates && sum->logged == FUSION_TIME_NONE;
    if (sum->logged != FUSION_TIME_NONE && !sum->is_invalid && fusion_time_valid(time)) {
        n->lag = time - sum->logged;
    }
    return time;
}

static fusion_line_result refuse_timeless(nmea *n, fusion_error *message)
{
    if (n->now.sum.has_odd_prefix) {
        *message = n->odd_prefix;
        n->decoder->key_faults++;
        return FUSION_LINE_MALFORMED;
    }
    fusion_fail(message, "expected a time in the sentence or its fix, or a logger's time before it; a live input "
                         "without times needs \"clock: arrival\"");
    return n->has_any_time ? FUSION_LINE_MALFORMED : FUSION_LINE_MISMATCH;
}

/* A fix that has nothing for this sensor, as a heading for a position, is no row of its. One marked invalid is. */
static fusion_line_result give_fix(nmea *n, fusion_offer *offer, fusion_error *message)
{
    fusion_row_decoder *decoder = n->decoder;
    double values[FUSION_NMEA_FIELDS];
    fusion_nmea_derive(&n->fields, &n->now.sum, values);
    fusion_nmea_hold_accuracy(&n->fields, &n->now.sum, values);
    n->now.is_given = true;
    offer->of = n->now.line;
    for (size_t i = 0; i < FUSION_NMEA_FIELDS; i++) {
        n->fields.seen[i] |= !isnan(values[i]);
    }
    if (++n->fix_count == FIXES_OF_PATIENCE) {
        fusion_nmea_warn_of_unseen(&n->fields, n->fix_count);
    }
    fusion_time time = time_of_fix(n);
    decoder->time = fusion_time_valid(time) ? time : 0;
    for (size_t i = 0; i < decoder->spec->column_count; i++) {
        decoder->values[i] = values[n->fields.field_of[i]];
    }
    fusion_line_result result = fusion_row_finish_values(decoder, message);
    if (result == FUSION_LINE_EMPTY) {
        return n->now.sum.is_invalid ? FUSION_LINE_EMPTY : FUSION_LINE_NO_ROW;
    }
    if (!fusion_nmea_meets_conditions(&n->fields, values)) {
        return FUSION_LINE_EXCLUDED;
    }
    if (!fusion_time_valid(time)) {
        return refuse_timeless(n, message);
    }
    if (n->now.sum.has_odd_prefix && needs_receiver_time(n) && !n->has_told_prefix) {
        n->has_told_prefix = true;
        fusion_row_decoder_warn(decoder, "the receiver's times are used without the logger's: %s", n->odd_prefix.text);
    }
    return result;
}

static bool is_late(const fix *f, const fusion_nmea_sentence *sentence)
{
    return sentence->logged != FUSION_TIME_NONE && f->sum.logged != FUSION_TIME_NONE &&
           llabs(sentence->logged - f->sum.logged) > FIX_SPAN;
}

/* A sentence without a time belongs to the fix before it, unless that has had its like or is long past. */
static bool belongs(const fix *f, const fusion_nmea_sentence *sentence)
{
    if (f->line == 0 || sentence->time_of_day != FUSION_TIME_NONE) {
        return f->line > 0 && sentence->time_of_day == f->sum.time_of_day &&
               (sentence->date == f->sum.date || sentence->date == FUSION_TIME_NONE || f->sum.date == FUSION_TIME_NONE);
    }
    return !is_late(f, sentence) && strcmp(f->talkers[sentence->type], sentence->talker) != 0;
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
    fusion_nmea_remember(&n->fields, sentence);
    if (n->now.is_given && sentence->date != FUSION_TIME_NONE && sentence->time_of_day != FUSION_TIME_NONE &&
        needs_receiver_time(n)) {
        fusion_nmea_clock_read(&n->clock, sentence);
    }
}

/* Makes the sentence the first of the fix that a VTG has begun. A log that was cut may begin with any sentence. */
static void join_leading_vtg(nmea *n, const fusion_nmea_sentence *sentence)
{
    fusion_nmea_sentence *sum = &n->now.sum;
    const fusion_nmea_order *order = known_order(n);
    if (sum->is_invalid) {
        sum->quantities[FUSION_NMEA_SPEED] = sum->quantities[FUSION_NMEA_COURSE] = NAN;
    }
    sum->is_invalid = false;
    sum->time_of_day = sentence->time_of_day;
    sum->logged = sentence->logged != FUSION_TIME_NONE ? sentence->logged : sum->logged;
    if (order->votes == 0 && (!n->decoder->first_pass.is_done || order->last == FUSION_ORDER_VTG) &&
        !n->has_told_order) {
        n->has_told_order = true;
        fusion_row_decoder_warn(n->decoder,
                                "the first sentence is a VTG, so each VTG is taken with the position after it; "
                                "if it is the end of an earlier fix, set skip to pass over it");
    }
}

static void note_order(nmea *n, const fusion_nmea_sentence *sentence, uint64_t line)
{
    fusion_order_role role = sentence->type == FUSION_NMEA_VTG ? FUSION_ORDER_VTG : FUSION_ORDER_OTHER;
    if (sentence->time_of_day != FUSION_TIME_NONE && sentence->type != FUSION_NMEA_ZDA) {
        role = sentence->type == FUSION_NMEA_RMC ? FUSION_ORDER_RMC : FUSION_ORDER_TIMED;
    }
    if (line != n->noted_line) { /* a line may be offered again */
        fusion_nmea_order_note(&n->order, role, sentence->time_of_day, sentence->logged);
    }
    n->noted_line = line;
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
    if (sentence->time_of_day != FUSION_TIME_NONE && awaits_position(n) && !is_late(&n->now, sentence)) {
        join_leading_vtg(n, sentence);
    } else if (!belongs(&n->now, sentence) || (sentence->type == FUSION_NMEA_VTG && vtg_leads(n))) {
        if (n->now.line > 0 && !n->now.is_given) {
            offer->again = true;
            return give_fix(n, offer, message);
        }
        n->now = (fix){*sentence, offer->line.number, .announced = n->announced};
        n->announced = FUSION_TIME_NONE;
        if (sentence->has_odd_prefix) {
            n->odd_prefix = *message;
        }
    }
    add_sentence(n, sentence);
    return !n->now.is_given && is_complete(n) ? give_fix(n, offer, message) : FUSION_LINE_NO_ROW;
}

static fusion_line_result read_line(void *state, fusion_offer *offer, fusion_error *message)
{
    nmea *n = state;
    fusion_nmea_sentence sentence;
    if (!n->fields.is_bound && !fusion_nmea_bind(&n->fields, message)) {
        return FUSION_LINE_MISMATCH;
    }
    fusion_line_result result = fusion_nmea_decode(n->decoder, &offer->line, &sentence, message);
    if (result == FUSION_LINE_SAMPLE && fusion_nmea_is_from_other_talker(&n->fields, &sentence)) {
        return FUSION_LINE_EXCLUDED;
    }
    if (result != FUSION_LINE_MALFORMED) {
        note_order(n, &sentence, offer->line.number);
    }
    if (result != FUSION_LINE_SAMPLE) {
        return result;
    }
    bool is_timed = sentence.time_of_day != FUSION_TIME_NONE;
    n->has_logger |= sentence.logged != FUSION_TIME_NONE;
    bool will_be_timed = is_timed || sentence.type == FUSION_NMEA_GGA || sentence.type == FUSION_NMEA_RMC;
    n->has_any_time |= n->has_logger || (will_be_timed && !n->fields.by_logger);
    if (needs_receiver_time(n) && !n->decoder->must_settle && !n->has_sentence && !sentence.is_invalid) {
        if (is_timed ? !fusion_nmea_clock_knows(&n->clock, &sentence) : !n->has_any_time && !sentence.has_odd_prefix) {
            return FUSION_LINE_UNSETTLED;
        }
    }
    n->has_sentence |= !sentence.is_invalid && (is_timed || (!n->has_any_time && !sentence.has_odd_prefix));
    return take_sentence(n, &sentence, offer, message);
}

static bool look_ahead(void *state, const fusion_line *line)
{
    nmea *n = state;
    fusion_nmea_sentence sentence;
    fusion_error ignored;
    if (fusion_nmea_decode(n->decoder, line, &sentence, &ignored) != FUSION_LINE_SAMPLE ||
        fusion_nmea_is_from_other_talker(&n->fields, &sentence)) {
        return false;
    }
    n->has_any_time |= sentence.time_of_day != FUSION_TIME_NONE;
    return fusion_nmea_clock_look_ahead(&n->clock, &sentence);
}

static fusion_line_result finish(void *state, fusion_offer *offer, fusion_error *message)
{
    nmea *n = state;
    fusion_line_result result = n->now.line > 0 && !n->now.is_given ? give_fix(n, offer, message) : FUSION_LINE_NO_ROW;
    if (result == FUSION_LINE_NO_ROW && n->fix_count > 0 && n->fix_count < FIXES_OF_PATIENCE) {
        fusion_nmea_warn_of_unseen(&n->fields, n->fix_count);
    }
    if (n->decoder->times_only) {
        n->decoder->first_pass.order = n->order;
    }
    return result;
}

static void describe(const void *state, fusion_bytes *text)
{
    const nmea *n = state;
    fusion_bytes_printf(text, "NMEA 0183%s%s", n->has_logger ? " with a logger's times" : "",
                        vtg_leads(n) ? ", VTG before its position" : "");
}

const fusion_format fusion_nmea_format = {create, destroy, read_line, finish, describe, .look_ahead = look_ahead};
