#include "input/row_decoder.h"

#include "base/memory.h"
#include "os/log.h"
#include "text/number.h"
#include "text/utf8.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void want(fusion_row_decoder *decoder, size_t field, const fusion_column *column)
{
    decoder->fields[field].column = fusion_column_is_set(column) ? column : NULL;
}

void fusion_row_decoder_init(fusion_row_decoder *decoder, const fusion_input_spec *spec)
{
    size_t count = FUSION_FIELD_COLUMNS + spec->column_count + spec->condition_count;
    *decoder = (fusion_row_decoder){spec, count, fusion_alloc(count, sizeof(fusion_input_field)),
                                    .values = fusion_doubles(spec->column_count), .last_time = FUSION_TIME_NONE};
    for (size_t i = 0; i < count; i++) {
        decoder->fields[i] = (fusion_input_field){.text = "", .mark = spec->decimal, .axis = -1};
    }
    if (spec->clock != FUSION_CLOCK_ARRIVAL) {
        want(decoder, FUSION_FIELD_TIME, &spec->time);
        want(decoder, FUSION_FIELD_TIME_OF_DAY, &spec->time_of_day);
        want(decoder, FUSION_FIELD_NANOSECONDS, &spec->nanoseconds);
    }
    want(decoder, FUSION_FIELD_TRACK, &spec->track);
    for (size_t i = 0; i < 3; i++) {
        want(decoder, FUSION_FIELD_POSITION + i, &spec->position[i]);
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        fusion_input_field *field = &decoder->fields[FUSION_FIELD_COLUMNS + i];
        field->axis = fusion_input_axis(spec, &spec->columns[i]);
        field->column = field->axis < 0 ? &spec->columns[i] : NULL;
    }
    for (size_t i = 0; i < spec->condition_count; i++) {
        fusion_condition_field(decoder, i)->column = &spec->conditions[i].column;
    }
}

void fusion_row_decoder_clear(fusion_row_decoder *decoder)
{
    free(decoder->fields);
    free(decoder->values);
}

const char *fusion_row_decoder_key(const fusion_row_decoder *decoder)
{
    return decoder->spec->key != NULL ? decoder->spec->key : "input";
}

void fusion_row_decoder_warn(const fusion_row_decoder *decoder, const char *format, ...)
{
    if (decoder->is_quiet || decoder->times_only) {
        return;
    }
    fusion_error warning;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    fusion_log(FUSION_LOG_WARNING, "%s: %s", fusion_row_decoder_key(decoder), warning.text);
}

static bool is_truth_value(const char *text)
{
    return strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0;
}

bool fusion_row_decoder_meets(const fusion_row_decoder *decoder, size_t condition)
{
    const fusion_input_field *field = fusion_condition_field(decoder, condition);
    const char *text = field->text;
    const char *wanted = decoder->spec->conditions[condition].value;
    if (strcmp(text, wanted) == 0) {
        return true;
    }
    if (field->column->is_text) {
        return false;
    }
    if (fusion_same_number(text, wanted) || (strcasecmp(text, wanted) == 0 && is_truth_value(text))) {
        return true;
    }
    fusion_numeral plain;
    char mark = decoder->has_comma || decoder->spec->decimal == ',' ? ',' : '.';
    return strchr(text, ',') != NULL && fusion_numeral_plain(text, mark, &plain) &&
           fusion_same_number(plain.text, wanted);
}

static char learn_mark(fusion_row_decoder *decoder, const char *text)
{
    char mark = fusion_numeral_mark(text);
    decoder->has_point |= mark == '.';
    decoder->has_comma |= mark == ',';
    return mark;
}

void fusion_row_decoder_learn_from(fusion_row_decoder *decoder, const char *cell)
{
    learn_mark(decoder, cell);
}

static bool is_hundreds(const char *text)
{
    size_t count = 0;
    while (count < 3 && text[count] >= '0' && text[count] <= '9') {
        count++;
    }
    return count == 3 && text[3] == '\0';
}

void fusion_row_decoder_learn(fusion_row_decoder *decoder)
{
    for (size_t i = 0; i < FUSION_FIELD_COLUMNS + decoder->spec->column_count; i++) {
        fusion_input_field *field = &decoder->fields[i];
        if (field->mark == 0 && field->column != NULL && i != FUSION_FIELD_TRACK) {
            field->mark = learn_mark(decoder, field->text);
            field->has_hundreds = field->has_hundreds || is_hundreds(field->text);
        }
    }
}

static bool has_only_commas(const fusion_row_decoder *decoder)
{
    return decoder->has_comma && !decoder->has_point;
}

/* Whether the field that was in doubt can be read now. */
bool fusion_row_decoder_is_settled(const fusion_row_decoder *decoder)
{
    return decoder->fields[decoder->doubtful].mark != 0 || decoder->doubts_comma == has_only_commas(decoder);
}

fusion_line_result fusion_row_decoder_refuse(const fusion_row_decoder *decoder, size_t field, const char *expected,
                                             fusion_error *message)
{
    const fusion_input_field *bad = &decoder->fields[field];
    const fusion_column *column =
        bad->column != NULL ? bad->column : &decoder->spec->columns[field - FUSION_FIELD_COLUMNS];
    if (*bad->text == '\0') {
        fusion_fail(message, "expected %s, found an empty cell", expected);
    } else {
        fusion_fail(message, "expected %s, found \"%s\"", expected, fusion_excerpt_of(bad->text).text);
    }
    if (column->name == NULL) {
        fusion_fail(message, "column %zu: %s", column->number, message->text);
    } else {
        fusion_fail(message, "column \"%s\": %s", fusion_excerpt_of(column->name).text, message->text);
    }
    return FUSION_LINE_MALFORMED;
}

static fusion_line_result doubt(fusion_row_decoder *decoder, size_t field, fusion_error *message)
{
    decoder->doubtful = field;
    decoder->doubts_comma = strchr(decoder->fields[field].text, ',') != NULL;
    if (decoder->times_only) {
        decoder->has_doubtful_time = true;
        return FUSION_LINE_NO_ROW;
    }
    if (!decoder->must_settle && !decoder->is_mark_assumed) {
        return FUSION_LINE_UNSETTLED;
    }
    fusion_row_decoder_refuse(decoder, field, "a number that reads only one way", message);
    fusion_fail(message, "%s, whose mark may be decimal or between thousands; set %s.decimal to comma or point",
                message->text, fusion_row_decoder_key(decoder));
    return decoder->is_mark_assumed && decoder->fields[field].has_number ? FUSION_LINE_MALFORMED : FUSION_LINE_MISMATCH;
}

/* 998 beside 1.234, in a file with no sure decimal point. */
static void warn_of_thousands(const fusion_row_decoder *decoder, const fusion_input_field *field)
{
    if (field->has_hundreds && !decoder->has_point && strcspn(field->text, ".") < 3) {
        fusion_row_decoder_warn(
            decoder,
            "\"%s\" is read with a decimal point, but its column also has whole hundreds; if the point "
            "stands between thousands, set decimal to comma, and otherwise to point",
            fusion_excerpt_of(field->text).text);
    }
}

/* A column's first cell that proves a mark decides. Until then 1,234 has a decimal comma only among other columns
 * that all have one, and 1.234 has a decimal point except there. */
fusion_line_result fusion_row_decoder_numeral(fusion_row_decoder *decoder, size_t field, const char **plain,
                                              fusion_error *message)
{
    fusion_input_field *own = &decoder->fields[field];
    char mark = own->mark;
    if (mark == 0) {
        mark = own->mark = learn_mark(decoder, own->text);
    }
    const char *sign = strpbrk(own->text, ".,");
    if (decoder->is_mark_assumed && sign != NULL && *sign == ',' && fusion_numeral_mark(own->text) == 0 &&
        fusion_is_numeral(own->text)) {
        return doubt(decoder, field, message);
    }
    if (mark == 0 && sign != NULL && fusion_is_numeral(own->text)) {
        if ((*sign == ',') != has_only_commas(decoder)) {
            return doubt(decoder, field, message);
        }
        mark = *sign;
        decoder->has_doubtful_time |= decoder->times_only && *sign == ',';
        if (!decoder->times_only) { /* a first pass may yet find proof */
            own->mark = mark;
            if (mark == '.') {
                warn_of_thousands(decoder, own);
            }
        }
    }
    if (!fusion_numeral_plain(own->text, mark == ',' ? ',' : '.', &decoder->plain)) {
        const char *expected = mark == ',' ? "a number with a decimal comma" : "a number with a decimal point";
        return fusion_row_decoder_refuse(decoder, field, fusion_is_numeral(own->text) ? expected : "a finite number",
                                         message);
    }
    *plain = decoder->plain.text;
    return FUSION_LINE_SAMPLE;
}

/* NaN if it is missing. */
static fusion_line_result read_number(fusion_row_decoder *decoder, size_t field, double *value, fusion_error *message)
{
    const fusion_input_field *own = &decoder->fields[field];
    if ((own->mark == '.' || strchr(own->text, '.') == NULL) && fusion_parse_number(own->text, value)) {
        return FUSION_LINE_SAMPLE;
    }
    *value = NAN;
    if (fusion_is_missing(own->text)) {
        return FUSION_LINE_SAMPLE;
    }
    const char *plain = "";
    fusion_line_result result = fusion_row_decoder_numeral(decoder, field, &plain, message);
    fusion_parse_number(plain, value);
    return result;
}

static fusion_line_result read_position(fusion_row_decoder *decoder, double local[3], fusion_error *message)
{
    double degrees[3] = {NAN, NAN, NAN};
    for (size_t i = 0; i < 3 && decoder->fields[FUSION_FIELD_POSITION + i].column != NULL; i++) {
        fusion_line_result result = read_number(decoder, FUSION_FIELD_POSITION + i, &degrees[i], message);
        if (result != FUSION_LINE_SAMPLE) {
            return result;
        }
        degrees[i] = fusion_column_value(&decoder->spec->position[i], degrees[i]);
    }
    fusion_geodetic point = {degrees[0], degrees[1], degrees[2]};
    if (isnan(point.latitude) || isnan(point.longitude)) {
        return FUSION_LINE_SAMPLE;
    }
    if (!fusion_geodetic_valid(point)) {
        fusion_fail(message,
                    "expected a latitude and a longitude in degrees and a height in m, found %.10g, %.10g and %.10g; "
                    "for other units, set %s.scale",
                    point.latitude, point.longitude, point.height, fusion_row_decoder_key(decoder));
        return FUSION_LINE_MALFORMED;
    }
    fusion_frame_local(decoder->spec->frame, point, local);
    return FUSION_LINE_SAMPLE;
}

static fusion_line_result read_values(fusion_row_decoder *decoder, fusion_error *message)
{
    double local[3] = {NAN, NAN, NAN};
    fusion_line_result result = decoder->fields[FUSION_FIELD_POSITION].column != NULL
                                    ? read_position(decoder, local, message)
                                    : FUSION_LINE_SAMPLE;
    for (size_t i = 0; result == FUSION_LINE_SAMPLE && i < decoder->spec->column_count; i++) {
        int axis = decoder->fields[FUSION_FIELD_COLUMNS + i].axis;
        if (axis >= 0) {
            decoder->values[i] = local[axis];
        } else {
            result = read_number(decoder, FUSION_FIELD_COLUMNS + i, &decoder->values[i], message);
        }
        decoder->fields[FUSION_FIELD_COLUMNS + i].has_number |= !isnan(decoder->values[i]);
    }
    return result;
}

void fusion_row_decoder_warn_of_gaps(const fusion_row_decoder *decoder)
{
    const fusion_input_field *values = decoder->fields + FUSION_FIELD_COLUMNS;
    const fusion_sensor *sensor = decoder->spec->sensor;
    bool has_any = false;
    for (size_t i = 0; i < decoder->spec->value_count; i++) {
        has_any |= values[i].has_number;
    }
    for (size_t i = 0; has_any && sensor != NULL && i < sensor->value_count; i++) {
        if (!values[i].has_number) {
            fusion_row_decoder_warn(decoder, "%s is missing in every row", sensor->value_names[i]);
        }
    }
}

/* A parameter that only the noise of missing values uses may be missing too. It is then 0, since it must be finite. */
static fusion_line_result check_parameters(fusion_row_decoder *decoder, fusion_error *message)
{
    const fusion_input_spec *spec = decoder->spec;
    const fusion_sensor *sensor = spec->sensor;
    size_t bad = 0;
    bool noise_valid = sensor == NULL || fusion_sample_noise_valid(sensor, decoder->values, &bad);
    size_t of_noise = noise_valid && sensor != NULL ? sensor->row_noise.parameter_count : 0;
    for (size_t i = spec->value_count; i < spec->column_count; i++) {
        if (isnan(decoder->values[i]) && i < spec->column_count - of_noise) {
            return fusion_row_decoder_refuse(decoder, FUSION_FIELD_COLUMNS + i, "a finite number", message);
        }
        decoder->values[i] = isnan(decoder->values[i]) ? 0 : decoder->values[i];
    }
    if (!noise_valid) {
        fusion_fail(message, "expected a noise above 0 for %s, found %.6g", sensor->value_names[bad],
                    fusion_sample_noise(sensor, decoder->values, bad));
    }
    return noise_valid ? FUSION_LINE_SAMPLE : FUSION_LINE_MALFORMED;
}

fusion_line_result fusion_row_decoder_conclude(fusion_row_decoder *decoder, fusion_error *message)
{
    const fusion_input_spec *spec = decoder->spec;
    size_t missing = 0;
    for (size_t i = 0; i < spec->column_count; i++) {
        const fusion_column *column = &spec->columns[i];
        if (column->scale != 0 || column->offset != 0) {
            decoder->values[i] = fusion_column_value(column, decoder->values[i]);
        }
        if (isinf(decoder->values[i])) {
            return fusion_row_decoder_refuse(decoder, FUSION_FIELD_COLUMNS + i,
                                             "a number that stays finite when scaled", message);
        }
        missing += i < spec->value_count && isnan(decoder->values[i]) ? 1 : 0;
    }
    if (missing > 0 && missing == spec->value_count) {
        return FUSION_LINE_EMPTY;
    }
    return spec->column_count > spec->value_count ? check_parameters(decoder, message) : FUSION_LINE_SAMPLE;
}

static fusion_line_result read_track(fusion_row_decoder *decoder, fusion_error *message)
{
    const char *name = decoder->fields[FUSION_FIELD_TRACK].text;
    size_t length = strlen(name);
    if (length == 0 || length > FUSION_MAX_NAME || !fusion_utf8_printable(name)) {
        return fusion_row_decoder_refuse(decoder, FUSION_FIELD_TRACK,
                                         "a track's name of 1 to 64 bytes without control characters", message);
    }
    memcpy(decoder->track, name, length + 1);
    return FUSION_LINE_SAMPLE;
}

/* As where each sensor of a wide table has its own column of times, and some end early. */
static bool lacks_time_and_values(const fusion_row_decoder *decoder)
{
    bool lacks = decoder->spec->value_count > 0 && fusion_is_missing(decoder->fields[FUSION_FIELD_TIME].text);
    for (size_t i = FUSION_FIELD_POSITION; lacks && i < FUSION_FIELD_COLUMNS + decoder->spec->value_count; i++) {
        lacks = fusion_is_missing(decoder->fields[i].text);
    }
    return lacks;
}

fusion_line_result fusion_row_decoder_read(fusion_row_decoder *decoder, fusion_error *message)
{
    if (decoder->times_only) {
        fusion_row_decoder_learn(decoder);
    }
    decoder->time = 0;
    fusion_line_result result = fusion_row_decoder_read_time(decoder, message);
    if (result != FUSION_LINE_SAMPLE || decoder->times_only) {
        return result == FUSION_LINE_MALFORMED && lacks_time_and_values(decoder) ? FUSION_LINE_EMPTY : result;
    }
    result = read_values(decoder, message);
    result = result == FUSION_LINE_SAMPLE ? fusion_row_decoder_conclude(decoder, message) : result;
    bool has_track = result == FUSION_LINE_SAMPLE && decoder->fields[FUSION_FIELD_TRACK].column != NULL;
    return has_track ? read_track(decoder, message) : result;
}
