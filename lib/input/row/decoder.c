#include "input/row/decoder.h"

#include "base/memory.h"
#include "os/log.h"
#include "text/utf8.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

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
