/* What the ways of writing a system file share. */
#ifndef FUSION_CONFIG_REWRITE_PATCH_H
#define FUSION_CONFIG_REWRITE_PATCH_H

#include "base/bytes.h"
#include "config/yaml/tree.h"

#include <stdio.h>

/* Edits a valid document's text until it reads as `wanted`, and leaves all else as it is written. UTF-16 becomes UTF-8.
 * Returns false where that fails, as when an anchor that is in use has to go. Either way, clear `result` at the end. */
bool fusion_patch_text(const char *bytes, size_t length, const fusion_yaml_node *wanted, fusion_bytes *result);

/* Writes a tree in a layout of its own, without comments or aliases. */
bool fusion_emit_tree(const fusion_yaml_node *root, FILE *stream, fusion_error *error);

#endif
