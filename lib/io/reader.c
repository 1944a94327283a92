/* source (bytes) -> lines -> format (samples) */
#include "io/reader.h"

#include "base/memory.h"
#include "io/format.h"
#include "io/log.h"
#include "io/source.h"

#include <inttypes.h>
#include <stdlib.h>

/* A fast stream that holds no row for us must not keep the caller from its other work. */
#define MAX_READS_PER_CALL 16

struct fusion_reader {
    fusion_source source;
    const fusion_format *format;
    void *format_state;
    double *values;
    uint64_t excluded;
    bool has_mismatch;
    fusion_error mismatch;
    fusion_lines lines;
};

fusion_reader *fusion_reader_open(const fusion_input_spec *spec, const char *path, fusion_error *error)
{
    path = path != NULL ? path : spec->path;
    if (path == NULL) {
        fusion_fail(error, "%s: expected a file to read, found none", spec->key != NULL ? spec->key : "input");
        return NULL;
    }
    fusion_source source;
    if (!fusion_source_open(&source, path, error)) {
        return NULL;
    }
    fusion_reader *reader = fusion_alloc(1, sizeof *reader);
    reader->source = source;
    reader->format = &fusion_table_format;
    reader->format_state = reader->format->create(spec);
    reader->values = fusion_doubles(spec->column_count);
    return reader;
}

void fusion_reader_destroy(fusion_reader *reader)
{
    if (reader != NULL) {
        reader->format->destroy(reader->format_state);
        fusion_source_close(&reader->source);
        free(reader->values);
        free(reader);
    }
}

/* The next row among the bytes at hand, or FUSION_READ_WAIT. */
static fusion_read_result next_at_hand(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    fusion_line line;
    while (fusion_lines_next(&reader->lines, &line)) {
        fusion_time time = 0;
        fusion_line_result result = reader->format->read(reader->format_state, &line, &time, reader->values, message);
        if (result == FUSION_LINE_NO_ROW || result == FUSION_LINE_EXCLUDED) {
            reader->excluded += result == FUSION_LINE_EXCLUDED ? 1 : 0;
            continue;
        }
        *row = (fusion_input_row){.time = time, .values = reader->values, .track = "", .line = line.number};
        if (result == FUSION_LINE_SAMPLE) {
            return FUSION_READ_SAMPLE;
        }
        fusion_fail(message, "%s:%" PRIu64 ": %s", reader->source.name, line.number, message->text);
        if (result == FUSION_LINE_MALFORMED) {
            return FUSION_READ_MALFORMED;
        }
        reader->has_mismatch = true;
        reader->mismatch = *message;
        return FUSION_READ_MISMATCH;
    }
    return reader->lines.finished ? FUSION_READ_END : FUSION_READ_WAIT;
}

static fusion_source_result refill(fusion_reader *reader, fusion_error *message)
{
    size_t room;
    size_t size = 0;
    char *space = fusion_lines_space(&reader->lines, &room);
    fusion_source_result result = fusion_source_read(&reader->source, space, room, &size, message);
    fusion_lines_add(&reader->lines, size);
    reader->lines.finished = result == FUSION_SOURCE_END;
    return result;
}

fusion_read_result fusion_reader_next(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    if (reader->has_mismatch) {
        *message = reader->mismatch;
        return FUSION_READ_MISMATCH;
    }
    for (size_t reads = 0;; reads++) {
        fusion_read_result result = next_at_hand(reader, row, message);
        if (result != FUSION_READ_WAIT || (reads == MAX_READS_PER_CALL && !reader->source.is_file)) {
            return result;
        }
        fusion_source_result supply = refill(reader, message);
        if (supply == FUSION_SOURCE_WAIT || supply == FUSION_SOURCE_FAILED) {
            return supply == FUSION_SOURCE_WAIT ? FUSION_READ_WAIT : FUSION_READ_FAILED;
        }
    }
}

fusion_read_result fusion_reader_next_blocking(fusion_reader *reader, fusion_input_row *row, fusion_error *message)
{
    fusion_read_result result;
    while ((result = fusion_reader_next(reader, row, message)) == FUSION_READ_WAIT) {
        fusion_source_wait(&reader->source);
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

uint64_t fusion_reader_excluded(const fusion_reader *reader)
{
    return reader->excluded;
}

void fusion_reader_warn_empty(const fusion_reader *reader, const char *sensor)
{
    if (reader->excluded > 0) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: %s has no sample for it; input.where leaves out %" PRIu64 " rows",
                   sensor, reader->source.name, reader->excluded);
    } else {
        fusion_log(FUSION_LOG_WARNING, "sensor %s: %s has no sample", sensor, reader->source.name);
    }
}
