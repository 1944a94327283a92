/* The bytes of a record, which are the same on every host, and what a reader makes of other bytes. */
#include "support/check.h"

#include "base/codec.h"

#include <string.h>

typedef struct {
    uint64_t count;
    int64_t time;
    double gain;
    size_t length;
    double list[20];
    char name[4];
    uint64_t added;
} record;

/* A later release has one more field in the inner record. */
static void code(fusion_codec *codec, record *value, bool later)
{
    value->count = fusion_code_unsigned(codec, 1, value->count, 300);
    size_t begun = fusion_code_begin(codec, 2);
    value->time = fusion_code_signed(codec, 1, value->time);
    value->length = fusion_code_list(codec, 2, value->list, value->length, 20);
    if (later) {
        value->added = fusion_code_u64(codec, 3, value->added);
    }
    fusion_code_end(codec, begun);
    value->gain = fusion_code_number(codec, 3, value->gain);
    fusion_code_text(codec, 16, value->name, sizeof value->name);
}

static fusion_bytes written(record value, bool later)
{
    fusion_bytes bytes = {0};
    fusion_codec codec = fusion_codec_writer(&bytes);
    code(&codec, &value, later);
    return bytes;
}

static fusion_codec_fault read_into(record *value, const void *data, size_t size, bool later)
{
    fusion_codec codec = fusion_codec_reader(data, size);
    code(&codec, value, later);
    return fusion_codec_finish(&codec);
}

static const record example = {300, -2, 0.5, 1, {1.0}, "ab", 0};
static const char example_bytes[] = "\x08\xac\x02"
                                    "\x12\x13"
                                    "\x09\xfe\xff\xff\xff\xff\xff\xff\xff"
                                    "\x12\x08\0\0\0\0\0\0\xf0\x3f"
                                    "\x19\0\0\0\0\0\0\xe0\x3f"
                                    "\x82\x01\x02"
                                    "ab";

static void the_bytes_are_those_of_protocol_buffers(void **state)
{
    (void)state;
    fusion_bytes bytes = written(example, false);
    assert_int_equal(bytes.size, sizeof example_bytes - 1);
    assert_memory_equal(bytes.data, example_bytes, bytes.size);
    record found = {0};
    assert_int_equal(read_into(&found, bytes.data, bytes.size, false), FUSION_CODEC_OK);
    assert_true(found.count == 300 && found.time == -2 && found.gain == 0.5 && found.length == 1 && found.list[0] == 1);
    assert_string_equal(found.name, "ab");
    fusion_bytes_clear(&bytes);
}

static void an_added_field_has_its_default_and_is_never_dropped(void **state)
{
    (void)state;
    record found = {.added = 7};
    assert_int_equal(read_into(&found, example_bytes, sizeof example_bytes - 1, true), FUSION_CODEC_OK);
    assert_true(found.added == 7 && found.gain == 0.5);

    /* With 20 numbers, the inner record's size takes two bytes. */
    fusion_bytes bytes = written((record){.length = 20, .list[19] = 3, .gain = 4, .added = UINT64_MAX}, true);
    assert_int_equal(read_into(&found, bytes.data, bytes.size, true), FUSION_CODEC_OK);
    assert_true(found.added == UINT64_MAX && found.list[19] == 3 && found.gain == 4);
    assert_int_equal(read_into(&found, bytes.data, bytes.size, false), FUSION_CODEC_UNKNOWN_FIELD);
    fusion_bytes_clear(&bytes);
}

static void what_does_not_fit_is_damage(void **state)
{
    (void)state;
    static const char *const damaged[] = {
        "\x08\xad\x02",                 /* above the most */
        "\x08\xac",                     /* cut within a number */
        "\x0a\x01\x01",                 /* of another form */
        "\x12\x7f\x09",                 /* longer than the bytes */
        "\x12\x02\x09\x01\x19zzzzzzzz", /* longer than its record */
        "\x12\x03\x12\x01\x01",         /* not whole numbers */
        "\x82\x01\x04wxyz",             /* no room for the text */
        "\xff",
    };
    for (size_t i = 0; i < sizeof damaged / sizeof *damaged; i++) {
        assert_int_equal(read_into(&(record){0}, damaged[i], strlen(damaged[i]), false), FUSION_CODEC_DAMAGED);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_are_those_of_protocol_buffers),
        cmocka_unit_test(an_added_field_has_its_default_and_is_never_dropped),
        cmocka_unit_test(what_does_not_fit_is_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
