#include "input/parser.h"

#include "base/memory.h"
#include "input/json/jsonl.h"
#include "input/nmea/nmea.h"
#include "input/nmea/sentence.h"
#include "input/nmea/sift.h"
#include "input/table/rows.h"
#include "input/table/table.h"

#include <stdlib.h>
#include <string.h>

#define LINES_AHEAD_IN_FILE 1000
#define LINES_AHEAD_LIVE 100
#define LINES_OF_A_CELL 20

static void use_format(fusion_parser *parser, const fusion_format *format)
{
    if (parser->format != NULL) {
        parser->format->destroy(parser->state);
    }
    parser->format = format;
    parser->state = format->create(&parser->decoder);
}

static void begin_text(fusion_parser *parser)
{
    fusion_transcoder_reset(&parser->transcoder);
    memset(&parser->lines, 0, offsetof(fusion_lines, buffer));
    parser->has_ended = parser->is_interrupted = parser->is_done = false;
}

void fusion_parser_rewind(fusion_parser *parser)
{
    static const fusion_format *const formats[] = {&fusion_table_format, &fusion_table_format, &fusion_jsonl_format,
                                                   &fusion_nmea_format};
    fusion_row_decoder *decoder = &parser->decoder;
    begin_text(parser);
    use_format(parser, formats[decoder->spec->format]);
    parser->is_decided = decoder->spec->format != FUSION_INPUT_DETECTED;
    parser->excluded = 0;
    parser->has_frames = false;
    decoder->last_time = FUSION_TIME_NONE;
    decoder->has_judged_unit = false;
}

fusion_parser *fusion_parser_new(const fusion_input_spec *spec)
{
    fusion_parser *parser = fusion_alloc(1, sizeof *parser);
    fusion_row_decoder_init(&parser->decoder, spec);
    parser->transcoder.declared = spec->encoding;
    fusion_parser_rewind(parser);
    return parser;
}

void fusion_parser_destroy(fusion_parser *parser)
{
    parser->format->destroy(parser->state);
    fusion_transcoder_reset(&parser->transcoder);
    fusion_row_decoder_clear(&parser->decoder);
    free(parser);
}

char *fusion_parser_space(fusion_parser *parser)
{
    return fusion_transcoder_space(&parser->transcoder, &parser->lines);
}

void fusion_parser_add(fusion_parser *parser, size_t size)
{
    fusion_transcoder_add(&parser->transcoder, &parser->lines, size);
}

void fusion_parser_end(fusion_parser *parser)
{
    parser->has_ended = true;
}

void fusion_parser_interrupt(fusion_parser *parser)
{
    parser->has_ended = parser->is_interrupted = true;
}

static const char *binary_kind(const fusion_line *line)
{
    static const char *const kinds[][2] = {
        {"PK\3\4", "a ZIP archive, such as a spreadsheet; save it as CSV"},
        {"\xD0\xCF\x11\xE0", "an old Office file; save it as CSV"},
        {"\x1F\x8B", "gzip; unpack it, or pipe it through zcat"},
        {"\x28\xB5\x2F\xFD", "zstd; unpack it, or pipe it through zstdcat"},
        {"#ROSBAG V", "a ROS bag; export the topic as CSV or JSON Lines"},
        {"\x89MCAP", "an MCAP file; export the topic as CSV or JSON Lines"},
    };
    for (size_t i = 0; i < FUSION_COUNT(kinds); i++) {
        if (line->length >= strlen(kinds[i][0]) && memcmp(line->text, kinds[i][0], strlen(kinds[i][0])) == 0) {
            return kinds[i][1];
        }
    }
    return NULL;
}

/* Sentences can also be read as a table without a header. */
static bool has_numbered_column(const fusion_row_decoder *decoder)
{
    bool found = false;
    for (size_t i = 0; i < decoder->field_count; i++) {
        found |= decoder->fields[i].column != NULL && decoder->fields[i].column->name == NULL;
    }
    return found;
}

static void detect_format(fusion_parser *parser, const fusion_line *line)
{
    if (fusion_parser_column_name(parser, 0) != NULL) {
        return;
    }
    bool is_json = fusion_looks_like_jsonl(line);
    if (is_json || (!has_numbered_column(&parser->decoder) && fusion_looks_like_nmea(line))) {
        use_format(parser, is_json ? &fusion_jsonl_format : &fusion_nmea_format);
        parser->is_decided = true;
    }
}

/* Returns false if nothing of the line is left to read. */
static inline bool sift(fusion_parser *parser, fusion_line *line)
{
    bool is_nmea = parser->format == &fusion_nmea_format;
    bool may_be_nmea = is_nmea || (!parser->is_decided && fusion_parser_column_name(parser, 0) == NULL &&
                                   !has_numbered_column(&parser->decoder));
    return !may_be_nmea || line->too_long || fusion_nmea_sift(line, is_nmea, &parser->has_frames);
}

/* Makes the line UTF-8, unless it cannot be read at all. */
static bool prepare(fusion_parser *parser, fusion_line *line, fusion_error *message)
{
    fusion_transcoder_mend(&parser->transcoder, line);
    if (line->too_long) {
        return fusion_fail(message, "the line is too long: the limit is %d bytes", FUSION_MAX_LINE);
    }
    if (memchr(line->text, '\0', line->length) != NULL) {
        return fusion_fail(message, "expected text, found a zero byte");
    }
    return line->has_end || !parser->is_interrupted ||
           fusion_fail(message, "the source went away before the end of this line");
}

/* Whether a line that is not there yet could still be looked at from `from`. */
static bool can_wait(const fusion_parser *parser, const fusion_line_cursor *from)
{
    return !parser->lines.finished && fusion_lines_held(&parser->lines, from) <= FUSION_MAX_LINE;
}

static bool is_in_reach(const fusion_parser *parser, const fusion_line_cursor *from)
{
    return parser->lines.at.start - from->start <= FUSION_MAX_LINE;
}

/* Shows the format the lines from `from` on. Returns false if it needs more than have come. */
static bool look_ahead(fusion_parser *parser, const fusion_line_cursor *from)
{
    fusion_line_cursor after = parser->lines.at;
    bool is_over = parser->format->look_ahead == NULL;
    bool had_frames = parser->has_frames;
    parser->lines.at = *from;
    for (size_t left = parser->decoder.is_live ? LINES_AHEAD_LIVE : LINES_AHEAD_IN_FILE; !is_over; left--) {
        fusion_line line;
        fusion_error ignored;
        if (!fusion_lines_next(&parser->lines, &line)) {
            is_over = !can_wait(parser, from);
            break;
        }
        is_over = left == 0 || !is_in_reach(parser, from) ||
                  (sift(parser, &line) && prepare(parser, &line, &ignored) &&
                   parser->format->look_ahead(parser->state, &line));
    }
    parser->lines.at = after;
    parser->has_frames = had_frames;
    return is_over;
}

typedef enum {
    LINE_ALONE,
    LINE_JOINED, /* with those after it, for a quote that it leaves open. That says nothing about the format */
    LINE_WHOLE,  /* alone, after joining has led nowhere */
} line_extent;

static fusion_line_result offer_line(fusion_parser *parser, const fusion_line *line, const fusion_line_cursor *from,
                                     line_extent extent, fusion_error *message)
{
    fusion_offer offer = {*line, extent == LINE_WHOLE, .of = line->number};
    parser->line = line->number;
    if (!sift(parser, &offer.line)) {
        return FUSION_LINE_NO_ROW;
    }
    if (!prepare(parser, &offer.line, message)) {
        return FUSION_LINE_MALFORMED;
    }
    if (!parser->is_decided && extent != LINE_JOINED) {
        detect_format(parser, &offer.line);
    }
    fusion_line_result result = parser->format->read(parser->state, &offer, message);
    if (result == FUSION_LINE_UNSETTLED) {
        if (!look_ahead(parser, from)) {
            return FUSION_LINE_NEEDS_MORE;
        }
        offer.line = *line;
        sift(parser, &offer.line);
        prepare(parser, &offer.line, message);
        parser->decoder.must_settle = true;
        result = parser->format->read(parser->state, &offer, message);
        parser->decoder.must_settle = false;
    }
    parser->lines.at = offer.again ? *from : parser->lines.at;
    parser->line = offer.of;
    return result;
}

/* A quoted cell may hold line breaks. If the lines up to its closing quote make no row, the quote was a stray one. */
static fusion_line_result offer_joined(fusion_parser *parser, const fusion_line *first, const fusion_line_cursor *from,
                                       fusion_error *message)
{
    fusion_line_cursor after = parser->lines.at;
    for (size_t count = 1; count < LINES_OF_A_CELL; count++) {
        fusion_line last;
        if (!fusion_lines_next(&parser->lines, &last)) {
            if (can_wait(parser, from)) {
                return FUSION_LINE_NEEDS_MORE;
            }
            break;
        }
        if (!is_in_reach(parser, from)) {
            break;
        }
        fusion_line joined = {first->text, (size_t)(last.text - first->text) + last.length, first->number,
                              .has_end = last.has_end};
        fusion_line_result result = offer_line(parser, &joined, from, LINE_JOINED, message);
        if (result == FUSION_LINE_MALFORMED) {
            break;
        }
        if (result != FUSION_LINE_OPEN_QUOTE) {
            return result;
        }
    }
    parser->lines.at = after;
    return offer_line(parser, first, from, LINE_WHOLE, message);
}

static fusion_line_result read_line(fusion_parser *parser, const fusion_line *line, const fusion_line_cursor *from,
                                    fusion_error *message)
{
    const char *binary = line->number == 1 && !parser->may_begin_mid_line ? binary_kind(line) : NULL;
    if (binary != NULL) {
        parser->line = 1;
        fusion_fail(message, "expected text, found %s", binary);
        return FUSION_LINE_MISMATCH;
    }
    if (line->number <= parser->decoder.spec->skip) {
        return FUSION_LINE_NO_ROW;
    }
    fusion_line_result result = offer_line(parser, line, from, LINE_ALONE, message);
    result = result == FUSION_LINE_OPEN_QUOTE ? offer_joined(parser, line, from, message) : result;
    if (result == FUSION_LINE_SAMPLE && line->number == 1 && parser->may_begin_mid_line &&
        parser->format == &fusion_table_format) {
        fusion_fail(message, "the device was already sending when it was opened, so this may be only part of a line");
        return FUSION_LINE_MALFORMED;
    }
    parser->is_decided |= result == FUSION_LINE_SAMPLE;
    return result;
}

static fusion_line_result run_dry(fusion_parser *parser, fusion_error *message)
{
    if (!parser->lines.finished) {
        return FUSION_LINE_NEEDS_MORE;
    }
    if (parser->is_interrupted) {
        begin_text(parser);
        parser->interruptions++;
        if (parser->format->start_over != NULL) {
            parser->format->start_over(parser->state);
        }
        return FUSION_LINE_NEEDS_MORE;
    }
    if (parser->has_frames && !parser->is_decided) {
        fusion_fail(message, "expected text, found u-blox's binary UBX; have the receiver send NMEA");
        return FUSION_LINE_MISMATCH;
    }
    fusion_offer offer = {.of = parser->line};
    fusion_line_result result =
        parser->is_done ? FUSION_LINE_NO_ROW : parser->format->finish(parser->state, &offer, message);
    parser->line = offer.of;
    parser->is_done = result == FUSION_LINE_NO_ROW;
    return parser->is_done ? FUSION_LINE_END : result;
}

/* Returns false if only the source can help. */
static bool take_more(fusion_parser *parser)
{
    if (fusion_transcoder_pump(&parser->transcoder, &parser->lines, parser->has_ended)) {
        return true;
    }
    bool finishes = parser->has_ended && !parser->lines.finished;
    parser->lines.finished = parser->has_ended;
    return finishes;
}

fusion_line_result fusion_parser_next(fusion_parser *parser, fusion_error *message)
{
    for (;;) {
        fusion_line_cursor from = parser->lines.at;
        fusion_line line;
        bool has_line = fusion_lines_next(&parser->lines, &line);
        fusion_line_result result = has_line ? read_line(parser, &line, &from, message) : run_dry(parser, message);
        if (result == FUSION_LINE_NEEDS_MORE) {
            parser->lines.at = has_line ? from : parser->lines.at;
            if (!take_more(parser)) {
                return result;
            }
        } else if (result == FUSION_LINE_EXCLUDED) {
            parser->excluded++;
        } else if (result != FUSION_LINE_NO_ROW) {
            return result;
        }
    }
}

void fusion_parser_describe(const fusion_parser *parser, fusion_bytes *text)
{
    const fusion_transcoder *transcoder = &parser->transcoder;
    parser->format->describe(parser->state, text);
    fusion_bytes_printf(text, ", %s",
                        transcoder->has_mended ? "Windows-1252"
                                               : (transcoder->found != NULL ? transcoder->found : "UTF-8"));
}

const char *fusion_parser_column_name(const fusion_parser *parser, size_t index)
{
    return parser->format == &fusion_table_format ? fusion_table_column_name(parser->state, index) : NULL;
}
