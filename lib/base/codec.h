/* Writes and reads records field by field, as the same bytes on every host.
 *
 * One function describes a record for both directions, with a line for each field:
 *
 *     gate->last = fusion_code_signed(codec, 1, gate->last);
 *
 * A field that a record lacks keeps the value that it had before reading, which is thus its default. So to add a field,
 * add its line at the end of the record, with the next number. Never change or reuse a number. A field that the reader
 * does not know is a fault, since going on without it would lose what a later release has stored.
 *
 * The bytes are those of Protocol Buffers, so `protoc --decode_raw` shows them. */
#ifndef FUSION_BASE_CODEC_H
#define FUSION_BASE_CODEC_H

#include "base/bytes.h"

typedef enum {
    FUSION_CODEC_OK,
    FUSION_CODEC_DAMAGED,
    FUSION_CODEC_UNKNOWN_FIELD,
} fusion_codec_fault;

typedef struct {
    fusion_bytes *out; /* NULL when reading */
    const uint8_t *in;
    size_t at;
    size_t end;               /* of the record that is being read */
    fusion_codec_fault fault; /* the first one; after it, no field is found */
} fusion_codec;

/* A writer appends to `out`, and allocates only to make that grow. A reader borrows `data`. */
static inline fusion_codec fusion_codec_writer(fusion_bytes *out)
{
    return (fusion_codec){.out = out};
}

static inline fusion_codec fusion_codec_reader(const void *data, size_t size)
{
    return (fusion_codec){.in = data, .end = size};
}

static inline bool fusion_codec_reads(const fusion_codec *codec)
{
    return codec->out == NULL;
}

/* Whether a reader has come to a field of this number. */
bool fusion_codec_has(const fusion_codec *codec, unsigned field);

/* For a reader, it is damage if the condition fails. Returns whether all is still well. */
bool fusion_codec_require(fusion_codec *codec, bool condition);

/* A reader passes over the rest of its record. */
void fusion_codec_skip(fusion_codec *codec);

/* Ends the outermost record. */
fusion_codec_fault fusion_codec_finish(fusion_codec *codec);

/* Each takes the field's value, and returns it as it is afterwards. A value above `most` is damage. */
uint64_t fusion_code_unsigned(fusion_codec *codec, unsigned field, uint64_t value, uint64_t most);
int64_t fusion_code_signed(fusion_codec *codec, unsigned field, int64_t value); /* also for times */
double fusion_code_number(fusion_codec *codec, unsigned field, double value);

/* For a counter or a hash, which may have any value. */
static inline uint64_t fusion_code_u64(fusion_codec *codec, unsigned field, uint64_t value)
{
    return fusion_code_unsigned(codec, field, value, UINT64_MAX);
}

/* A list of up to `room` numbers. Takes and returns their count. */
size_t fusion_code_list(fusion_codec *codec, unsigned field, double *values, size_t count, size_t room);

/* Exactly `count` numbers. This field has no default. */
void fusion_code_numbers(fusion_codec *codec, unsigned field, double *values, size_t count);

/* `room` counts the closing zero. */
void fusion_code_text(fusion_codec *codec, unsigned field, char *text, size_t room);

/* Between these two, the fields are those of a record within a field. One that is absent reads as empty. Several of
 * them under one number are a list. */
size_t fusion_code_begin(fusion_codec *codec, unsigned field);
void fusion_code_end(fusion_codec *codec, size_t begun);

#endif
