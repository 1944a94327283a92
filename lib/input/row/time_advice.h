/* Says which key may mend a time that cannot be read, or whose unit looks wrong. */
#ifndef FUSION_INPUT_ROW_TIME_ADVICE_H
#define FUSION_INPUT_ROW_TIME_ADVICE_H

#include "input/row/decoder.h"

/* Warns if the unit looks wrong. Call it at the first step between two times that are numbers. */
void fusion_judge_time_unit(fusion_row_decoder *decoder);

/* Each refuses the time's field: as a number, `plain`, that is too large for a time; or as no date that can be read. */
fusion_line_result fusion_refuse_time_size(fusion_row_decoder *decoder, const char *plain, fusion_error *message);
fusion_line_result fusion_refuse_date(fusion_row_decoder *decoder, fusion_error *message);

#endif
