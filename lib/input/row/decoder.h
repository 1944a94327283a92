/* A row decoder holds the fields that an input wants of each row, and what the rows so far have shown. A format sets
 * the fields' texts, and sample.h makes a sample of them. */
#ifndef FUSION_INPUT_ROW_DECODER_H
#define FUSION_INPUT_ROW_DECODER_H

#include "base/error.h"
#include "input/row/first_pass.h"
#include "input/spec.h"
#include "text/numeral.h"

typedef enum {
    FUSION_LINE_SAMPLE,
    FUSION_LINE_NO_ROW,   /* a header, a comment or a blank line */
    FUSION_LINE_EXCLUDED, /* a row that does not meet the spec's conditions */
    FUSION_LINE_EMPTY,    /* a row without a value */
    FUSION_LINE_MALFORMED,
    FUSION_LINE_MISMATCH,   /* no line of this input can be read */
    FUSION_LINE_UNSETTLED,  /* only later lines can tell how to read it */
    FUSION_LINE_OPEN_QUOTE, /* it may go on in the next line */
    FUSION_LINE_NEEDS_MORE, /* of the parser: nothing until it gets more bytes */
    FUSION_LINE_END,        /* of the parser */
} fusion_line_result;

/* The spec's columns follow these, and then its conditions. */
enum {
    FUSION_FIELD_TIME,
    FUSION_FIELD_TIME_OF_DAY,
    FUSION_FIELD_NANOSECONDS,
    FUSION_FIELD_TRACK,
    FUSION_FIELD_POSITION, /* three */
    FUSION_FIELD_COLUMNS = FUSION_FIELD_POSITION + 3,
};

typedef struct {
    const fusion_column *column; /* NULL if the field is not read */
    const char *text;            /* set by the format for each row; "" if it is missing */
    char mark;                   /* its decimal mark; 0 until a cell has shown it */
    bool has_number;             /* in some row */
    bool has_hundreds;           /* a whole number of three digits, while its mark was not known */
    int axis;                    /* of the frame, for a column that `position` makes; otherwise -1 */
} fusion_input_field;

typedef struct {
    const fusion_input_spec *spec;
    size_t field_count;
    fusion_input_field *fields;
    /* set by the owner */
    bool times_only;   /* a first pass: it learns the decimal marks, and reads no value */
    bool is_quiet;     /* it logs no warning */
    bool is_live;      /* the rest of the input may be long in coming */
    bool is_current;   /* its rows are never read again later, so the host's clock may date them */
    bool must_settle;  /* there is no more to learn from later lines */
    fusion_time today; /* the host's clock */
    /* the sample */
    fusion_time time;
    double *values;
    char track[FUSION_MAX_NAME + 1];
    /* what the rows have shown */
    bool has_point;
    bool has_comma;
    bool has_doubtful_time; /* the first pass could not read one */
    size_t doubtful;        /* the field that was unsettled */
    bool doubts_comma;      /* and not a point */
    fusion_time last_time;  /* FUSION_TIME_NONE before the first */
    bool has_judged_unit;
    bool is_day_inferred; /* the sample has only a time of day, and takes its day from the one before */
    uint64_t key_faults;  /* malformed rows whose message names a key that may mend them */
    fusion_first_pass first_pass;
    bool is_mark_assumed;   /* by the format, and not learnt from a cell */
    char time_columns[256]; /* where a row has both a date and a time of day, the value for `time` that joins them */
    fusion_numeral plain;
} fusion_row_decoder;

void fusion_row_decoder_init(fusion_row_decoder *decoder, const fusion_input_spec *spec);
void fusion_row_decoder_clear(fusion_row_decoder *decoder);

static inline fusion_input_field *fusion_condition_field(const fusion_row_decoder *decoder, size_t condition)
{
    return &decoder->fields[FUSION_FIELD_COLUMNS + decoder->spec->column_count + condition];
}

/* The input's key in the system file, such as "sensors.mast.input". */
const char *fusion_row_decoder_key(const fusion_row_decoder *decoder);

/* Logs a warning after that key, unless the decoder is quiet or in a first pass. */
void fusion_row_decoder_warn(const fusion_row_decoder *decoder, const char *format, ...) FUSION_PRINTF(2, 3);

/* Says that the field's text is not what was expected, and returns FUSION_LINE_MALFORMED. */
fusion_line_result fusion_row_decoder_refuse(const fusion_row_decoder *decoder, size_t field, const char *expected,
                                             fusion_error *message);

#endif
