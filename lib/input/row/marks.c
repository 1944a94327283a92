#include "input/row/marks.h"

#include "text/utf8.h"

#include <string.h>

static char learn_mark(fusion_row_decoder *decoder, const char *text)
{
    char mark = fusion_numeral_mark(text);
    decoder->has_point |= mark == '.';
    decoder->has_comma |= mark == ',';
    return mark;
}

void fusion_marks_learn_cell(fusion_row_decoder *decoder, const char *cell)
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

void fusion_marks_learn_fields(fusion_row_decoder *decoder)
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

bool fusion_marks_are_settled(const fusion_row_decoder *decoder)
{
    return decoder->fields[decoder->doubtful].mark != 0 || decoder->doubts_comma == has_only_commas(decoder);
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
fusion_line_result fusion_marks_plain_number(fusion_row_decoder *decoder, size_t field, const char **plain,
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
