/* A place in the system file, and strict readers for what stands there.
 *
 * Every reader returns false after setting the tree's error. For a field that is absent or null it returns true and
 * leaves its result alone, so an optional key is its default and one call, and a required key adds
 * fusion_field_require. */
#ifndef FUSION_CONFIG_YAML_FIELD_H
#define FUSION_CONFIG_YAML_FIELD_H

#include "base/time.h"
#include "config/yaml/tree.h"

typedef struct fusion_field fusion_field;

/* A field borrows its parent. */
struct fusion_field {
    fusion_tree *tree;
    const fusion_field *parent;   /* NULL for the root */
    const char *key;              /* NULL in a list */
    size_t index;                 /* in a list */
    const fusion_yaml_node *node; /* NULL if absent */
    fusion_mark mark;             /* the parent's if absent */
};

/* A list of names for fusion_field_keys and fusion_field_choice. */
#define FUSION_NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

fusion_field fusion_field_root(fusion_tree *tree);
fusion_field fusion_field_get(const fusion_field *map, const char *key);

/* An entry of a list or map, and the key of a map's entry as a field of its own. */
fusion_field fusion_field_at(const fusion_field *parent, size_t index);
fusion_field fusion_field_key_at(const fusion_field *map, size_t index);

/* The same place, with another node. */
fusion_field fusion_field_showing(const fusion_field *field, const fusion_yaml_node *node);

bool fusion_field_is_set(const fusion_field *field);
bool fusion_field_is(const fusion_field *field, fusion_yaml_node_kind kind);
size_t fusion_field_count(const fusion_field *field); /* of entries */

/* "sensors.mast.input". Release with free(). */
char *fusion_field_key_path(const fusion_field *field);

/* Both return false. The first says "file:line:column: key.path: ...", the second "...: expected ..., found ...". */
bool fusion_field_fail(const fusion_field *field, const char *format, ...) FUSION_PRINTF(2, 3);
bool fusion_field_expected(const fusion_field *field, const char *format, ...) FUSION_PRINTF(2, 3);

/* `what` is what should stand there, such as "a number". */
bool fusion_field_require(const fusion_field *field, const char *what);

/* Exactly one of two keys of a map must be set. */
bool fusion_field_require_one(const fusion_field *first, const fusion_field *second);

/* A map with no keys but these. */
bool fusion_field_keys(const fusion_field *field, const char *const *keys);

/* A map of up to `limit` entries, whose keys the user chooses. `what` names them in the plural. */
bool fusion_field_map(const fusion_field *field, const char *what, size_t limit);

bool fusion_field_number(const fusion_field *field, double *value);
bool fusion_field_integer(const fusion_field *field, size_t least, size_t most, size_t *value);
bool fusion_field_bool(const fusion_field *field, bool *value);

/* Seconds, exact to the ns, or ISO 8601. */
bool fusion_field_time(const fusion_field *field, fusion_time *time);

/* Seconds, or a number with a unit; from `least` up to a year. */
bool fusion_field_duration(const fusion_field *field, fusion_time least, fusion_time *duration);

/* The text is borrowed from the tree. */
bool fusion_field_text(const fusion_field *field, const char *what, const char **text);

/* A path joined to the system file's folder, or "-". Release with free(). */
bool fusion_field_path(const fusion_field *field, char **path);
char *fusion_field_join_path(const fusion_field *field, const char *path);

/* The place of the field's text among `names`, which end with NULL. */
bool fusion_field_choice(const fusion_field *field, const char *const *names, size_t *index);

#endif
