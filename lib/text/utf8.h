/* UTF-8, and users' text made fit to stand in a message. */
#ifndef FUSION_TEXT_UTF8_H
#define FUSION_TEXT_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FUSION_UTF8_BOM "\xEF\xBB\xBF"

/* The size in bytes of the first character of `length` > 0 bytes, or 0 if they are not UTF-8. */
size_t fusion_utf8_decode(const char *text, size_t length, uint32_t *code);

/* Writes up to 4 bytes, and returns their number. */
size_t fusion_utf8_encode(uint32_t code, char *out);

/* True for valid UTF-8 without control characters. */
bool fusion_utf8_printable(const char *text);

/* Whether two texts differ at most in the case of Latin, Greek or Cyrillic letters. */
bool fusion_utf8_same_but_case(const char *a, const char *b);

typedef struct {
    char text[112];
} fusion_excerpt;

/* The start of a text, with control characters, no-break spaces and bytes that are not UTF-8 as \xNN. */
fusion_excerpt fusion_excerpt_of(const char *text);

#endif
