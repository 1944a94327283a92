/* The steps from bytes to a tree. */
#ifndef FUSION_CONFIG_YAML_YAML_H
#define FUSION_CONFIG_YAML_YAML_H

#include "config/yaml/field.h"

/* U+FFFD stands for each byte that could not be decoded. It is harmless in a comment, and refused elsewhere. */
#define FUSION_UNDECODED "\xEF\xBF\xBD"

/* UTF-8 without a byte-order mark, from UTF-8 or UTF-16. The result is terminated; release it with free(). */
char *fusion_yaml_decode(const char *bytes, size_t length, size_t *decoded_length);

/* Parses one document, which will stand at `place`. Returns NULL on failure. */
const fusion_yaml_node *fusion_yaml_parse(const fusion_field *place, const char *text, size_t length);

/* Completes a map whose entries were appended as written: refuses repeated keys, merges `<<` and indexes it. */
bool fusion_yaml_finish_map(const fusion_field *place, fusion_yaml_node *map, bool in_braces);

#endif
