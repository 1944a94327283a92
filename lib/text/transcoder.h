/* Turns an input's bytes into UTF-8. */
#ifndef FUSION_TEXT_TRANSCODER_H
#define FUSION_TEXT_TRANSCODER_H

#include "base/bytes.h"
#include "text/lines.h"

#include <iconv.h>

/* Start with `declared`, and the rest zero. */
typedef struct {
    const char *declared; /* borrowed; NULL for UTF-8, unless the first bytes say otherwise */
    const char *found;    /* NULL until they have come */
    bool converts;
    iconv_t conversion;
    size_t unit; /* the bytes to skip where they make no character */
    fusion_bytes raw;
    bool has_mended;        /* some line was Windows-1252 */
    uint32_t code_page[32]; /* its characters from 0x80, once needed */
    fusion_bytes mended;
} fusion_transcoder;

bool fusion_encoding_exists(const char *name);

/* Frees it, and makes it ready for another input. */
void fusion_transcoder_reset(fusion_transcoder *transcoder);

/* Where to put up to FUSION_READ_SIZE bytes of the input, and then how many were put there. */
char *fusion_transcoder_space(fusion_transcoder *transcoder, fusion_lines *lines);
void fusion_transcoder_add(fusion_transcoder *transcoder, fusion_lines *lines, size_t size);

/* Moves text that it holds on to the lines. Returns false if there was none. */
bool fusion_transcoder_pump(fusion_transcoder *transcoder, fusion_lines *lines, bool at_end);

/* Reads each byte of a line that is not UTF-8 as Windows-1252. The new text lasts until the next call. */
void fusion_transcoder_mend(fusion_transcoder *transcoder, fusion_line *line);

#endif
