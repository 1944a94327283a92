/* What the two fuzz targets of the reader share. */
#ifndef TESTS_FUZZ_FUZZ_READER_H
#define TESTS_FUZZ_FUZZ_READER_H

#include "base/hash.h"
#include "base/memory.h"
#include "input/parser.h"
#include "text/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static inline void require(bool holds)
{
    if (!holds) {
        abort();
    }
}

static inline void check_and_hash_sample(const fusion_row_decoder *decoder, uint64_t *hash)
{
    const fusion_input_spec *spec = decoder->spec;
    bool has_value = false;
    require(fusion_time_valid(decoder->time) && fusion_utf8_printable(decoder->track));
    for (size_t i = 0; i < spec->column_count; i++) {
        require(isfinite(decoder->values[i]) || (i < spec->value_count && isnan(decoder->values[i])));
        has_value |= i < spec->value_count && !isnan(decoder->values[i]);
    }
    require(has_value);
    fusion_hash_integer(hash, (uint64_t)decoder->time);
    fusion_hash_numbers(hash, decoder->values, spec->column_count);
    fusion_hash_text(hash, decoder->track);
}

/* Gives the parser the data in pieces, with an interruption at `cut` unless that is 0. Returns a hash of its results.
 */
static inline uint64_t parse_all(fusion_parser *parser, const uint8_t *data, size_t size, size_t piece, size_t cut)
{
    uint64_t hash = FUSION_HASH_START;
    fusion_error message;
    fusion_line_result result = FUSION_LINE_NEEDS_MORE;
    for (size_t at = 0; result != FUSION_LINE_END && result != FUSION_LINE_MISMATCH;) {
        message.text[0] = '\0';
        result = fusion_parser_next(parser, &message);
        if (result != FUSION_LINE_NEEDS_MORE) {
            fusion_hash_integer(&hash, result);
            require(message.text[0] != '\0' || (result != FUSION_LINE_MALFORMED && result != FUSION_LINE_MISMATCH));
            if (result == FUSION_LINE_SAMPLE && !parser->decoder.times_only) {
                check_and_hash_sample(&parser->decoder, &hash);
            }
        } else if (at == size) {
            fusion_parser_end(parser);
        } else if (cut > 0 && at >= cut) {
            fusion_parser_interrupt(parser);
            cut = 0;
        } else {
            size_t count = fusion_min_size(size - at, piece);
            memcpy(fusion_parser_space(parser), data + at, count);
            fusion_parser_add(parser, count);
            at += count;
        }
    }
    return hash;
}

static inline fusion_parser *new_parser(const fusion_input_spec *spec, bool is_live)
{
    fusion_parser *parser = fusion_parser_new(spec);
    parser->decoder.is_quiet = true;
    parser->decoder.is_live = parser->decoder.is_current = is_live;
    parser->decoder.today = 1800000000 * FUSION_SECOND;
    return parser;
}

/* As a file, in two passes; and as a stream, whose rows must not depend on where its reads end. */
static inline void fuzz_reader(const fusion_input_spec *spec, const uint8_t *data, size_t size)
{
    fusion_bytes text = {0};
    fusion_parser *parser = new_parser(spec, false);
    parser->decoder.times_only = true;
    parse_all(parser, data, size, FUSION_READ_SIZE, 0);
    parser->decoder.times_only = false;
    fusion_parser_rewind(parser);
    parse_all(parser, data, size, 100, size / 2);
    fusion_parser_describe(parser, &text);
    fusion_parser_destroy(parser);
    fusion_bytes_clear(&text);
    uint64_t hashes[2];
    for (size_t i = 0; i < 2; i++) {
        parser = new_parser(spec, true);
        hashes[i] = parse_all(parser, data, size, i == 0 ? FUSION_READ_SIZE : 1 + size / 16, 0);
        fusion_parser_destroy(parser);
    }
    require(hashes[0] == hashes[1]);
}

#endif
