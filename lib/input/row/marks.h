/* Learns whether an input writes a decimal point or a decimal comma, column by column. */
#ifndef FUSION_INPUT_ROW_MARKS_H
#define FUSION_INPUT_ROW_MARKS_H

#include "input/row/decoder.h"

/* Learns each field's own mark from its text. */
void fusion_marks_learn_fields(fusion_row_decoder *decoder);

/* Learns which marks the input has from any cell, used or not. */
void fusion_marks_learn_cell(fusion_row_decoder *decoder, const char *cell);

/* Sets `plain` to the field's number as text/number.h reads it, which holds until the next call. Returns
 * FUSION_LINE_UNSETTLED if only later rows can tell what its mark means. */
fusion_line_result fusion_marks_plain_number(fusion_row_decoder *decoder, size_t field, const char **plain,
                                             fusion_error *message);

/* Whether the field that was unsettled can be read now. */
bool fusion_marks_are_settled(const fusion_row_decoder *decoder);

#endif
