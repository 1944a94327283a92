#include "base/codec.h"

#include "base/little_endian.h"

#define MAX_VARINT ((size_t)10) /* bytes, of seven bits each, the lowest first */

/* A field begins with its key: a varint of its number times 8, plus its form. */
typedef enum {
    VARINT = 0,
    WORD = 1,  /* eight bytes */
    SIZED = 2, /* a varint, and that many bytes */
} field_form;

static size_t store_varint(uint8_t *to, uint64_t value)
{
    size_t size = 0;
    for (; value >= 0x80; value >>= 7) {
        to[size++] = (uint8_t)(value | 0x80);
    }
    to[size++] = (uint8_t)value;
    return size;
}

/* Writes a field's key, and for any form but a word the varint after it. Returns the place of `size` further bytes. */
static inline uint8_t *put(fusion_bytes *out, unsigned field, field_form form, uint64_t varint, size_t size)
{
    if (out->capacity - out->size < 2 * MAX_VARINT + size) {
        fusion_bytes_reserve(out, 2 * MAX_VARINT + size);
    }
    uint8_t *to = out->data + out->size;
    to += store_varint(to, (uint64_t)field << 3 | form);
    to += form != WORD ? store_varint(to, varint) : 0;
    out->size = (size_t)(to - out->data) + size;
    return to;
}

static bool load_varint(const fusion_codec *codec, size_t *at, uint64_t *value)
{
    *value = 0;
    for (unsigned shift = 0; shift < 64 && *at < codec->end && codec->fault == FUSION_CODEC_OK; shift += 7) {
        uint8_t byte = codec->in[(*at)++];
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) {
            return true;
        }
    }
    return false;
}

/* If this field comes next, moves past it, and gives its varint or else the count of its bytes. */
static bool take(fusion_codec *codec, unsigned field, field_form form, uint64_t *varint)
{
    size_t at = codec->at;
    uint64_t key;
    if (!load_varint(codec, &at, &key) || key >> 3 != field) {
        return false;
    }
    *varint = sizeof(uint64_t);
    bool whole = (key & 7) == form && (form == WORD || load_varint(codec, &at, varint)) &&
                 (form == VARINT || *varint <= codec->end - at);
    codec->at = whole && form != VARINT ? at + (size_t)*varint : at;
    return fusion_codec_require(codec, whole);
}

bool fusion_codec_has(const fusion_codec *codec, unsigned field)
{
    size_t at = codec->at;
    uint64_t key;
    return load_varint(codec, &at, &key) && key >> 3 == field;
}

bool fusion_codec_require(fusion_codec *codec, bool condition)
{
    if (!condition && fusion_codec_reads(codec) && codec->fault == FUSION_CODEC_OK) {
        codec->fault = FUSION_CODEC_DAMAGED;
    }
    return codec->fault == FUSION_CODEC_OK;
}

void fusion_codec_skip(fusion_codec *codec)
{
    codec->at = codec->end;
}

fusion_codec_fault fusion_codec_finish(fusion_codec *codec)
{
    uint64_t key;
    if (codec->at < codec->end &&
        fusion_codec_require(codec, load_varint(codec, &codec->at, &key) && key >> 3 != 0 && (key & 7) <= SIZED)) {
        codec->fault = FUSION_CODEC_UNKNOWN_FIELD;
    }
    return codec->fault;
}

uint64_t fusion_code_unsigned(fusion_codec *codec, unsigned field, uint64_t value, uint64_t most)
{
    uint64_t found;
    if (!fusion_codec_reads(codec)) {
        put(codec->out, field, VARINT, value, 0);
    } else if (take(codec, field, VARINT, &found) && fusion_codec_require(codec, found <= most)) {
        return found;
    }
    return value;
}

int64_t fusion_code_signed(fusion_codec *codec, unsigned field, int64_t value)
{
    uint64_t size;
    if (!fusion_codec_reads(codec)) {
        fusion_store_le64(put(codec->out, field, WORD, 0, sizeof value), (uint64_t)value);
    } else if (take(codec, field, WORD, &size)) {
        return (int64_t)fusion_load_le64(codec->in + codec->at - size);
    }
    return value;
}

double fusion_code_number(fusion_codec *codec, unsigned field, double value)
{
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = fusion_code_signed(codec, field, bits);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

size_t fusion_code_list(fusion_codec *codec, unsigned field, double *values, size_t count, size_t room)
{
    uint64_t size = count * sizeof(double);
    if (!fusion_codec_reads(codec)) {
        fusion_copy_le64(count, values, put(codec->out, field, SIZED, size, (size_t)size));
    } else if (take(codec, field, SIZED, &size) &&
               fusion_codec_require(codec, size % sizeof(double) == 0 && size / sizeof(double) <= room)) {
        count = (size_t)size / sizeof(double);
        fusion_copy_le64(count, codec->in + codec->at - size, values);
    }
    return count;
}

void fusion_code_numbers(fusion_codec *codec, unsigned field, double *values, size_t count)
{
    fusion_codec_require(codec, fusion_codec_has(codec, field));
    fusion_codec_require(codec, fusion_code_list(codec, field, values, count, count) == count);
}

void fusion_code_text(fusion_codec *codec, unsigned field, char *text, size_t room)
{
    uint64_t size;
    if (!fusion_codec_reads(codec)) {
        size = strnlen(text, room - 1);
        memcpy(put(codec->out, field, SIZED, size, (size_t)size), text, (size_t)size);
    } else if (take(codec, field, SIZED, &size) && fusion_codec_require(codec, size < room)) {
        memcpy(text, codec->in + codec->at - size, (size_t)size);
        text[size] = '\0';
    }
}

/* A writer returns where the record's fields begin, and a reader where the outer record ends. */
size_t fusion_code_begin(fusion_codec *codec, unsigned field)
{
    if (!fusion_codec_reads(codec)) {
        put(codec->out, field, SIZED, 0, 0);
        return codec->out->size;
    }
    size_t outer_end = codec->end;
    uint64_t size;
    bool found = take(codec, field, SIZED, &size);
    codec->end = codec->at;
    codec->at -= found ? (size_t)size : 0;
    return outer_end;
}

void fusion_code_end(fusion_codec *codec, size_t begun)
{
    if (fusion_codec_reads(codec)) {
        fusion_codec_finish(codec);
        codec->end = begun;
        return;
    }
    fusion_bytes *out = codec->out;
    size_t size = out->size - begun;
    if (size >= 0x80) { /* one byte was left for the size */
        uint8_t varint[MAX_VARINT];
        size_t more = store_varint(varint, size) - 1;
        fusion_bytes_reserve(out, more);
        memmove(out->data + begun + more, out->data + begun, size);
        out->size += more;
    }
    store_varint(out->data + begun - 1, size);
}
