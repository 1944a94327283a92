/* Turns the bytes of version 1 into the fields of version 2. Both are fixed for good, so this file uses none of the
 * program's structs or constants, and does not change with them. Offsets are in bytes, and all is little-endian. */
#include "store/version_1.h"

#include "base/little_endian.h"

#include <stdio.h>

#define WORD ((size_t)8)
#define GATE_BYTES 16
#define ESTIMATE_HEAD_BYTES 16
#define LARGEST_ESTIMATE 2048
#define TRACK_NAME_BYTES 72

static uint32_t load_le32(const uint8_t *from)
{
    return from[0] | (uint32_t)from[1] << 8 | (uint32_t)from[2] << 16 | (uint32_t)from[3] << 24;
}

/* The next bytes, or NULL and damage if there are not so many. */
static const uint8_t *take(fusion_codec *from, uint64_t size)
{
    if (!fusion_codec_require(from, size <= from->end - from->at)) {
        return NULL;
    }
    from->at += (size_t)size;
    return from->in + from->at - size;
}

static void require_end(fusion_codec *from)
{
    fusion_codec_require(from, from->at == from->end);
}

/* Words that follow each other become fields that do, from `field` on: u is unsigned, and s signed. */
static void put_words(fusion_codec *to, unsigned field, const uint8_t *words, const char *kinds)
{
    for (; *kinds != '\0'; kinds++, field++, words += WORD) {
        if (*kinds == 'u') {
            fusion_code_u64(to, field, fusion_load_le64(words));
        } else {
            fusion_code_signed(to, field, (int64_t)fusion_load_le64(words));
        }
    }
}

/* Lists of numbers and texts have the same bytes in both versions. */
static void put_bytes(fusion_codec *to, unsigned field, const uint8_t *bytes, size_t size)
{
    size_t begun = fusion_code_begin(to, field);
    fusion_bytes_append(to->out, bytes, size);
    fusion_code_end(to, begun);
}

static void put_text(fusion_codec *to, unsigned field, const uint8_t *text, size_t room)
{
    put_bytes(to, field, text, strnlen((const char *)text, room));
}

static void put_counts(fusion_codec *to, unsigned field, const uint8_t *counts)
{
    size_t begun = fusion_code_begin(to, field);
    put_words(to, 1, counts, "uuuuu");
    fusion_code_end(to, begun);
}

static void put_gate(fusion_codec *to, unsigned field, const uint8_t *gate)
{
    uint32_t bits = load_le32(gate + 8);
    float interval;
    memcpy(&interval, &bits, sizeof interval);
    size_t begun = fusion_code_begin(to, field);
    put_words(to, 1, gate, "s"); /* last */
    fusion_code_number(to, 2, interval);
    for (unsigned i = 0; i < 4; i++) { /* heard, refusals, inflations, on trial */
        fusion_code_u64(to, 3 + i, gate[12 + i]);
    }
    fusion_code_end(to, begun);
}

static uint64_t estimate_body_bytes(uint64_t n)
{
    return (n + n * n) * WORD;
}

/* The time at 0, the size n at 8 and the past steps at 12; then the mean, and the factor's n columns. Returns n. */
static size_t convert_estimate(fusion_codec *from, fusion_codec *to, unsigned field)
{
    const uint8_t *head = take(from, ESTIMATE_HEAD_BYTES);
    size_t n = head != NULL ? load_le32(head + 8) : 0;
    const uint8_t *mean = fusion_codec_require(from, n <= LARGEST_ESTIMATE) ? take(from, estimate_body_bytes(n)) : NULL;
    if (head == NULL || mean == NULL || n == 0) {
        return 0;
    }
    size_t begun = fusion_code_begin(to, field);
    put_words(to, 1, head, "s");
    fusion_code_u64(to, 2, load_le32(head + 12));
    put_bytes(to, 3, mean, n * WORD);
    for (size_t j = 0; j < n; j++) {
        put_bytes(to, 4, mean + (n + j * n + j) * WORD, (n - j) * WORD);
    }
    fusion_code_end(to, begun);
    return n;
}

static void convert_numbers(fusion_codec *from, fusion_codec *to, unsigned field, uint64_t size)
{
    const uint8_t *numbers = take(from, size);
    if (numbers != NULL) {
        put_bytes(to, field, numbers, (size_t)size);
    }
}

static void convert_words(fusion_codec *from, fusion_codec *to, unsigned field, const char *kinds)
{
    const uint8_t *words = take(from, strlen(kinds) * WORD);
    if (words != NULL) {
        put_words(to, field, words, kinds);
    }
}

typedef struct {
    char method[33];
    uint64_t sensors;
} daemon_shape;

/* What a method kept after the fused estimate of n entries, and the gate records. */
static void convert_own_part(const daemon_shape *shape, size_t n, fusion_codec *from, fusion_codec *to)
{
    uint64_t joint = shape->sensors * n;
    if (strcmp(shape->method, "multiscale") == 0) {
        convert_words(from, to, 1, "uu"); /* step, next row */
    } else if (strcmp(shape->method, "matrix-weighted") == 0) {
        convert_numbers(from, to, 1, joint * WORD); /* offsets */
        convert_numbers(from, to, 2, joint * WORD); /* weights */
        convert_numbers(from, to, 3, joint * joint * WORD);
    } else if (strcmp(shape->method, "covariance-intersection") == 0) {
        for (uint64_t i = 0; i < shape->sensors; i++) {
            size_t begun = fusion_code_begin(to, 1);
            if (convert_estimate(from, to, 1) == 0) { /* a node without one had the size 0, and the same room */
                take(from, estimate_body_bytes(n));
            }
            fusion_code_end(to, begun);
        }
    }
}

static void convert_fused_state(void *context, fusion_codec *from, fusion_codec *to)
{
    const daemon_shape *shape = context;
    size_t n = convert_estimate(from, to, 1);
    const uint8_t *gates = take(from, shape->sensors * GATE_BYTES);
    for (size_t i = 0; gates != NULL && i < shape->sensors; i++) {
        put_gate(to, 2, gates + i * GATE_BYTES);
    }
    if (gates != NULL && from->at < from->end) {
        size_t begun = fusion_code_begin(to, 3);
        convert_own_part(shape, n, from, to);
        fusion_code_end(to, begun);
    }
    require_end(from);
}

/* A gate record and an estimate. Then, unless it is left out, the last report: samples, time, packed estimate. */
static void convert_local_state(void *context, fusion_codec *from, fusion_codec *to)
{
    (void)context;
    const uint8_t *gate = take(from, GATE_BYTES);
    if (gate == NULL) {
        return;
    }
    size_t begun = fusion_code_begin(to, 1);
    convert_estimate(from, to, 1);
    put_gate(to, 2, gate);
    fusion_code_end(to, begun);
    const uint8_t *last = from->at < from->end ? take(from, 2 * WORD) : NULL;
    if (last != NULL && fusion_load_le64(last) > 0) {
        begun = fusion_code_begin(to, 2);
        put_words(to, 1, last, "us");
        convert_numbers(from, to, 3, from->end - from->at);
        fusion_code_end(to, begun);
    }
    fusion_codec_skip(from);
}

static void convert_sensor(void *context, fusion_codec *from, fusion_codec *to)
{
    (void)context;
    const uint8_t *old = take(from, 176);
    require_end(from);
    if (old == NULL) {
        return;
    }
    put_words(to, 1, old, "u");       /* identity */
    put_words(to, 2, old + 160, "u"); /* pending */
    size_t begun = fusion_code_begin(to, 3);
    put_counts(to, 1, old + 64);
    /* watermark, repeats until, revised epoch, revised count, position, stride, run start */
    put_words(to, 2, old + 104, "sssusss");
    fusion_code_u64(to, 9, load_le32(old + 168));        /* standing */
    fusion_code_u64(to, 10, (old[172] | old[173]) != 0); /* finished */
    fusion_code_end(to, begun);
    begun = fusion_code_begin(to, 4);
    put_words(to, 1, old + 8, "uu"); /* stream, received */
    put_counts(to, 3, old + 24);     /* at the node */
    fusion_code_end(to, begun);
}

void fusion_v1_fact(void *name, fusion_codec *from, fusion_codec *to)
{
    if (strcmp(name, "model") == 0) {
        convert_words(from, to, 1, "uuu"); /* two fingerprints, and whether there are tracks */
    } else if (strcmp(name, "timeline") == 0) {
        convert_words(from, to, 1, "suuuu"); /* frontier, era, row count, and the row file's size and hash */
    } else if (strcmp(name, "held") == 0) {
        convert_numbers(from, to, 1, from->end);
    } else if (strcmp(name, "method") == 0) {
        const uint8_t *old = take(from, 64);
        if (old != NULL) {
            put_text(to, 1, old, 32);
            put_words(to, 2, old + 40, "uuu"); /* block, lag, depth */
        }
    } else {
        const uint8_t *old = take(from, 128 + TRACK_NAME_BYTES);
        if (old != NULL) {
            put_words(to, 1, old, "uuuus"); /* fingerprint, stream, first, last, newest */
            put_counts(to, 6, old + 40);
            put_words(to, 7, old + 80, "uussss"); /* the input's rows and hash, position, stride, offset, held time */
            put_text(to, 13, old + 128, TRACK_NAME_BYTES);
        }
    }
    require_end(from);
}

/* A report has its time at 0, the sensor at 8, the count of values at 12, the flags at 16, and at 20 the bytes of the
 * track's name with its padding. The values and that name follow. */
void fusion_v1_run(void *context, fusion_codec *from, fusion_codec *to)
{
    (void)context;
    for (const uint8_t *head; from->at < from->end && (head = take(from, 24)) != NULL;) {
        size_t begun = fusion_code_begin(to, 1);
        put_words(to, 1, head, "s");
        fusion_code_u64(to, 2, load_le32(head + 8));
        fusion_code_u64(to, 3, load_le32(head + 16));
        convert_numbers(from, to, 4, (uint64_t)load_le32(head + 12) * WORD);
        size_t track_bytes = load_le32(head + 20);
        const uint8_t *track = take(from, track_bytes);
        if (track != NULL && track_bytes > 0) {
            put_text(to, 5, track, track_bytes);
        }
        fusion_code_end(to, begun);
    }
}

fusion_codec fusion_v1_read(fusion_database *database, fusion_codec from, fusion_converter *convert, void *context,
                            const char *what)
{
    fusion_codec to = fusion_database_write(database);
    convert(context, &from, &to);
    return fusion_codec_reader(to.out->data, fusion_database_finish(database, &from, what) ? to.out->size : 0);
}

static void convert_fact(fusion_database *database, const char *name)
{
    char sql[80];
    snprintf(sql, sizeof sql, "UPDATE facts SET value = convert(value) WHERE name = '%s'", name);
    fusion_database_convert(database, sql, fusion_v1_fact, (void *)name, FUSION_WRONG_RECORD);
}

static daemon_shape shape_of(fusion_database *database)
{
    daemon_shape shape = {
        .sensors = (uint64_t)fusion_database_integer(database, "SELECT count(*) FROM sensors WHERE place >= 0")};
    sqlite3_stmt *query = fusion_database_query(database, "SELECT value FROM facts WHERE name = 'method'", "");
    while (fusion_database_next(database, query)) {
        fusion_codec fact = fusion_database_read(database, query, 0);
        const uint8_t *name = take(&fact, sizeof shape.method - 1);
        if (name != NULL) {
            memcpy(shape.method, name, sizeof shape.method - 1);
        }
    }
    return shape;
}

void fusion_v1_migrate_daemon(fusion_database *database)
{
    if (fusion_database_version(database) != 1) {
        return;
    }
    fusion_database_begin_upgrade(database);
    daemon_shape shape = shape_of(database);
    convert_fact(database, "model");
    convert_fact(database, "method");
    convert_fact(database, "timeline");
    fusion_database_convert(database, "UPDATE sensors SET lane = convert(lane)", convert_sensor, NULL,
                            FUSION_WRONG_RECORD);
    fusion_database_convert(database, "UPDATE tracks SET state = convert(state)", convert_fused_state, &shape,
                            FUSION_WRONG_STATE);
    fusion_database_convert(database, "UPDATE pending SET reports = convert(reports)", fusion_v1_run, NULL,
                            FUSION_WRONG_RUN);
    fusion_database_run(database, "ALTER TABLE recording ADD COLUMN format INTEGER NOT NULL DEFAULT 1", "");
}

void fusion_v1_migrate_node(fusion_database *database)
{
    if (fusion_database_version(database) != 1) {
        return;
    }
    fusion_database_begin_upgrade(database);
    convert_fact(database, "model");
    convert_fact(database, "node");
    convert_fact(database, "held");
    fusion_database_convert(database, "UPDATE tracks SET state = convert(state)", convert_local_state, NULL,
                            FUSION_WRONG_STATE);
    fusion_database_convert(database, "UPDATE spool SET reports = convert(reports)", fusion_v1_run, NULL,
                            FUSION_WRONG_RUN);
}
