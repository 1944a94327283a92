/* Reads the time of a row: a number, a date, or two columns that make one. */
#ifndef FUSION_INPUT_ROW_TIME_H
#define FUSION_INPUT_ROW_TIME_H

#include "input/row/decoder.h"

/* Sets the decoder's `time` from its fields. An input without a column of times leaves it as it is. */
fusion_line_result fusion_row_read_time(fusion_row_decoder *decoder, fusion_error *message);

/* Reads any text as a date, or as a number of the spec's unit with a decimal point. */
bool fusion_row_parse_time(const fusion_row_decoder *decoder, const char *text, fusion_time *time);

#endif
