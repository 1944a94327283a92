#include "input/row/sample.h"

#include "input/row/marks.h"
#include "input/row/time.h"
#include "text/number.h"
#include "text/utf8.h"

#include <math.h>
#include <string.h>
#include <strings.h>

static bool is_truth_value(const char *text)
{
    return strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0;
}

bool fusion_row_meets_condition(const fusion_row_decoder *decoder, size_t condition)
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
    fusion_line_result result = fusion_marks_plain_number(decoder, field, &plain, message);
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
                    "for other units, set %s.scale%s",
                    point.latitude, point.longitude, point.height, fusion_row_decoder_key(decoder),
                    fusion_geodetic_valid((fusion_geodetic){point.longitude, point.latitude, point.height})
                        ? "; if the two are swapped, set its position"
                        : "");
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

void fusion_row_warn_of_gaps(const fusion_row_decoder *decoder)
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

fusion_line_result fusion_row_finish_values(fusion_row_decoder *decoder, fusion_error *message)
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

fusion_line_result fusion_row_decode(fusion_row_decoder *decoder, fusion_error *message)
{
    if (decoder->times_only) {
        fusion_marks_learn_fields(decoder);
    }
    decoder->time = 0;
    fusion_line_result result = fusion_row_read_time(decoder, message);
    if (result != FUSION_LINE_SAMPLE || decoder->times_only) {
        return result == FUSION_LINE_MALFORMED && lacks_time_and_values(decoder) ? FUSION_LINE_EMPTY : result;
    }
    result = read_values(decoder, message);
    result = result == FUSION_LINE_SAMPLE ? fusion_row_finish_values(decoder, message) : result;
    bool has_track = result == FUSION_LINE_SAMPLE && decoder->fields[FUSION_FIELD_TRACK].column != NULL;
    return has_track ? read_track(decoder, message) : result;
}
