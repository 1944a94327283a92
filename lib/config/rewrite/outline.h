/* Where each node of a YAML document stands in its bytes, with aliases and merges as they are written. */
#ifndef FUSION_CONFIG_REWRITE_OUTLINE_H
#define FUSION_CONFIG_REWRITE_OUTLINE_H

#include "config/yaml/tree.h"

typedef struct fusion_outline fusion_outline;

struct fusion_outline {
    fusion_yaml_node_kind kind; /* a scalar for an alias */
    bool is_alias;
    bool is_block; /* a list or a map without brackets */
    char *text;    /* of a scalar, or an alias's name */
    char *anchor;  /* NULL for none */
    size_t start;  /* with its anchor */
    size_t end;    /* of a block, that of its last value */
    size_t column; /* of its start, from 0 */
    size_t count;
    fusion_outline *children; /* of a map, each key and then its value */
};

/* For bytes, not in UTF-16, that fusion_tree_read has accepted. */
void fusion_outline_read(fusion_outline *root, const char *bytes, size_t length);
void fusion_outline_clear(fusion_outline *outline);

#endif
