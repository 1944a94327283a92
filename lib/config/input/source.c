#include "config/input/source.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "input/source/address.h"
#include "text/transcoder.h"

#include <stdlib.h>
#include <string.h>

#define MAX_SKIP 1000000

/* The path within an address is relative to the system file too. */
static bool read_address(const fusion_field *field, char **path)
{
    const char *text = NULL;
    if (!fusion_field_text(field, "a path", &text) || text == NULL) {
        return text == NULL && !fusion_field_is_set(field);
    }
    fusion_address address;
    fusion_error cause;
    if (!fusion_address_parse(text, &address, &cause)) {
        return fusion_field_fail(field, "%s", cause.text);
    }
    if (address.kind == FUSION_ADDRESS_STDIN || address.kind == FUSION_ADDRESS_UDP ||
        address.kind == FUSION_ADDRESS_TCP) {
        *path = fusion_string_copy(text);
        return true;
    }
    const char *rest = fusion_address_rest(text);
    char *joined = fusion_field_join_path(field, rest);
    fusion_bytes whole = {0};
    fusion_bytes_printf(&whole, "%.*s%s", (int)(rest - text), text, joined);
    free(joined);
    field->tree->has_absolute_path |= rest[0] == '/';
    *path = (char *)whole.data;
    return true;
}

/* A mark by its name, or as itself. */
static bool read_mark(const fusion_field *field, const char *const *names, const char *marks, char *mark)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    const char *text = field->node->text;
    if (strlen(text) == 1 && strchr(marks, text[0]) != NULL) {
        *mark = text[0];
        return true;
    }
    size_t choice = 0;
    bool good = fusion_field_choice(field, names, &choice);
    *mark = marks[choice];
    return good;
}

static bool read_encoding(const fusion_field *field, char **encoding)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    *encoding = fusion_string_copy(field->node->text);
    return fusion_encoding_exists(*encoding) ||
           fusion_field_expected(field, "an encoding that \"iconv -l\" lists, such as CP1251");
}

bool fusion_read_source(const fusion_field *field, fusion_input_spec *spec)
{
    fusion_field file = fusion_field_is(field, FUSION_YAML_SCALAR) ? *field : fusion_field_get(field, "file");
    fusion_field format = fusion_field_get(field, "format");
    fusion_field encoding = fusion_field_get(field, "encoding");
    fusion_field delimiter = fusion_field_get(field, "delimiter");
    fusion_field decimal = fusion_field_get(field, "decimal");
    fusion_field skip = fusion_field_get(field, "skip");
    size_t choice = FUSION_INPUT_DETECTED;
    bool good =
        read_address(&file, &spec->path) &&
        fusion_field_choice(&format, FUSION_NAMES("auto", "csv", "jsonl", "nmea"), &choice) &&
        read_encoding(&encoding, &spec->encoding) &&
        read_mark(&delimiter, FUSION_NAMES("comma", "semicolon", "tab", "bar", "space"), ",;\t| ", &spec->delimiter) &&
        read_mark(&decimal, FUSION_NAMES("point", "comma"), ".,", &spec->decimal) &&
        fusion_field_integer(&skip, 0, MAX_SKIP, &spec->skip);
    spec->format = (fusion_input_format)choice;
    return good;
}
