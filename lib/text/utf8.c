#include "text/utf8.h"

#include <stdio.h>
#include <string.h>

#define NO_BREAK_SPACE 0xA0

size_t fusion_utf8_decode(const char *text, size_t length, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned char first = (unsigned char)text[0];
    *code = first;
    if (first < 0x80) {
        return 1;
    }
    size_t size = first >= 0xF0 ? 4 : (first >= 0xE0 ? 3 : 2);
    if (first < 0xC0 || first > 0xF4 || size > length) {
        return 0;
    }
    *code &= 0x7FU >> size;
    for (size_t i = 1; i < size; i++) {
        unsigned char next = (unsigned char)text[i];
        if ((next & 0xC0) != 0x80) {
            return 0;
        }
        *code = *code << 6 | (next & 0x3FU);
    }
    bool surrogate = *code >= 0xD800 && *code < 0xE000;
    return *code < smallest[size] || *code > 0x10FFFF || surrogate ? 0 : size;
}

size_t fusion_utf8_encode(uint32_t code, char *out)
{
    static const unsigned char lead[] = {0, 0, 0xC0, 0xE0, 0xF0};
    size_t size = code < 0x80 ? 1 : (code < 0x800 ? 2 : (code < 0x10000 ? 3 : 4));
    for (size_t i = size - 1; i > 0; i--) {
        out[i] = (char)(0x80 | (code & 0x3F));
        code >>= 6;
    }
    out[0] = (char)(lead[size] | code);
    return size;
}

static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code < 0xA0);
}

bool fusion_utf8_printable(const char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        uint32_t code;
        size_t size = fusion_utf8_decode(text, left, &code);
        if (size == 0 || is_control(code)) {
            return false;
        }
        text += size;
        left -= size;
    }
    return true;
}

static uint32_t lower_case(uint32_t code)
{
    if ((code >= 'A' && code <= 'Z') || (code >= 0xC0 && code <= 0xDE && code != 0xD7) ||
        (code >= 0x391 && code <= 0x3A9) || (code >= 0x410 && code <= 0x42F)) {
        return code + 0x20;
    }
    return code >= 0x400 && code <= 0x40F ? code + 0x50 : code;
}

bool fusion_utf8_same_but_case(const char *a, const char *b)
{
    while (*a != '\0' && *b != '\0') {
        uint32_t first;
        uint32_t second;
        size_t size = fusion_utf8_decode(a, strnlen(a, 4), &first);
        if (size == 0 || fusion_utf8_decode(b, strnlen(b, 4), &second) != size ||
            lower_case(first) != lower_case(second)) {
            return false;
        }
        a += size;
        b += size;
    }
    return *a == *b;
}

fusion_excerpt fusion_excerpt_of(const char *text)
{
    fusion_excerpt excerpt;
    size_t used = 0;
    while (*text != '\0' && used + sizeof "\\xNN..." <= sizeof excerpt.text) {
        uint32_t code;
        size_t size = fusion_utf8_decode(text, strnlen(text, 4), &code);
        if (size == 0 || is_control(code) || code == NO_BREAK_SPACE) {
            used += (size_t)snprintf(excerpt.text + used, sizeof "\\xNN", "\\x%02X", (unsigned char)*text++);
        } else {
            memcpy(excerpt.text + used, text, size);
            used += size;
            text += size;
        }
    }
    snprintf(excerpt.text + used, sizeof excerpt.text - used, "%s", *text != '\0' ? "..." : "");
    return excerpt;
}
