/* Makes a sample of a row's fields, whichever format found them, and leaves it in the row decoder. */
#ifndef FUSION_INPUT_ROW_SAMPLE_H
#define FUSION_INPUT_ROW_SAMPLE_H

#include "input/row/decoder.h"

/* Whether one of the spec's conditions holds for its field's text. */
bool fusion_row_meets_condition(const fusion_row_decoder *decoder, size_t condition);

/* Reads the time, the values and the track from the fields' texts. */
fusion_line_result fusion_row_decode(fusion_row_decoder *decoder, fusion_error *message);

/* Scales the decoder's `values`, and checks what is missing and the noise. fusion_row_decode does this too, so it is
 * for a format that has numbers in place of texts, and sets `values` itself. */
fusion_line_result fusion_row_finish_values(fusion_row_decoder *decoder, fusion_error *message);

/* At the input's end: warns of a value that every sample lacked. */
void fusion_row_warn_of_gaps(const fusion_row_decoder *decoder);

#endif
