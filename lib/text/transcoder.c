#include "text/transcoder.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <errno.h>
#include <string.h>

#define REPLACEMENT "\xEF\xBF\xBD"

static bool open_conversion(const char *name, iconv_t *conversion)
{
    *conversion = iconv_open("UTF-8", name);
    return (intptr_t)*conversion != -1;
}

bool fusion_encoding_exists(const char *name)
{
    iconv_t conversion;
    return name[0] != '\0' && open_conversion(name, &conversion) && iconv_close(conversion) == 0;
}

void fusion_transcoder_reset(fusion_transcoder *transcoder)
{
    if (transcoder->converts) {
        iconv_close(transcoder->conversion);
    }
    fusion_bytes_clear(&transcoder->raw);
    fusion_bytes_clear(&transcoder->mended);
    *transcoder = (fusion_transcoder){.declared = transcoder->declared};
}

static bool passes_through(const fusion_transcoder *transcoder)
{
    return transcoder->found != NULL && !transcoder->converts;
}

char *fusion_transcoder_space(fusion_transcoder *transcoder, fusion_lines *lines)
{
    bool direct = passes_through(transcoder) || (transcoder->found == NULL && transcoder->raw.size == 0);
    return direct ? fusion_lines_space(lines) : fusion_bytes_reserve(&transcoder->raw, FUSION_READ_SIZE);
}

/* A byte-order mark, or the zeros beside two ASCII characters. In a pattern, `a` is such a character. */
static const struct {
    const char *pattern;
    size_t length;
    const char *name;
    size_t unit;
} signs[] = {
    {"\xFF\xFE\0\0", 4, "UTF-32LE", 4}, {"\0\0\xFE\xFF", 4, "UTF-32BE", 4}, {"\xFF\xFE", 2, "UTF-16LE", 2},
    {"\xFE\xFF", 2, "UTF-16BE", 2},     {"a\0a\0", 4, "UTF-16LE", 2},       {"\0a\0a", 4, "UTF-16BE", 2},
    {FUSION_UTF8_BOM, 3, "UTF-8", 1},
};

static bool begins_like(const uint8_t *bytes, size_t size, const char *pattern)
{
    bool same = true;
    for (size_t i = 0; i < size; i++) {
        same &= pattern[i] == 'a' ? bytes[i] > 0 && bytes[i] < 0x80 : bytes[i] == (uint8_t)pattern[i];
    }
    return same;
}

/* Leaves `found` NULL while more bytes could change the answer. */
static void detect(fusion_transcoder *transcoder, const uint8_t *bytes, size_t size, bool at_end)
{
    const char *name = transcoder->declared != NULL ? transcoder->declared : "UTF-8";
    transcoder->unit = 1;
    for (size_t i = 0; i < FUSION_COUNT(signs); i++) {
        if (!begins_like(bytes, fusion_min_size(size, signs[i].length), signs[i].pattern)) {
            continue;
        }
        if (size >= signs[i].length) {
            name = signs[i].name;
            transcoder->unit = signs[i].unit;
            break;
        }
        if (!at_end) {
            return;
        }
    }
    transcoder->found = name;
    transcoder->converts = strcmp(name, "UTF-8") != 0 && open_conversion(name, &transcoder->conversion);
}

void fusion_transcoder_add(fusion_transcoder *transcoder, fusion_lines *lines, size_t size)
{
    if (transcoder->found == NULL && transcoder->raw.size == 0 && size > 0) {
        const char *bytes = fusion_lines_space(lines);
        detect(transcoder, (const uint8_t *)bytes, size, false);
        if (!passes_through(transcoder)) {
            fusion_bytes_append(&transcoder->raw, bytes, size);
            return;
        }
    }
    if (passes_through(transcoder)) {
        fusion_lines_add(lines, size);
    } else {
        transcoder->raw.size += size;
    }
}

/* Stops before a character that is not whole yet. */
static void convert(fusion_transcoder *transcoder, char **in, size_t *left, char **out, size_t *room, bool at_end)
{
    while (*left > 0 && iconv(transcoder->conversion, in, left, out, room) == (size_t)-1) {
        if (errno == E2BIG || (errno == EINVAL && !at_end) || *room < strlen(REPLACEMENT)) {
            return;
        }
        size_t skipped = fusion_min_size(transcoder->unit, *left);
        *in += skipped;
        *left -= skipped;
        *out = mempcpy(*out, REPLACEMENT, strlen(REPLACEMENT));
        *room -= strlen(REPLACEMENT);
    }
}

bool fusion_transcoder_pump(fusion_transcoder *transcoder, fusion_lines *lines, bool at_end)
{
    if (transcoder->found == NULL && transcoder->raw.size > 0) {
        detect(transcoder, transcoder->raw.data, transcoder->raw.size, at_end);
    }
    if (transcoder->found == NULL || transcoder->raw.size == 0) {
        return false;
    }
    char *in = (char *)transcoder->raw.data;
    size_t left = transcoder->raw.size;
    char *out = fusion_lines_space(lines);
    size_t room = FUSION_READ_SIZE;
    if (transcoder->converts) {
        convert(transcoder, &in, &left, &out, &room, at_end);
    } else {
        size_t size = fusion_min_size(left, room);
        memcpy(out, in, size);
        in += size;
        left -= size;
        room -= size;
    }
    fusion_lines_add(lines, FUSION_READ_SIZE - room);
    memmove(transcoder->raw.data, in, left);
    bool moved = left < transcoder->raw.size;
    transcoder->raw.size = left;
    return moved;
}

/* From 0xA0 on, Windows-1252 is Unicode. */
static void load_code_page(fusion_transcoder *transcoder)
{
    iconv_t conversion;
    bool opened = open_conversion("WINDOWS-1252", &conversion);
    for (uint32_t i = 0; i < FUSION_COUNT(transcoder->code_page); i++) {
        char byte = (char)(0x80 + i);
        char text[4];
        char *in = &byte;
        char *out = text;
        size_t left = 1;
        size_t room = sizeof text;
        transcoder->code_page[i] = 0x80 + i;
        if (opened && iconv(conversion, &in, &left, &out, &room) != (size_t)-1) {
            fusion_utf8_decode(text, sizeof text - room, &transcoder->code_page[i]);
        }
    }
    if (opened) {
        iconv_close(conversion);
    }
}

static bool is_ascii(const char *text, size_t length)
{
    uint64_t bits = 0;
    uint64_t word;
    for (size_t at = 0; length >= sizeof word && at < length; at += sizeof word) {
        memcpy(&word, text + fusion_min_size(at, length - sizeof word), sizeof word); /* the last may overlap */
        bits |= word;
    }
    for (size_t at = 0; length < sizeof word && at < length; at++) {
        bits |= (uint8_t)text[at];
    }
    return (bits & UINT64_C(0x8080808080808080)) == 0;
}

void fusion_transcoder_mend(fusion_transcoder *transcoder, fusion_line *line)
{
    if (line->too_long || is_ascii(line->text, line->length)) {
        return;
    }
    char *start = fusion_bytes_reserve(&transcoder->mended, 3 * line->length + 4);
    char *out = start;
    for (size_t at = 0; at < line->length;) {
        uint32_t code;
        size_t size = fusion_utf8_decode(line->text + at, line->length - at, &code);
        if (size == 0) {
            if (!transcoder->has_mended) {
                load_code_page(transcoder);
            }
            transcoder->has_mended = true;
            code = (uint8_t)line->text[at];
            code = code < 0xA0 ? transcoder->code_page[code - 0x80] : code;
        }
        out += fusion_utf8_encode(code, out);
        at += fusion_max_size(size, 1);
    }
    line->text = start;
    line->length = (size_t)(out - start);
    line->too_long = line->length > FUSION_MAX_LINE;
}
