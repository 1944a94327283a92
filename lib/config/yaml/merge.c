/* A map's entries as written, checked and with `<<` merged in. */
#include "config/yaml/yaml.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <stdlib.h>
#include <string.h>

static bool has_open_bracket(const char *text)
{
    long open = 0;
    for (; *text != '\0'; text++) {
        open += (*text == '(') - (*text == ')');
    }
    return open > 0;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Within braces a comma ends a value, and what follows becomes a key without one. */
static bool check_commas(const fusion_field *self)
{
    const fusion_yaml_node *map = self->node;
    for (size_t i = 1; i < map->count; i++) {
        const fusion_yaml_node *before = map->entries[i - 1].value;
        const fusion_entry *after = &map->entries[i];
        if (!before->is_plain || !after->value->is_plain || after->value->text[0] != '\0') {
            continue;
        }
        fusion_field cut = fusion_field_at(self, i - 1);
        if (has_open_bracket(before->text)) {
            return fusion_field_fail(&cut, "within { } a comma ends the value, here after \"%s\"; quote the expression",
                                     fusion_excerpt_of(before->text).text);
        }
        if (is_digit(after->key->text[0]) && is_digit(before->text[before->text[0] == '-' ? 1 : 0])) {
            return fusion_field_fail(&cut, "expected a number with a decimal point or a list in [ ], found \"%s,%s\"",
                                     fusion_excerpt_of(before->text).text, fusion_excerpt_of(after->key->text).text);
        }
    }
    return true;
}

static bool same_key_as_previous(const fusion_yaml_node *map, size_t rank)
{
    const fusion_entry *entries = map->entries;
    return rank > 0 && strcmp(entries[map->by_key[rank - 1]].key->text, entries[map->by_key[rank]].key->text) == 0;
}

static bool check_repeats(const fusion_field *self)
{
    const fusion_yaml_node *map = self->node;
    for (size_t rank = 1; rank < map->count; rank++) {
        if (same_key_as_previous(map, rank)) {
            fusion_field second = fusion_field_key_at(self, map->by_key[rank]);
            return fusion_field_fail(&second, "duplicate key: it is also on line %u",
                                     (unsigned)map->entries[map->by_key[rank - 1]].key->mark.line);
        }
    }
    return true;
}

static bool append_merged(const fusion_field *source, fusion_yaml_node *merged)
{
    if (source->node->kind != FUSION_YAML_MAP) {
        return fusion_field_expected(source, "a map to merge, such as *name");
    }
    for (size_t i = 0; i < source->node->count; i++) {
        fusion_yaml_node_append(merged, source->node->entries[i].key, source->node->entries[i].value);
    }
    return true;
}

/* All entries in the order of the text, with those of the merged maps in the place of `<<`. */
static bool spell_out(const fusion_field *self, size_t merge_index, fusion_yaml_node *all)
{
    for (size_t i = 0; i < self->node->count; i++) {
        if (i != merge_index) {
            fusion_yaml_node_append(all, self->node->entries[i].key, self->node->entries[i].value);
            continue;
        }
        fusion_field sources = fusion_field_at(self, i);
        bool is_list = sources.node->kind == FUSION_YAML_LIST;
        for (size_t s = 0; s < (is_list ? sources.node->count : 1); s++) {
            fusion_field source = is_list ? fusion_field_at(&sources, s) : sources;
            if (!append_merged(&source, all)) {
                return false;
            }
        }
    }
    return true;
}

/* A key stands where it first appears. Its value is the map's own, or else the first merged one. */
static void keep_winners(fusion_yaml_node *map, fusion_yaml_node *all)
{
    fusion_yaml_node_index(all);
    bool *repeats = fusion_alloc(all->count, sizeof *repeats);
    for (size_t rank = 0; rank < all->count; rank++) {
        repeats[all->by_key[rank]] = same_key_as_previous(all, rank);
    }
    size_t kept = 0;
    for (size_t i = 0; i < all->count; i++) {
        size_t own;
        if (!repeats[i]) {
            bool is_own = fusion_yaml_node_find(map, all->entries[i].key->text, &own);
            all->entries[kept++] = is_own ? map->entries[own] : all->entries[i];
        }
    }
    free(repeats);
    free(map->entries);
    map->entries = all->entries;
    map->count = kept;
    all->entries = NULL;
    all->count = 0;
    fusion_yaml_node_index(map);
}

bool fusion_yaml_finish_map(const fusion_field *place, fusion_yaml_node *map, bool in_braces)
{
    fusion_field self = fusion_field_showing(place, map);
    fusion_yaml_node_index(map);
    if ((in_braces && !check_commas(&self)) || !check_repeats(&self)) {
        return false;
    }
    size_t merge_index;
    if (!fusion_yaml_node_find(map, "<<", &merge_index) || !map->entries[merge_index].key->is_plain) {
        return true;
    }
    fusion_yaml_node *all = fusion_yaml_node_new(place->tree, FUSION_YAML_MAP, map->mark);
    if (!spell_out(&self, merge_index, all)) {
        return false;
    }
    keep_winners(map, all);
    return true;
}
