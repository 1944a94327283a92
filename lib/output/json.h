/* Writing JSON. */
#ifndef FUSION_OUTPUT_JSON_H
#define FUSION_OUTPUT_JSON_H

#include "base/bytes.h"
#include "base/error.h"
#include <jansson.h>

/* null unless it is finite. */
json_t *fusion_json_number(double value);

/* Appends the JSON as text, with jansson's flags. */
void fusion_json_append(const json_t *json, size_t flags, fusion_bytes *text);

/* Replaces a file by the JSON, so that a reader never sees half of it. "-" is stdout. */
bool fusion_write_json(const char *path, const json_t *json, fusion_error *error);

#endif
