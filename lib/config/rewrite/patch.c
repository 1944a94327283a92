/* Each round edits the text wherever it reads otherwise than wanted. An edit under an anchor also changes the places
 * that share it, and the next round gives those values of their own. */
#include "config/rewrite/patch.h"

#include "base/memory.h"
#include "config/rewrite/outline.h"
#include "config/yaml/yaml.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define MOST_ROUNDS 16

/* Edits come in the order of the text. */
typedef struct {
    const char *text;
    size_t length;
    size_t copied; /* the text before this has gone to `out`, or been left out */
    fusion_bytes *out;
} patcher;

static bool is_plain_in_brackets(const fusion_yaml_node *scalar)
{
    return scalar->is_plain && strpbrk(scalar->text, ",:?[]{}\n") == NULL && strcmp(scalar->text, "-") != 0;
}

/* A key with a null value is as good as none. */
static size_t next_set(const fusion_yaml_node *node, size_t index)
{
    while (node->kind == FUSION_YAML_MAP && index < node->count &&
           fusion_yaml_node_is_null(node->entries[index].value)) {
        index++;
    }
    return index;
}

static bool same(const fusion_yaml_node *a, const fusion_yaml_node *b)
{
    if (fusion_yaml_node_is_null(a) || fusion_yaml_node_is_null(b)) {
        return fusion_yaml_node_is_null(a) && fusion_yaml_node_is_null(b);
    }
    if (a->kind != b->kind || strcmp(a->text, b->text) != 0 || is_plain_in_brackets(a) != is_plain_in_brackets(b)) {
        return false;
    }
    size_t i = next_set(a, 0);
    size_t k = next_set(b, 0);
    for (; i < a->count && k < b->count; i = next_set(a, i + 1), k = next_set(b, k + 1)) {
        if ((a->kind == FUSION_YAML_MAP && strcmp(a->entries[i].key->text, b->entries[k].key->text) != 0) ||
            !same(a->entries[i].value, b->entries[k].value)) {
            return false;
        }
    }
    return i == a->count && k == b->count;
}

static void write_scalar(fusion_bytes *out, const fusion_yaml_node *scalar)
{
    if (is_plain_in_brackets(scalar)) {
        fusion_bytes_printf(out, "%s", scalar->text);
        return;
    }
    fusion_bytes_printf(out, "\"");
    for (const char *c = scalar->text; *c != '\0'; c++) {
        if ((unsigned char)*c < ' ' || *c == 0x7f) {
            fusion_bytes_printf(out, "\\x%02x", (unsigned)*c);
        } else {
            fusion_bytes_printf(out, "%s%c", *c == '"' || *c == '\\' ? "\\" : "", *c);
        }
    }
    fusion_bytes_printf(out, "\"");
}

/* A setting's keys are not marked as plain, though most can be. */
static void write_key(fusion_bytes *out, const fusion_yaml_node *key)
{
    size_t word = strspn(key->text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789");
    if (isalpha((unsigned char)key->text[0]) && key->text[word] == '\0' && strcasecmp(key->text, "null") != 0) {
        fusion_bytes_printf(out, "%s", key->text);
    } else {
        write_scalar(out, key);
    }
    fusion_bytes_printf(out, ": ");
}

static void write_entry(fusion_bytes *out, const fusion_yaml_node *key, const fusion_yaml_node *value);

static void write_on_one_line(fusion_bytes *out, const fusion_yaml_node *node)
{
    if (fusion_yaml_node_is_null(node)) {
        fusion_bytes_printf(out, "null");
    } else if (node->kind == FUSION_YAML_SCALAR) {
        write_scalar(out, node);
    } else {
        const char *brackets = node->kind == FUSION_YAML_MAP ? "{}" : "[]";
        size_t first = next_set(node, 0);
        fusion_bytes_printf(out, "%c", brackets[0]);
        for (size_t i = first; i < node->count; i = next_set(node, i + 1)) {
            fusion_bytes_printf(out, "%s", i > first ? ", " : "");
            write_entry(out, node->entries[i].key, node->entries[i].value);
        }
        fusion_bytes_printf(out, "%c", brackets[1]);
    }
}

static void write_entry(fusion_bytes *out, const fusion_yaml_node *key, const fusion_yaml_node *value)
{
    if (key != NULL) {
        write_key(out, key);
    }
    write_on_one_line(out, value);
}

/* Copies the text up to `start`, and leaves out the rest up to `end`. */
static void cut(patcher *p, size_t start, size_t end)
{
    if (start > p->copied) {
        fusion_bytes_append(p->out, p->text + p->copied, start - p->copied);
    }
    p->copied = fusion_max_size(p->copied, end);
}

static bool is_break(char c)
{
    return c == '\n' || c == '\r';
}

/* A block scalar ends after its last line's break, and all else before it. */
static size_t before_breaks(const patcher *p, size_t at)
{
    while (at > 0 && is_break(p->text[at - 1])) {
        at--;
    }
    return at;
}

static size_t end_of_line(const patcher *p, size_t at)
{
    for (at = before_breaks(p, at); at < p->length && !is_break(p->text[at]);) {
        at++;
    }
    return at;
}

static const char *line_break(const patcher *p)
{
    size_t at = end_of_line(p, 0);
    if (at == p->length || p->text[at] == '\n') {
        return "\n";
    }
    return at + 1 < p->length && p->text[at + 1] == '\n' ? "\r\n" : "\r";
}

/* `key` is NULL in a list. */
static void replace(patcher *p, const fusion_outline *key, const fusion_outline *value, const fusion_yaml_node *wanted)
{
    bool from_key = key != NULL && (value->is_block || value->start == value->end);
    cut(p, from_key ? key->end : value->start, before_breaks(p, value->end));
    fusion_bytes_printf(p->out, "%s", from_key ? ": " : "");
    if (value->anchor != NULL) {
        fusion_bytes_printf(p->out, "&%s ", value->anchor);
    }
    write_on_one_line(p->out, wanted);
}

static bool is_merge(const fusion_outline *key)
{
    return key->text != NULL && strcmp(key->text, "<<") == 0;
}

static bool has_own(const fusion_outline *map, const char *key)
{
    for (size_t i = 0; i < map->count; i += 2) {
        if (!map->children[i].is_alias && strcmp(map->children[i].text, key) == 0) {
            return true;
        }
    }
    return false;
}

/* Whether the keys that are wanted are those that stay, in their order, and then the new ones. */
static bool keeps_order(const fusion_yaml_node *actual, const fusion_yaml_node *wanted)
{
    size_t next = 0;
    for (size_t i = next_set(wanted, 0); i < wanted->count; i = next_set(wanted, i + 1)) {
        size_t index = actual->count;
        fusion_yaml_node_find(actual, wanted->entries[i].key->text, &index);
        if (index < next) {
            return false;
        }
        next = index;
    }
    return true;
}

static void add_entry(patcher *p, const fusion_outline *map, const fusion_yaml_node *key, const fusion_yaml_node *value)
{
    if (map->is_block) {
        size_t at = end_of_line(p, map->end);
        cut(p, at, at);
        fusion_bytes_printf(p->out, "%s%*s", line_break(p), (int)map->children[0].column, "");
    } else {
        size_t at = map->is_alias ? map->end : map->children[map->count - 1].end;
        cut(p, at, at);
        fusion_bytes_printf(p->out, ", ");
    }
    write_entry(p->out, key, value);
}

/* For the keys that differ but are not written in this map: new ones, and those that come by a merge. */
static void add_entries(patcher *p, const fusion_outline *map, const fusion_yaml_node *actual,
                        const fusion_yaml_node *wanted)
{
    for (size_t i = 0; i < actual->count; i++) {
        const fusion_yaml_node *key = actual->entries[i].key;
        if (!same(actual->entries[i].value, fusion_yaml_value_at(wanted, key->text)) && !has_own(map, key->text)) {
            add_entry(p, map, key, fusion_yaml_value_at(wanted, key->text));
        }
    }
    for (size_t i = next_set(wanted, 0); i < wanted->count; i = next_set(wanted, i + 1)) {
        if (fusion_yaml_value_at(actual, wanted->entries[i].key->text) == NULL) {
            add_entry(p, map, wanted->entries[i].key, wanted->entries[i].value);
        }
    }
}

/* In a block, with the break before it; within brackets, with a comma. */
static void remove_entry(patcher *p, const fusion_outline *map, size_t index)
{
    const fusion_outline *key = &map->children[index];
    if (map->is_block) {
        cut(p, before_breaks(p, key->start - key->column), end_of_line(p, key[1].end));
    } else if (index > 0 && p->copied < key->start) {
        cut(p, key[-1].end, key[1].end);
    } else {
        cut(p, key->start, index + 2 < map->count ? key[2].start : key[1].end);
    }
}

static bool keeps_an_entry(const fusion_outline *map, const fusion_yaml_node *wanted)
{
    for (size_t i = 0; i < map->count; i += 2) {
        if (is_merge(&map->children[i]) || fusion_yaml_value_at(wanted, map->children[i].text) != NULL) {
            return true;
        }
    }
    return false;
}

static void patch(patcher *p, const fusion_outline *key, const fusion_outline *value, const fusion_yaml_node *actual,
                  const fusion_yaml_node *wanted);

static void patch_map(patcher *p, const fusion_outline *map, const fusion_yaml_node *actual,
                      const fusion_yaml_node *wanted)
{
    for (size_t i = 0; i < map->count; i += 2) {
        const fusion_outline *key = &map->children[i];
        const fusion_yaml_node *now = key->is_alias ? NULL : fusion_yaml_value_at(actual, key->text);
        const fusion_yaml_node *then = fusion_yaml_value_at(wanted, key->text);
        if (now != NULL && then != NULL) {
            patch(p, key, key + 1, now, then);
        } else if (!fusion_yaml_node_is_null(now)) {
            remove_entry(p, map, i);
        }
    }
    add_entries(p, map, actual, wanted);
}

static bool shares_a_value(const fusion_yaml_node *actual, const fusion_yaml_node *wanted)
{
    for (size_t i = next_set(actual, 0); i < actual->count; i = next_set(actual, i + 1)) {
        if (same(actual->entries[i].value, fusion_yaml_value_at(wanted, actual->entries[i].key->text))) {
            return true;
        }
    }
    return false;
}

static void patch(patcher *p, const fusion_outline *key, const fusion_outline *value, const fusion_yaml_node *actual,
                  const fusion_yaml_node *wanted)
{
    if (same(actual, wanted)) {
        return;
    }
    bool are_maps = actual->kind == FUSION_YAML_MAP && wanted->kind == FUSION_YAML_MAP && keeps_order(actual, wanted);
    if (are_maps && value->is_alias && shares_a_value(actual, wanted)) {
        cut(p, value->start, value->start);
        fusion_bytes_printf(p->out, "{<<: ");
        add_entries(p, value, actual, wanted);
        cut(p, value->end, value->end);
        fusion_bytes_printf(p->out, "}");
    } else if (are_maps && keeps_an_entry(value, wanted)) {
        patch_map(p, value, actual, wanted);
    } else if (value->kind == FUSION_YAML_LIST && wanted->kind == FUSION_YAML_LIST && value->count == wanted->count) {
        for (size_t i = 0; i < value->count; i++) {
            patch(p, NULL, &value->children[i], actual->entries[i].value, wanted->entries[i].value);
        }
    } else {
        replace(p, key, value, wanted);
    }
}

static void patch_once(fusion_bytes *text, const fusion_yaml_node *actual, const fusion_yaml_node *wanted)
{
    fusion_bytes out = {0};
    patcher p = {(const char *)text->data, text->size, .out = &out};
    fusion_outline outline;
    fusion_outline_read(&outline, p.text, p.length);
    patch(&p, NULL, &outline, actual, wanted);
    cut(&p, p.length, p.length);
    fusion_outline_clear(&outline);
    fusion_bytes_clear(text);
    *text = out;
}

bool fusion_patch_text(const char *bytes, size_t length, const fusion_yaml_node *wanted, fusion_bytes *result)
{
    bool is_utf16 = memchr(bytes, 0, length) != NULL;
    char *decoded = is_utf16 ? fusion_yaml_decode(bytes, length, &length) : NULL;
    *result = (fusion_bytes){0};
    fusion_bytes_append(result, is_utf16 ? decoded : bytes, length);
    free(decoded);
    bool readable = true;
    bool done = false;
    for (int round = 0; round < MOST_ROUNDS && readable && !done; round++) {
        fusion_error error;
        fusion_tree tree = {.path = "", .error = &error};
        readable = fusion_tree_read(&tree, (const char *)result->data, result->size);
        done = readable && same(tree.root, wanted);
        if (readable && !done) {
            patch_once(result, tree.root, wanted);
        }
        fusion_tree_clear(&tree);
    }
    return done;
}
