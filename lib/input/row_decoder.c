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

static void want(fusion_sampler *sampler, size_t field, const fusion_column *column)
{
    sampler->fields[field].column = fusion_column_is_set(column) ? column : NULL;
}

void fusion_sampler_init(fusion_sampler *sampler, const fusion_input_spec *spec)
{
    size_t count = FUSION_FIELD_COLUMNS + spec->column_count + spec->condition_count;
    *sampler = (fusion_sampler){spec, count, fusion_alloc(count, sizeof(fusion_input_field)),
                                .values = fusion_doubles(spec->column_count), .last_time = FUSION_TIME_NONE};
    for (size_t i = 0; i < count; i++) {
        sampler->fields[i] = (fusion_input_field){.text = "", .mark = spec->decimal, .axis = -1};
    }
    if (spec->clock != FUSION_CLOCK_ARRIVAL) {
        want(sampler, FUSION_FIELD_TIME, &spec->time);
        want(sampler, FUSION_FIELD_TIME_OF_DAY, &spec->time_of_day);
        want(sampler, FUSION_FIELD_NANOSECONDS, &spec->nanoseconds);
    }
    want(sampler, FUSION_FIELD_TRACK, &spec->track);
    for (size_t i = 0; i < 3; i++) {
        want(sampler, FUSION_FIELD_POSITION + i, &spec->position[i]);
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        fusion_input_field *field = &sampler->fields[FUSION_FIELD_COLUMNS + i];
        field->axis = fusion_input_axis(spec, &spec->columns[i]);
        field->column = field->axis < 0 ? &spec->columns[i] : NULL;
    }
    for (size_t i = 0; i < spec->condition_count; i++) {
        fusion_condition_field(sampler, i)->column = &spec->conditions[i].column;
    }
}

void fusion_sampler_clear(fusion_sampler *sampler)
{
    free(sampler->fields);
    free(sampler->values);
}

const char *fusion_sampler_key(const fusion_sampler *sampler)
{
    return sampler->spec->key != NULL ? sampler->spec->key : "input";
}

void fusion_sampler_warn(const fusion_sampler *sampler, const char *format, ...)
{
    if (sampler->is_quiet || sampler->times_only) {
        return;
    }
    fusion_error warning;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    fusion_log(FUSION_LOG_WARNING, "%s: %s", fusion_sampler_key(sampler), warning.text);
}

static bool is_truth_value(const char *text)
{
    return strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0;
}

bool fusion_sampler_meets(const fusion_sampler *sampler, size_t condition)
{
    const fusion_input_field *field = fusion_condition_field(sampler, condition);
    const char *text = field->text;
    const char *wanted = sampler->spec->conditions[condition].value;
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
    char mark = sampler->has_comma || sampler->spec->decimal == ',' ? ',' : '.';
    return strchr(text, ',') != NULL && fusion_numeral_plain(text, mark, &plain) &&
           fusion_same_number(plain.text, wanted);
}

static char learn_mark(fusion_sampler *sampler, const char *text)
{
    char mark = fusion_numeral_mark(text);
    sampler->has_point |= mark == '.';
    sampler->has_comma |= mark == ',';
    return mark;
}

void fusion_sampler_learn_from(fusion_sampler *sampler, const char *cell)
{
    learn_mark(sampler, cell);
}

static bool is_hundreds(const char *text)
{
    size_t count = 0;
    while (count < 3 && text[count] >= '0' && text[count] <= '9') {
        count++;
    }
    return count == 3 && text[3] == '\0';
}

void fusion_sampler_learn(fusion_sampler *sampler)
{
    for (size_t i = 0; i < FUSION_FIELD_COLUMNS + sampler->spec->column_count; i++) {
        fusion_input_field *field = &sampler->fields[i];
        if (field->mark == 0 && field->column != NULL && i != FUSION_FIELD_TRACK) {
            field->mark = learn_mark(sampler, field->text);
            field->has_hundreds = field->has_hundreds || is_hundreds(field->text);
        }
    }
}

static bool has_only_commas(const fusion_sampler *sampler)
{
    return sampler->has_comma && !sampler->has_point;
}

/* Whether the field that was in doubt can be read now. */
bool fusion_sampler_is_settled(const fusion_sampler *sampler)
{
    return sampler->fields[sampler->doubtful].mark != 0 || sampler->doubts_comma == has_only_commas(sampler);
}

fusion_line_result fusion_sampler_refuse(const fusion_sampler *sampler, size_t field, const char *expected,
                                         fusion_error *message)
{
    const fusion_input_field *bad = &sampler->fields[field];
    const fusion_column *column =
        bad->column != NULL ? bad->column : &sampler->spec->columns[field - FUSION_FIELD_COLUMNS];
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

static fusion_line_result doubt(fusion_sampler *sampler, size_t field, fusion_error *message)
{
    sampler->doubtful = field;
    sampler->doubts_comma = strchr(sampler->fields[field].text, ',') != NULL;
    if (sampler->times_only) {
        sampler->has_doubtful_time = true;
        return FUSION_LINE_NO_ROW;
    }
    if (!sampler->must_settle && !sampler->is_mark_assumed) {
        return FUSION_LINE_UNSETTLED;
    }
    fusion_sampler_refuse(sampler, field, "a number that reads only one way", message);
    fusion_fail(message, "%s, whose mark may be decimal or between thousands; set %s.decimal to comma or point",
                message->text, fusion_sampler_key(sampler));
    return sampler->is_mark_assumed && sampler->fields[field].has_number ? FUSION_LINE_MALFORMED : FUSION_LINE_MISMATCH;
}

/* 998 beside 1.234, in a file with no sure decimal point. */
static void warn_of_thousands(const fusion_sampler *sampler, const fusion_input_field *field)
{
    if (field->has_hundreds && !sampler->has_point && strcspn(field->text, ".") < 3) {
        fusion_sampler_warn(sampler,
                            "\"%s\" is read with a decimal point, but its column also has whole hundreds; if the point "
                            "stands between thousands, set decimal to comma, and otherwise to point",
                            fusion_excerpt_of(field->text).text);
    }
}

/* A column's first cell that proves a mark decides. Until then 1,234 has a decimal comma only among other columns
 * that all have one, and 1.234 has a decimal point except there. */
fusion_line_result fusion_sampler_numeral(fusion_sampler *sampler, size_t field, const char **plain,
                                          fusion_error *message)
{
    fusion_input_field *own = &sampler->fields[field];
    char mark = own->mark;
    if (mark == 0) {
        mark = own->mark = learn_mark(sampler, own->text);
    }
    const char *sign = strpbrk(own->text, ".,");
    if (sampler->is_mark_assumed && sign != NULL && *sign == ',' && fusion_numeral_mark(own->text) == 0 &&
        fusion_is_numeral(own->text)) {
        return doubt(sampler, field, message);
    }
    if (mark == 0 && sign != NULL && fusion_is_numeral(own->text)) {
        if ((*sign == ',') != has_only_commas(sampler)) {
            return doubt(sampler, field, message);
        }
        mark = *sign;
        sampler->has_doubtful_time |= sampler->times_only && *sign == ',';
        if (!sampler->times_only) { /* a first pass may yet find proof */
            own->mark = mark;
            if (mark == '.') {
                warn_of_thousands(sampler, own);
            }
        }
    }
    if (!fusion_numeral_plain(own->text, mark == ',' ? ',' : '.', &sampler->plain)) {
        const char *expected = mark == ',' ? "a number with a decimal comma" : "a number with a decimal point";
        return fusion_sampler_refuse(sampler, field, fusion_is_numeral(own->text) ? expected : "a finite number",
                                     message);
    }
    *plain = sampler->plain.text;
    return FUSION_LINE_SAMPLE;
}

/* NaN if it is missing. */
static fusion_line_result read_number(fusion_sampler *sampler, size_t field, double *value, fusion_error *message)
{
    const fusion_input_field *own = &sampler->fields[field];
    if ((own->mark == '.' || strchr(own->text, '.') == NULL) && fusion_parse_number(own->text, value)) {
        return FUSION_LINE_SAMPLE;
    }
    *value = NAN;
    if (fusion_is_missing(own->text)) {
        return FUSION_LINE_SAMPLE;
    }
    const char *plain = "";
    fusion_line_result result = fusion_sampler_numeral(sampler, field, &plain, message);
    fusion_parse_number(plain, value);
    return result;
}

static fusion_line_result read_position(fusion_sampler *sampler, double local[3], fusion_error *message)
{
    double degrees[3] = {NAN, NAN, NAN};
    for (size_t i = 0; i < 3 && sampler->fields[FUSION_FIELD_POSITION + i].column != NULL; i++) {
        fusion_line_result result = read_number(sampler, FUSION_FIELD_POSITION + i, &degrees[i], message);
        if (result != FUSION_LINE_SAMPLE) {
            return result;
        }
        degrees[i] = fusion_column_value(&sampler->spec->position[i], degrees[i]);
    }
    fusion_geodetic point = {degrees[0], degrees[1], degrees[2]};
    if (isnan(point.latitude) || isnan(point.longitude)) {
        return FUSION_LINE_SAMPLE;
    }
    if (!fusion_geodetic_valid(point)) {
        fusion_fail(message,
                    "expected a latitude and a longitude in degrees and a height in m, found %.10g, %.10g and %.10g; "
                    "for other units, set %s.scale",
                    point.latitude, point.longitude, point.height, fusion_sampler_key(sampler));
        return FUSION_LINE_MALFORMED;
    }
    fusion_frame_local(sampler->spec->frame, point, local);
    return FUSION_LINE_SAMPLE;
}

static fusion_line_result read_values(fusion_sampler *sampler, fusion_error *message)
{
    double local[3] = {NAN, NAN, NAN};
    fusion_line_result result = sampler->fields[FUSION_FIELD_POSITION].column != NULL
                                    ? read_position(sampler, local, message)
                                    : FUSION_LINE_SAMPLE;
    for (size_t i = 0; result == FUSION_LINE_SAMPLE && i < sampler->spec->column_count; i++) {
        int axis = sampler->fields[FUSION_FIELD_COLUMNS + i].axis;
        if (axis >= 0) {
            sampler->values[i] = local[axis];
        } else {
            result = read_number(sampler, FUSION_FIELD_COLUMNS + i, &sampler->values[i], message);
        }
        sampler->fields[FUSION_FIELD_COLUMNS + i].has_number |= !isnan(sampler->values[i]);
    }
    return result;
}

void fusion_sampler_warn_of_gaps(const fusion_sampler *sampler)
{
    const fusion_input_field *values = sampler->fields + FUSION_FIELD_COLUMNS;
    const fusion_sensor *sensor = sampler->spec->sensor;
    bool has_any = false;
    for (size_t i = 0; i < sampler->spec->value_count; i++) {
        has_any |= values[i].has_number;
    }
    for (size_t i = 0; has_any && sensor != NULL && i < sensor->value_count; i++) {
        if (!values[i].has_number) {
            fusion_sampler_warn(sampler, "%s is missing in every row", sensor->value_names[i]);
        }
    }
}

/* A parameter that only the noise of missing values uses may be missing too. It is then 0, since it must be finite. */
static fusion_line_result check_parameters(fusion_sampler *sampler, fusion_error *message)
{
    const fusion_input_spec *spec = sampler->spec;
    const fusion_sensor *sensor = spec->sensor;
    size_t bad = 0;
    bool noise_valid = sensor == NULL || fusion_sample_noise_valid(sensor, sampler->values, &bad);
    size_t of_noise = noise_valid && sensor != NULL ? sensor->row_noise.parameter_count : 0;
    for (size_t i = spec->value_count; i < spec->column_count; i++) {
        if (isnan(sampler->values[i]) && i < spec->column_count - of_noise) {
            return fusion_sampler_refuse(sampler, FUSION_FIELD_COLUMNS + i, "a finite number", message);
        }
        sampler->values[i] = isnan(sampler->values[i]) ? 0 : sampler->values[i];
    }
    if (!noise_valid) {
        fusion_fail(message, "expected a noise above 0 for %s, found %.6g", sensor->value_names[bad],
                    fusion_sample_noise(sensor, sampler->values, bad));
    }
    return noise_valid ? FUSION_LINE_SAMPLE : FUSION_LINE_MALFORMED;
}

fusion_line_result fusion_sampler_conclude(fusion_sampler *sampler, fusion_error *message)
{
    const fusion_input_spec *spec = sampler->spec;
    size_t missing = 0;
    for (size_t i = 0; i < spec->column_count; i++) {
        const fusion_column *column = &spec->columns[i];
        if (column->scale != 0 || column->offset != 0) {
            sampler->values[i] = fusion_column_value(column, sampler->values[i]);
        }
        if (isinf(sampler->values[i])) {
            return fusion_sampler_refuse(sampler, FUSION_FIELD_COLUMNS + i, "a number that stays finite when scaled",
                                         message);
        }
        missing += i < spec->value_count && isnan(sampler->values[i]) ? 1 : 0;
    }
    if (missing > 0 && missing == spec->value_count) {
        return FUSION_LINE_EMPTY;
    }
    return spec->column_count > spec->value_count ? check_parameters(sampler, message) : FUSION_LINE_SAMPLE;
}

static fusion_line_result read_track(fusion_sampler *sampler, fusion_error *message)
{
    const char *name = sampler->fields[FUSION_FIELD_TRACK].text;
    size_t length = strlen(name);
    if (length == 0 || length > FUSION_MAX_NAME || !fusion_utf8_printable(name)) {
        return fusion_sampler_refuse(sampler, FUSION_FIELD_TRACK,
                                     "a track's name of 1 to 64 bytes without control characters", message);
    }
    memcpy(sampler->track, name, length + 1);
    return FUSION_LINE_SAMPLE;
}

/* As where each sensor of a wide table has its own column of times, and some end early. */
static bool lacks_time_and_values(const fusion_sampler *sampler)
{
    bool lacks = sampler->spec->value_count > 0 && fusion_is_missing(sampler->fields[FUSION_FIELD_TIME].text);
    for (size_t i = FUSION_FIELD_POSITION; lacks && i < FUSION_FIELD_COLUMNS + sampler->spec->value_count; i++) {
        lacks = fusion_is_missing(sampler->fields[i].text);
    }
    return lacks;
}

fusion_line_result fusion_sampler_read(fusion_sampler *sampler, fusion_error *message)
{
    if (sampler->times_only) {
        fusion_sampler_learn(sampler);
    }
    sampler->time = 0;
    fusion_line_result result = fusion_sampler_read_time(sampler, message);
    if (result != FUSION_LINE_SAMPLE || sampler->times_only) {
        return result == FUSION_LINE_MALFORMED && lacks_time_and_values(sampler) ? FUSION_LINE_EMPTY : result;
    }
    result = read_values(sampler, message);
    result = result == FUSION_LINE_SAMPLE ? fusion_sampler_conclude(sampler, message) : result;
    bool has_track = result == FUSION_LINE_SAMPLE && sampler->fields[FUSION_FIELD_TRACK].column != NULL;
    return has_track ? read_track(sampler, message) : result;
}
