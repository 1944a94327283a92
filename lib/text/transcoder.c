#include "text/decoder.h"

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

void fusion_decoder_reset(fusion_decoder *decoder)
{
    if (decoder->converts) {
        iconv_close(decoder->conversion);
    }
    fusion_bytes_clear(&decoder->raw);
    fusion_bytes_clear(&decoder->mended);
    *decoder = (fusion_decoder){.declared = decoder->declared};
}

static bool passes_through(const fusion_decoder *decoder)
{
    return decoder->found != NULL && !decoder->converts;
}

char *fusion_decoder_space(fusion_decoder *decoder, fusion_lines *lines)
{
    bool direct = passes_through(decoder) || (decoder->found == NULL && decoder->raw.size == 0);
    return direct ? fusion_lines_space(lines) : fusion_bytes_reserve(&decoder->raw, FUSION_READ_SIZE);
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
static void detect(fusion_decoder *decoder, const uint8_t *bytes, size_t size, bool at_end)
{
    const char *name = decoder->declared != NULL ? decoder->declared : "UTF-8";
    decoder->unit = 1;
    for (size_t i = 0; i < FUSION_COUNT(signs); i++) {
        if (!begins_like(bytes, fusion_min_size(size, signs[i].length), signs[i].pattern)) {
            continue;
        }
        if (size >= signs[i].length) {
            name = signs[i].name;
            decoder->unit = signs[i].unit;
            break;
        }
        if (!at_end) {
            return;
        }
    }
    decoder->found = name;
    decoder->converts = strcmp(name, "UTF-8") != 0 && open_conversion(name, &decoder->conversion);
}

void fusion_decoder_add(fusion_decoder *decoder, fusion_lines *lines, size_t size)
{
    if (decoder->found == NULL && decoder->raw.size == 0 && size > 0) {
        const char *bytes = fusion_lines_space(lines);
        detect(decoder, (const uint8_t *)bytes, size, false);
        if (!passes_through(decoder)) {
            fusion_bytes_append(&decoder->raw, bytes, size);
            return;
        }
    }
    if (passes_through(decoder)) {
        fusion_lines_add(lines, size);
    } else {
        decoder->raw.size += size;
    }
}

/* Stops before a character that is not whole yet. */
static void convert(fusion_decoder *decoder, char **in, size_t *left, char **out, size_t *room, bool at_end)
{
    while (*left > 0 && iconv(decoder->conversion, in, left, out, room) == (size_t)-1) {
        if (errno == E2BIG || (errno == EINVAL && !at_end) || *room < strlen(REPLACEMENT)) {
            return;
        }
        size_t skipped = fusion_min_size(decoder->unit, *left);
        *in += skipped;
        *left -= skipped;
        *out = mempcpy(*out, REPLACEMENT, strlen(REPLACEMENT));
        *room -= strlen(REPLACEMENT);
    }
}

bool fusion_decoder_pump(fusion_decoder *decoder, fusion_lines *lines, bool at_end)
{
    if (decoder->found == NULL && decoder->raw.size > 0) {
        detect(decoder, decoder->raw.data, decoder->raw.size, at_end);
    }
    if (decoder->found == NULL || decoder->raw.size == 0) {
        return false;
    }
    char *in = (char *)decoder->raw.data;
    size_t left = decoder->raw.size;
    char *out = fusion_lines_space(lines);
    size_t room = FUSION_READ_SIZE;
    if (decoder->converts) {
        convert(decoder, &in, &left, &out, &room, at_end);
    } else {
        size_t size = fusion_min_size(left, room);
        memcpy(out, in, size);
        in += size;
        left -= size;
        room -= size;
    }
    fusion_lines_add(lines, FUSION_READ_SIZE - room);
    memmove(decoder->raw.data, in, left);
    bool moved = left < decoder->raw.size;
    decoder->raw.size = left;
    return moved;
}

/* From 0xA0 on, Windows-1252 is Unicode. */
static void load_code_page(fusion_decoder *decoder)
{
    iconv_t conversion;
    bool opened = open_conversion("WINDOWS-1252", &conversion);
    for (uint32_t i = 0; i < FUSION_COUNT(decoder->code_page); i++) {
        char byte = (char)(0x80 + i);
        char text[4];
        char *in = &byte;
        char *out = text;
        size_t left = 1;
        size_t room = sizeof text;
        decoder->code_page[i] = 0x80 + i;
        if (opened && iconv(conversion, &in, &left, &out, &room) != (size_t)-1) {
            fusion_utf8_decode(text, sizeof text - room, &decoder->code_page[i]);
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

void fusion_decoder_mend(fusion_decoder *decoder, fusion_line *line)
{
    if (line->too_long || is_ascii(line->text, line->length)) {
        return;
    }
    char *start = fusion_bytes_reserve(&decoder->mended, 3 * line->length + 4);
    char *out = start;
    for (size_t at = 0; at < line->length;) {
        uint32_t code;
        size_t size = fusion_utf8_decode(line->text + at, line->length - at, &code);
        if (size == 0) {
            if (!decoder->has_mended) {
                load_code_page(decoder);
            }
            decoder->has_mended = true;
            code = (uint8_t)line->text[at];
            code = code < 0xA0 ? decoder->code_page[code - 0x80] : code;
        }
        out += fusion_utf8_encode(code, out);
        at += fusion_max_size(size, 1);
    }
    line->text = start;
    line->length = (size_t)(out - start);
    line->too_long = line->length > FUSION_MAX_LINE;
}
