#include "config/input/column.h"

#include "base/memory.h"
#include "text/lines.h"
#include "text/number.h"

#include <stdio.h>
#include <string.h>

/* "time" or "columns.range": the key as seen from `input`. */
static char *key_within(const fusion_field *field, const fusion_field *input)
{
    const char *section = field->parent != input ? field->parent->key : "";
    size_t size = strlen(section) + strlen(field->key) + sizeof ".";
    char *key = fusion_alloc(size, 1);
    snprintf(key, size, "%s%s%s", section, section[0] != '\0' ? "." : "", field->key);
    return key;
}

bool fusion_read_column(const fusion_field *field, const fusion_field *input, fusion_column *column)
{
    const char *name = field->key;
    double number;
    column->key = key_within(field, input);
    if (fusion_field_is_set(field) && field->node->is_plain && fusion_parse_number(field->node->text, &number)) {
        return fusion_field_integer(field, 1, FUSION_MAX_LINE, &column->number);
    }
    if (!fusion_field_text(field, "a column's name, or its number from 1", &name)) {
        return false;
    }
    column->name = fusion_string_copy(name);
    return true;
}
