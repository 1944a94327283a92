/* source (bytes) -> parser (rows) -> sorter, for a file that a first pass finds out of order */
#include "input/reader.h"

#include "base/memory.h"
#include "input/chronology.h"
#include "input/parser.h"
#include "input/repeats.h"
#include "input/sorter.h"
#include "os/clock.h"
#include "os/log.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* An input that holds no row for us must not keep the caller from its other work. */
#define MAX_READS_PER_CALL 16
#define MAX_READS_PER_CALL_OF_FILE 128

typedef enum {
    FIRST_PASS, /* the first pass */
    STREAMING,
    GATHERING, /* into the sorter */
    MERGING,
    STOPPED,
} stage;

/* With tracks, the name follows the values. */
typedef struct {
    fusion_sort_key key;
    uint64_t line;
    double values[];
} record;

struct fusion_reader {
    const fusion_input_spec *spec;
    fusion_source source;
    fusion_parser *parser;
    stage stage;
    size_t reads_left; /* in this call */
    bool is_idle;
    fusion_chronology chronology;
    uint64_t malformed_rows; /* in the first pass */
    bool is_unsorted;
    fusion_sorter *sorter;
    uint64_t gathered;
    uint64_t empty_rows;
    fusion_repeats repeats;
    fusion_read_result ending; /* once it has stopped */
    fusion_error cause;        /* of that; or in the first pass, of the first row that a key may mend */
};

fusion_reader *fusion_reader_open_with(const fusion_input_spec *spec, const char *path, unsigned flags,
                                       fusion_error *error)
{
    path = path != NULL ? path : spec->path;
    if (path == NULL) {
        fusion_fail(error, "%s: expected a file to read, found none", spec->key != NULL ? spec->key : "input");
        return NULL;
    }
    fusion_source source;
    if (!fusion_source_open(&source, path, flags, error)) {
        return NULL;
    }
    bool has_first_pass = source.is_file && (flags & FUSION_OPEN_AS_WRITTEN) == 0;
    fusion_reader *reader = fusion_alloc(1, sizeof *reader);
    *reader = (fusion_reader){spec, source, fusion_parser_new(spec), .stage = has_first_pass ? FIRST_PASS : STREAMING};
    fusion_row_decoder *decoder = &reader->parser->decoder;
    decoder->times_only = has_first_pass;
    decoder->is_quiet = (flags & FUSION_OPEN_QUIETLY) != 0;
    decoder->is_live = !source.is_file;
    decoder->is_current = !source.is_file && !source.is_followed;
    decoder->today = fusion_clock_wall();
    return reader;
}

fusion_reader *fusion_reader_open(const fusion_input_spec *spec, const char *path, fusion_error *error)
{
    return fusion_reader_open_with(spec, path, 0, error);
}

void fusion_reader_destroy(fusion_reader *reader)
{
    if (reader != NULL) {
        fusion_sorter_destroy(reader->sorter);
        fusion_repeats_clear(&reader->repeats);
        fusion_parser_destroy(reader->parser);
        fusion_source_close(&reader->source);
        free(reader);
    }
}

static fusion_read_result stop(fusion_reader *reader, fusion_read_result ending, const fusion_error *message)
{
    reader->stage = STOPPED;
    reader->ending = ending;
    reader->cause = *message;
    return ending;
}

static fusion_source_result refill(fusion_reader *reader, fusion_error *message)
{
    fusion_parser *parser = reader->parser;
    size_t size = 0;
    fusion_source_result result = fusion_source_read(&reader->source, fusion_parser_space(parser), &size, message);
    fusion_parser_add(parser, size);
    if (result == FUSION_SOURCE_END) {
        fusion_parser_end(parser);
    } else if (result == FUSION_SOURCE_INTERRUPTED) {
        fusion_parser_interrupt(parser);
    } else if (result == FUSION_SOURCE_BYTES && !reader->source.is_file) {
        parser->may_begin_mid_line = reader->source.may_be_mid_line;
        parser->decoder.today = fusion_clock_wall();
    }
    return result;
}

/* The next row as it is written. The row decoder holds it. */
static fusion_read_result parse(fusion_reader *reader, fusion_error *message)
{
    fusion_line_result result;
    while ((result = fusion_parser_next(reader->parser, message)) == FUSION_LINE_NEEDS_MORE) {
        reader->is_idle = reader->reads_left > 0;
        if (reader->reads_left-- == 0) {
            return FUSION_READ_WAIT;
        }
        fusion_source_result supply = refill(reader, message);
        if (supply == FUSION_SOURCE_WAIT || supply == FUSION_SOURCE_FAILED) {
            return supply == FUSION_SOURCE_WAIT ? FUSION_READ_WAIT : stop(reader, FUSION_READ_FAILED, message);
        }
    }
    if (result == FUSION_LINE_MALFORMED || result == FUSION_LINE_MISMATCH) {
        fusion_fail(message, "%s:%" PRIu64 ": %s", reader->source.name, reader->parser->line, message->text);
        return result == FUSION_LINE_MALFORMED ? FUSION_READ_MALFORMED : stop(reader, FUSION_READ_MISMATCH, message);
    }
    if (result == FUSION_LINE_END) {
        return FUSION_READ_END;
    }
    return result == FUSION_LINE_SAMPLE ? FUSION_READ_SAMPLE : FUSION_READ_EMPTY;
}

static size_t track_room(const fusion_input_spec *spec)
{
    return fusion_column_is_set(&spec->track) ? FUSION_MAX_NAME + sizeof(double) : 0;
}

/* Returns FUSION_READ_END when it is done. */
static fusion_read_result read_times(fusion_reader *reader, fusion_error *message)
{
    const fusion_row_decoder *decoder = &reader->parser->decoder;
    fusion_read_result result;
    while (fusion_read_is_row(result = parse(reader, message))) {
        if (result == FUSION_READ_SAMPLE) {
            fusion_chronology_note(&reader->chronology, decoder, reader->parser->line);
        } else if (result == FUSION_READ_MALFORMED) {
            reader->malformed_rows++;
            if (decoder->key_faults > 0 && reader->cause.text[0] == '\0') {
                reader->cause = *message;
            }
        }
    }
    return result;
}

static void repeat_first_pass(fusion_reader *reader)
{
    fusion_row_decoder *decoder = &reader->parser->decoder;
    reader->chronology = (fusion_chronology){0};
    reader->malformed_rows = decoder->key_faults = 0;
    reader->cause.text[0] = '\0';
    for (size_t i = 0; i < decoder->field_count; i++) {
        decoder->fields[i].mark = reader->spec->decimal;
        decoder->fields[i].has_hundreds = false;
    }
    fusion_source_rewind(&reader->source);
    fusion_parser_rewind(reader->parser);
}

/* Returns FUSION_READ_END when it is done. */
static fusion_read_result run_first_pass(fusion_reader *reader, fusion_error *message)
{
    fusion_row_decoder *decoder = &reader->parser->decoder;
    fusion_read_result result = read_times(reader, message);
    if (result == FUSION_READ_END && decoder->first_pass.must_repeat) {
        repeat_first_pass(reader);
        result = read_times(reader, message);
    }
    if (result != FUSION_READ_END) {
        return result;
    }
    if (reader->chronology.rows == 0 && 2 * decoder->key_faults > reader->malformed_rows) {
        fusion_fail(message, "%s (no row can be read)", reader->cause.text);
        return stop(reader, FUSION_READ_MISMATCH, message);
    }
    decoder->times_only = false;
    decoder->first_pass.is_done = true;
    fusion_chronology_warn(&reader->chronology, decoder);
    fusion_source_rewind(&reader->source);
    fusion_parser_rewind(reader->parser);
    reader->is_unsorted = reader->chronology.descents > 0;
    reader->stage = reader->is_unsorted || decoder->has_doubtful_time ? GATHERING : STREAMING;
    if (reader->stage == GATHERING) {
        size_t size = sizeof(record) + reader->spec->column_count * sizeof(double) + track_room(reader->spec);
        reader->sorter = fusion_sorter_new(size, FUSION_SORT_MEMORY);
    }
    return result;
}

static fusion_read_result fail_to_sort(fusion_reader *reader, fusion_error *message)
{
    fusion_fail(message, "%s: %s", reader->source.name, message->text);
    return stop(reader, FUSION_READ_FAILED, message);
}

/* Returns anything but a sample. */
static fusion_read_result gather(fusion_reader *reader, fusion_error *message)
{
    const fusion_row_decoder *decoder = &reader->parser->decoder;
    size_t count = reader->spec->column_count;
    fusion_read_result result;
    while ((result = parse(reader, message)) == FUSION_READ_SAMPLE) {
        record *kept = fusion_sorter_add(reader->sorter, message);
        if (kept == NULL) {
            return fail_to_sort(reader, message);
        }
        kept->key = (fusion_sort_key){decoder->time, reader->gathered++};
        kept->line = reader->parser->line;
        memcpy(kept->values, decoder->values, count * sizeof(double));
        memcpy(kept->values + count, decoder->track, strlen(decoder->track));
    }
    reader->stage = result == FUSION_READ_END ? MERGING : reader->stage;
    return result;
}

static fusion_read_result merge(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    const void *next;
    if (!fusion_sorter_next(reader->sorter, &next, message)) {
        return fail_to_sort(reader, message);
    }
    if (next == NULL) {
        return FUSION_READ_END;
    }
    const record *kept = next;
    const char *track = track_room(reader->spec) > 0 ? (const char *)(kept->values + reader->spec->column_count) : "";
    *row = (fusion_input_row){kept->key.time, kept->values, track, .line = kept->line};
    return FUSION_READ_SAMPLE;
}

static void note_empty(fusion_reader *reader)
{
    if (reader->empty_rows++ == 0 && !reader->parser->decoder.is_quiet) {
        fusion_log(FUSION_LOG_INFO, "%s:%" PRIu64 ": this row has no reading; such rows are counted as dropped (%s)",
                   reader->source.name, reader->parser->line, fusion_row_decoder_key(&reader->parser->decoder));
    }
}

static fusion_read_result next_row(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    fusion_read_result result = FUSION_READ_END;
    reader->reads_left = reader->source.is_file ? MAX_READS_PER_CALL_OF_FILE : MAX_READS_PER_CALL;
    if (reader->stage == STOPPED) {
        *message = reader->cause;
        return reader->ending;
    }
    if (reader->stage == FIRST_PASS && (result = run_first_pass(reader, message)) != FUSION_READ_END) {
        return result;
    }
    if (reader->stage != MERGING) {
        result = reader->stage == GATHERING ? gather(reader, message) : parse(reader, message);
    }
    if (reader->stage == MERGING) {
        return merge(reader, row, message);
    }
    const fusion_parser *parser = reader->parser;
    const fusion_row_decoder *decoder = &parser->decoder;
    *row = (fusion_input_row){result != FUSION_READ_MALFORMED ? decoder->time : 0, decoder->values, decoder->track,
                              parser->line, parser->interruptions};
    if (result == FUSION_READ_EMPTY) {
        note_empty(reader);
    } else if (result == FUSION_READ_SAMPLE && decoder->is_day_inferred && !decoder->first_pass.is_done) {
        fusion_chronology_note(&reader->chronology, decoder, parser->line);
        fusion_chronology_warn_of_days(&reader->chronology, decoder);
    }
    return result;
}

fusion_read_result fusion_reader_next(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    fusion_read_result result = next_row(reader, row, message);
    bool is_dropped = reader->spec->repeats != FUSION_REPEATS_KEEP && result == FUSION_READ_SAMPLE &&
                      fusion_repeats_drop(&reader->repeats, reader->spec, row->time, row->track, row->values);
    return is_dropped ? FUSION_READ_EMPTY : result;
}

fusion_read_result fusion_reader_next_blocking(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    fusion_read_result result;
    while ((result = fusion_reader_next(reader, row, message)) == FUSION_READ_WAIT) {
        if (reader->is_idle) {
            fusion_source_wait(&reader->source);
        }
    }
    return result;
}

int fusion_reader_fd(const fusion_reader *reader)
{
    return reader->source.fd;
}

const char *fusion_reader_name(const fusion_reader *reader)
{
    return reader->source.name;
}

bool fusion_reader_is_file(const fusion_reader *reader)
{
    return reader->source.is_file;
}

bool fusion_reader_is_followed(const fusion_reader *reader)
{
    return reader->source.is_followed;
}

bool fusion_reader_is_idle(const fusion_reader *reader)
{
    return reader->is_idle;
}

bool fusion_reader_is_endless(const fusion_reader *reader)
{
    return reader->source.channel != NULL;
}

uint64_t fusion_reader_excluded(const fusion_reader *reader)
{
    return reader->parser->excluded;
}

void fusion_reader_describe(const fusion_reader *reader, fusion_bytes *text)
{
    fusion_parser_describe(reader->parser, text);
    fusion_bytes_printf(text, "%s", reader->is_unsorted ? "; out of order, so it is sorted" : "");
}

const char *fusion_reader_column_name(const fusion_reader *reader, size_t index)
{
    return fusion_parser_column_name(reader->parser, index);
}

void fusion_reader_warn_empty(const fusion_reader *reader, const char *sensor)
{
    uint64_t excluded = fusion_reader_excluded(reader);
    if (excluded > 0) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: %s has no sample for it; input.where leaves out %" PRIu64 " rows",
                   sensor, reader->source.name, excluded);
    } else {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: %s has no sample", sensor, reader->source.name);
    }
}

uint64_t fusion_reader_take_lost(fusion_reader *reader)
{
    return fusion_source_take_lost(&reader->source);
}
