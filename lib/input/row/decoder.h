/* Makes a sample from the texts of its fields, whichever format found them. */
#ifndef FUSION_INPUT_ROW_DECODER_H
#define FUSION_INPUT_ROW_DECODER_H

#include "base/error.h"
#include "input/nmea/order.h"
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

#define FUSION_MOST_LACKING 15

/* The shapes of a table's rows. */
typedef struct {
    uint64_t rows;
    uint64_t short_rows;                       /* with fewer cells than the header */
    uint64_t lacking[FUSION_MOST_LACKING + 1]; /* rows, by how many cells at their end are empty or left out */
    uint64_t numbered_rows;                    /* that begin with their number, and have a cell more than the header */
    bool has_unnumbered_row;
    bool has_longer_row; /* a numbered one whose last cell is not empty */
} fusion_census;

/* What a file's first pass has found out, for the second. */
typedef struct {
    bool is_done;
    fusion_nmea_order order;
    fusion_census census;
    bool has_row_numbers; /* in a column that the header leaves out */
    bool must_repeat;     /* the pass has taken the wrong columns */
} fusion_survey;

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
    fusion_survey survey;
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

/* Whether a condition holds for its field's text. */
bool fusion_row_decoder_meets(const fusion_row_decoder *decoder, size_t condition);

/* Learns decimal marks: each field's own from its text, and the input's from any cell. */
void fusion_row_decoder_learn(fusion_row_decoder *decoder);
void fusion_row_decoder_learn_from(fusion_row_decoder *decoder, const char *cell);
bool fusion_row_decoder_is_settled(const fusion_row_decoder *decoder);

/* The sample of the fields' texts. */
fusion_line_result fusion_row_decoder_read(fusion_row_decoder *decoder, fusion_error *message);

/* Its last step, for a format that fills in `values` itself: scales them, and checks what is missing and the noise. */
fusion_line_result fusion_row_decoder_conclude(fusion_row_decoder *decoder, fusion_error *message);

/* At the input's end: warns of a value that every sample lacked. */
void fusion_row_decoder_warn_of_gaps(const fusion_row_decoder *decoder);

/* A date, or a number of the spec's unit with a decimal point. */
bool fusion_row_decoder_parse_time(const fusion_row_decoder *decoder, const char *text, fusion_time *time);

/* "sensors.mast.input" */
const char *fusion_row_decoder_key(const fusion_row_decoder *decoder);

void fusion_row_decoder_warn(const fusion_row_decoder *decoder, const char *format, ...) FUSION_PRINTF(2, 3);

/* For row_time.c and time_advice.c. The first gives a field's text for text/number.h, or what keeps it from that. */
fusion_line_result fusion_row_decoder_numeral(fusion_row_decoder *decoder, size_t field, const char **plain,
                                              fusion_error *message);
fusion_line_result fusion_row_decoder_refuse(const fusion_row_decoder *decoder, size_t field, const char *expected,
                                             fusion_error *message);
fusion_line_result fusion_row_decoder_read_time(fusion_row_decoder *decoder, fusion_error *message);

/* These say which key may mend a time. The first warns, at the first step between two times that are numbers. */
void fusion_row_decoder_judge_unit(fusion_row_decoder *decoder);
fusion_line_result fusion_row_decoder_refuse_size(fusion_row_decoder *decoder, const char *plain,
                                                  fusion_error *message);
fusion_line_result fusion_row_decoder_refuse_date(fusion_row_decoder *decoder, fusion_error *message);

#endif
