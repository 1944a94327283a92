#include "input/nmea/sentence.h"

#include "base/memory.h"
#include "input/row/time.h"
#include "text/calendar.h"
#include "text/number.h"
#include "text/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_SENTENCE 256 /* bytes; the standard allows 82 */
#define MAX_PREFIX 128
#define MAX_FIELDS 24
#define KNOT (1852.0 / 3600) /* m/s */
#define DIGITS "0123456789"
#define PREFIX_PADDING " \t,;:|[]()<>\""

typedef struct {
    fusion_nmea_sentence *sentence;
    const char *fields[MAX_FIELDS]; /* the address is field 0; those past the last are empty */
    size_t count;
    fusion_error *message;
} decoding;

static bool refuse(const decoding *d, size_t field, const char *expected)
{
    return fusion_fail(d->message, "%s, field %zu: expected %s, found \"%s\"", d->fields[0], field, expected,
                       fusion_excerpt_of(d->fields[field]).text);
}

/* An empty field leaves the value alone. NMEA has no exponents. */
static bool take_number(const decoding *d, size_t field, double least, double most, double *value)
{
    const char *text = d->fields[field];
    return *text == '\0' ||
           (strpbrk(text, "eE") == NULL && fusion_parse_number(text, value) && *value >= least && *value <= most) ||
           refuse(d, field, "a number within its range");
}

static bool take(const decoding *d, size_t field, fusion_nmea_quantity quantity, double unit)
{
    bool good = take_number(d, field, 0, 1e6, &d->sentence->quantities[quantity]);
    d->sentence->quantities[quantity] *= unit;
    return good;
}

static bool take_bearing(const decoding *d, size_t field, fusion_nmea_quantity quantity)
{
    bool good = take_number(d, field, -360, 360, &d->sentence->quantities[quantity]);
    d->sentence->quantities[quantity] *= M_PI / 180;
    return good;
}

/* The letter after a number shows that the number is whole, and in its place. */
static bool check_unit(const decoding *d, size_t field, const char *letter)
{
    return *d->fields[field - 1] == '\0' || strcmp(d->fields[field], letter) == 0 || refuse(d, field, letter);
}

/* dddmm.mmm, then the side. The minutes are read apart from the degrees, which keeps all their digits. */
static bool take_degrees(const decoding *d, size_t field, const char *sides, double most, double *degrees)
{
    const char *text = d->fields[field];
    const char *side = d->fields[field + 1];
    size_t whole = strspn(text, DIGITS);
    double minutes = 0;
    if (*text == '\0') {
        return true;
    }
    if (whole < 1 || whole > 5 || (text[whole] != '\0' && text[whole] != '.') || strpbrk(text, "eE") != NULL ||
        !fusion_parse_number(text + whole - fusion_min_size(whole, 2), &minutes) || minutes > 60) {
        return refuse(d, field, "degrees and minutes");
    }
    long count = strtol(text, NULL, 10) / 100;
    *degrees = ((double)count + minutes / 60) * (*side == sides[0] ? 1 : -1);
    if (strlen(side) != 1 || strchr(sides, *side) == NULL) {
        return refuse(d, field + 1, sides[0] == 'N' ? "N or S" : "E or W");
    }
    return fabs(*degrees) <= most || refuse(d, field, "degrees and minutes");
}

static bool take_position(const decoding *d, size_t field)
{
    double *q = d->sentence->quantities;
    return take_degrees(d, field, "NS", 90, &q[FUSION_NMEA_LATITUDE]) &&
           take_degrees(d, field + 2, "EW", 180, &q[FUSION_NMEA_LONGITUDE]) &&
           (isnan(q[FUSION_NMEA_LATITUDE]) == isnan(q[FUSION_NMEA_LONGITUDE]) ||
            refuse(d, field + 2, "a longitude with a latitude, or neither"));
}

static bool take_clock(const decoding *d, size_t field)
{
    const char *text = d->fields[field];
    return *text == '\0' ||
           (strspn(text, DIGITS) == 6 && fusion_parse_patterned_time(text, "%H%M%S", 0, &d->sentence->time_of_day)) ||
           refuse(d, field, "a time as hhmmss");
}

/* A receiver without a fix may send any date, such as zeros. */
static bool take_short_date(const decoding *d, size_t field)
{
    const char *text = d->fields[field];
    return *text == '\0' || d->sentence->is_invalid ||
           (strlen(text) == 6 && fusion_parse_patterned_time(text, "%d%m%y", 0, &d->sentence->date)) ||
           refuse(d, field, "a date as ddmmyy");
}

static bool take_status(const decoding *d, size_t status, size_t mode)
{
    const char *text = d->fields[status];
    d->sentence->is_invalid = strcmp(text, "V") == 0 || strcmp(d->fields[mode], "N") == 0;
    return *text == '\0' || strcmp(text, "A") == 0 || strcmp(text, "V") == 0 || strcmp(text, "D") == 0 ||
           refuse(d, status, "A or V");
}

static bool decode_gga(const decoding *d)
{
    double *q = d->sentence->quantities;
    double geoid = 0;
    bool good = take_clock(d, 1) && take_position(d, 2) && take(d, 6, FUSION_NMEA_QUALITY, 1) &&
                take(d, 7, FUSION_NMEA_SATELLITES, 1) && take(d, 8, FUSION_NMEA_HDOP, 1) &&
                take_number(d, 9, -1e5, 1e8, &q[FUSION_NMEA_ALTITUDE]) && check_unit(d, 10, "M") &&
                take_number(d, 11, -1e3, 1e3, &geoid) && check_unit(d, 12, "M");
    q[FUSION_NMEA_HEIGHT] = q[FUSION_NMEA_ALTITUDE] + geoid;
    d->sentence->is_invalid = !(q[FUSION_NMEA_QUALITY] > 0);
    return good;
}

/* The mode has a letter for each constellation. */
static bool decode_gns(const decoding *d)
{
    double *q = d->sentence->quantities;
    const char *mode = d->fields[6];
    double geoid = 0;
    bool good = take_clock(d, 1) && take_position(d, 2) && take(d, 7, FUSION_NMEA_SATELLITES, 1) &&
                take(d, 8, FUSION_NMEA_HDOP, 1) && take_number(d, 9, -1e5, 1e8, &q[FUSION_NMEA_ALTITUDE]) &&
                take_number(d, 10, -1e3, 1e3, &geoid);
    q[FUSION_NMEA_HEIGHT] = q[FUSION_NMEA_ALTITUDE] + geoid;
    d->sentence->is_invalid = *mode != '\0' && strspn(mode, "N") == strlen(mode);
    return good;
}

static bool decode_rmc(const decoding *d)
{
    return take_clock(d, 1) && take_status(d, 2, 12) && take_position(d, 3) && take(d, 7, FUSION_NMEA_SPEED, KNOT) &&
           take_bearing(d, 8, FUSION_NMEA_COURSE) && take_short_date(d, 9);
}

static bool decode_gll(const decoding *d)
{
    return take_position(d, 1) && take_clock(d, 5) && take_status(d, 6, 7);
}

static bool decode_vtg(const decoding *d)
{
    d->sentence->is_invalid = strcmp(d->fields[9], "N") == 0;
    return take_bearing(d, 1, FUSION_NMEA_COURSE) && check_unit(d, 2, "T") &&
           (*d->fields[5] != '\0' ? take(d, 5, FUSION_NMEA_SPEED, KNOT) && check_unit(d, 6, "N")
                                  : take(d, 7, FUSION_NMEA_SPEED, 1 / 3.6) && check_unit(d, 8, "K"));
}

static bool decode_hdt(const decoding *d)
{
    return take_bearing(d, 1, FUSION_NMEA_HEADING) && check_unit(d, 2, "T");
}

static bool decode_gst(const decoding *d)
{
    return take_clock(d, 1) && take(d, 6, FUSION_NMEA_STD_NORTH, 1) && take(d, 7, FUSION_NMEA_STD_EAST, 1) &&
           take(d, 8, FUSION_NMEA_STD_UP, 1);
}

/* It has no status, so a date that does not exist is taken as none. */
static bool decode_zda(const decoding *d)
{
    double day = 0;
    double month = 0;
    double year = 0;
    bool good = take_clock(d, 1) && take_number(d, 2, 0, 31, &day) && take_number(d, 3, 0, 12, &month) &&
                take_number(d, 4, 0, 9999, &year);
    if (good) {
        fusion_day_start((int)year, (int)month, (int)day, &d->sentence->date);
    }
    return good;
}

/* In the order of fusion_nmea_type. */
static const struct {
    const char *name;
    size_t fields; /* at least, after the address */
    bool (*decode)(const decoding *d);
} types[] = {{"GGA", 12, decode_gga}, {"RMC", 9, decode_rmc}, {"GLL", 4, decode_gll}, {"VTG", 6, decode_vtg},
             {"HDT", 2, decode_hdt},  {"GST", 8, decode_gst}, {"ZDA", 4, decode_zda}, {"GNS", 12, decode_gns}};

const char *fusion_nmea_start(const fusion_line *line)
{
    const char *end = line->text + line->length;
    for (const char *at = line->text; at < end; at++) {
        const char *after = at + 1;
        while ((*at == '$' || *at == '!') && after < end &&
               ((*after >= 'A' && *after <= 'Z') || (after > at + 1 && *after >= '0' && *after <= '9'))) {
            after++;
        }
        if (after - at > 4 && after < end && *after == ',') {
            return at;
        }
    }
    return NULL;
}

/* A talker that begins with P is a maker's own. */
static fusion_nmea_type type_at(const char *start)
{
    size_t type = 0;
    while (type < FUSION_NMEA_TYPES && (strncmp(start + 3, types[type].name, 3) != 0 || start[6] != ',')) {
        type++;
    }
    return start[0] == '$' && start[1] != 'P' ? (fusion_nmea_type)type : FUSION_NMEA_TYPES;
}

static char *trimmed(char *text)
{
    text += strspn(text, PREFIX_PADDING);
    for (size_t length = strlen(text); length > 0 && strchr(PREFIX_PADDING, text[length - 1]) != NULL;) {
        text[--length] = '\0';
    }
    return text;
}

/* Loggers may put the device's name before or after their time. */
static bool parse_logged(const fusion_row_decoder *decoder, char *text, fusion_time *time)
{
    if (fusion_row_parse_time(decoder, text, time)) {
        return true;
    }
    char *rest = text + strcspn(text, " \t,;");
    if ((*text < '0' || *text > '9') && *rest != '\0') {
        return parse_logged(decoder, trimmed(rest), time);
    }
    char *last = text + strlen(text);
    while (last > text && strchr(" \t,;", last[-1]) == NULL) {
        last--;
    }
    if (last == text || (*last >= '0' && *last <= '9') ||
        (last[-1] == ' ' && strspn(last, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == strlen(last))) {
        return false; /* capitals after a space may be a zone */
    }
    *last = '\0';
    return parse_logged(decoder, trimmed(text), time);
}

/* A time, a name without one, or a tag block such as \c:1700000000*5B\. */
static bool take_prefix(const fusion_row_decoder *decoder, const char *start, size_t length, fusion_time *logged,
                        fusion_error *message)
{
    char copy[MAX_PREFIX + 1] = "";
    memcpy(copy, start, fusion_min_size(length, MAX_PREFIX));
    char *text = trimmed(copy);
    fusion_excerpt shown = fusion_excerpt_of(text);
    if (*text == '\\') {
        char *tag = strstr(text, "\\c:") != NULL ? strstr(text, "\\c:") : strstr(text, ",c:");
        text = tag != NULL ? tag + 3 : text;
        text[strspn(text, DIGITS ".")] = '\0';
    }
    bool is_name = strpbrk(text, DIGITS) == NULL || (strspn(text, DIGITS) == 0 && strpbrk(text, " \t,;:.") == NULL);
    return (length <= MAX_PREFIX && (is_name || parse_logged(decoder, text, logged))) ||
           fusion_fail(message,
                       "expected a logger's time before the sentence, found \"%s\"; check %s.time_unit, or "
                       "set its time_format",
                       shown.text, fusion_row_decoder_key(decoder));
}

/* Cuts the text off before the checksum. */
static bool check_sum(char *text, fusion_error *message)
{
    char *star = strchr(text, '*');
    if (strchr(text, '$') != NULL) {
        return fusion_fail(message, "expected one sentence, found the start of another within it");
    }
    if (star == NULL) {
        return true;
    }
    unsigned sum = 0;
    for (const char *at = text; at < star; at++) {
        sum ^= (unsigned char)*at;
    }
    *star = '\0';
    return (strspn(star + 1, DIGITS "abcdefABCDEF") == 2 && strtoul((char[]){star[1], star[2], 0}, NULL, 16) == sum) ||
           fusion_fail(message, "%.5s: expected the checksum %02X, found \"%s\"", text, sum,
                       fusion_excerpt_of(star + 1).text);
}

/* A sentence of a type that is not read must prove itself by its checksum. */
bool fusion_looks_like_nmea(const fusion_line *line)
{
    const char *start = fusion_nmea_start(line);
    if (start == NULL || fusion_comment_mark(line) > 0) {
        return false;
    }
    char text[MAX_SENTENCE + 1] = "";
    fusion_error ignored;
    memcpy(text, start + 1, fusion_min_size((size_t)(line->text + line->length - start) - 1, MAX_SENTENCE));
    return type_at(start) != FUSION_NMEA_TYPES || (strchr(text, '*') != NULL && check_sum(text, &ignored));
}

static bool decode_fields(decoding *d, char *text)
{
    for (size_t i = 0; i < MAX_FIELDS; i++) {
        char *field = strsep(&text, ",");
        d->fields[i] = field != NULL ? field + strspn(field, " ") : "";
        d->count += field != NULL ? 1 : 0;
    }
    size_t least = types[d->sentence->type].fields;
    if (d->count <= least) {
        return fusion_fail(d->message, "%s: expected at least %zu fields, found %zu", d->fields[0], least,
                           d->count - 1);
    }
    return types[d->sentence->type].decode(d);
}

fusion_line_result fusion_nmea_decode(const fusion_row_decoder *decoder, const fusion_line *line,
                                      fusion_nmea_sentence *sentence, fusion_error *message)
{
    *sentence = (fusion_nmea_sentence){FUSION_NMEA_TYPES, .logged = FUSION_TIME_NONE, .time_of_day = FUSION_TIME_NONE,
                                       .date = FUSION_TIME_NONE};
    if (fusion_line_is_idle(line)) {
        return FUSION_LINE_NO_ROW;
    }
    const char *start = fusion_nmea_start(line);
    if (start == NULL) {
        fusion_fail(message, "expected an NMEA sentence, such as $GPGGA,...");
        return FUSION_LINE_MALFORMED;
    }
    size_t before = (size_t)(start - line->text);
    sentence->type = type_at(start);
    memcpy(sentence->talker, start + 1, 2);
    sentence->has_odd_prefix = before > 0 && !take_prefix(decoder, line->text, before, &sentence->logged, message);
    if (sentence->type == FUSION_NMEA_TYPES) {
        return FUSION_LINE_NO_ROW;
    }
    for (size_t i = 0; i < FUSION_NMEA_QUANTITIES; i++) {
        sentence->quantities[i] = NAN;
    }
    if (sentence->has_odd_prefix && memchr(line->text, '$', before) != NULL) {
        fusion_fail(message, "expected one sentence, found the start of another before it");
        return FUSION_LINE_MALFORMED;
    }
    size_t length = line->length - before - 1;
    while (length > 0 && strchr(" \t\"", start[length]) != NULL) {
        length--;
    }
    if (length > MAX_SENTENCE) {
        fusion_fail(message, "the sentence is too long: the limit is %d bytes", MAX_SENTENCE);
        return FUSION_LINE_MALFORMED;
    }
    char text[MAX_SENTENCE + 1] = "";
    memcpy(text, start + 1, length);
    decoding d = {sentence, .message = message};
    return check_sum(text, message) && decode_fields(&d, text) ? FUSION_LINE_SAMPLE : FUSION_LINE_MALFORMED;
}
