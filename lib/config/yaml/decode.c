#include "config/yaml/yaml.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <stdlib.h>
#include <string.h>

#define REPLACEMENT 0xFFFDU
#define BYTE_ORDER_MARK 0xFEFFU

typedef enum {
    UTF8,
    UTF16_LITTLE,
    UTF16_BIG,
} encoding;

/* Without a mark, the first character tells: it is ASCII, so UTF-16 has a zero beside it. */
static encoding detect(const unsigned char *bytes, size_t length)
{
    if (length < 2) {
        return UTF8;
    }
    if ((bytes[0] == 0xFF && bytes[1] == 0xFE) || (bytes[0] != 0 && bytes[1] == 0)) {
        return UTF16_LITTLE;
    }
    return (bytes[0] == 0xFE && bytes[1] == 0xFF) || (bytes[0] == 0 && bytes[1] != 0) ? UTF16_BIG : UTF8;
}

static uint32_t unit_at(const unsigned char *bytes, encoding form)
{
    return form == UTF16_BIG ? (uint32_t)bytes[0] << 8 | bytes[1] : (uint32_t)bytes[1] << 8 | bytes[0];
}

/* Like fusion_utf8_decode. */
static size_t utf16_decode(const unsigned char *bytes, size_t length, encoding form, uint32_t *code)
{
    if (length < 2) {
        return 0;
    }
    *code = unit_at(bytes, form);
    if (*code < 0xD800 || *code >= 0xE000) {
        return 2;
    }
    uint32_t low = length >= 4 ? unit_at(bytes + 2, form) : 0;
    if (*code >= 0xDC00 || low < 0xDC00 || low >= 0xE000) {
        *code = REPLACEMENT;
        return 2;
    }
    *code = 0x10000 + ((*code - 0xD800) << 10) + (low - 0xDC00);
    return 4;
}

char *fusion_yaml_decode(const char *bytes, size_t length, size_t *decoded_length)
{
    const unsigned char *raw = (const unsigned char *)bytes;
    encoding form = detect(raw, length);
    char *text = fusion_alloc(length + 1, strlen(FUSION_UNDECODED));
    size_t used = 0;
    for (size_t at = 0; at < length;) {
        uint32_t code = 0;
        size_t size = form == UTF8 ? fusion_utf8_decode(bytes + at, length - at, &code)
                                   : utf16_decode(raw + at, length - at, form, &code);
        code = size > 0 ? code : REPLACEMENT;
        if (used > 0 || code != BYTE_ORDER_MARK) {
            used += fusion_utf8_encode(code, text + used);
        }
        at += fusion_max_size(size, 1);
    }
    *decoded_length = used;
    return text;
}

bool fusion_tree_read(fusion_tree *tree, const char *bytes, size_t length)
{
    if (length > FUSION_MAX_FILE_MIB * FUSION_MIB) {
        return fusion_fail(tree->error, "%s: the file is too large: the limit is %d MiB", tree->path,
                           FUSION_MAX_FILE_MIB);
    }
    size_t decoded_length;
    char *text = fusion_yaml_decode(bytes, length, &decoded_length);
    fusion_field root = fusion_field_root(tree);
    tree->root = fusion_yaml_parse(&root, text, decoded_length);
    free(text);
    return tree->root != NULL;
}
