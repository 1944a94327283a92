/* Turns an input's bytes into rows: finds the encoding and the format, and looks ahead where a format must. */
#ifndef FUSION_INPUT_PARSER_H
#define FUSION_INPUT_PARSER_H

#include "input/format.h"
#include "text/transcoder.h"

typedef struct {
    fusion_row_decoder decoder; /* holds each sample */
    uint64_t line;              /* that the latest result is about */
    uint64_t excluded;          /* rows */
    uint64_t interruptions;     /* that lie before the latest result */
    bool may_begin_mid_line;    /* set by the owner: the first line may be only the end of one */
    /* private */
    const fusion_format *format;
    void *state;
    bool is_decided; /* the format; until then it is read as a table */
    bool has_ended;
    bool is_interrupted;
    bool is_done;
    bool has_frames; /* binary ones, between sentences */
    fusion_transcoder transcoder;
    fusion_lines lines;
} fusion_parser;

/* `spec` is borrowed. */
fusion_parser *fusion_parser_new(const fusion_input_spec *spec);
void fusion_parser_destroy(fusion_parser *parser);

/* A sample, an empty or malformed row, a mismatch, FUSION_LINE_NEEDS_MORE or FUSION_LINE_END. */
fusion_line_result fusion_parser_next(fusion_parser *parser, fusion_error *message);

/* After FUSION_LINE_NEEDS_MORE: where to put up to FUSION_READ_SIZE bytes, and then how many were put there. */
char *fusion_parser_space(fusion_parser *parser);
void fusion_parser_add(fusion_parser *parser, size_t size);

/* Or, in their place: no more bytes will come; or the next ones begin anew, so that a line without its end is lost. */
void fusion_parser_end(fusion_parser *parser);
void fusion_parser_interrupt(fusion_parser *parser);

/* Gets ready for the same input again, and keeps the decimal marks that it has learnt. */
void fusion_parser_rewind(fusion_parser *parser);

/* Such as "table with tabs, header in line 1, UTF-16LE". */
void fusion_parser_describe(const fusion_parser *parser, fusion_bytes *text);

/* The header's name for a column, from 0; NULL if there is none. */
const char *fusion_parser_column_name(const fusion_parser *parser, size_t index);

#endif
