/* libyaml's events into a tree. Its own loader has no limits, and accepts cycles and repeated keys. */
#include "config/yaml/yaml.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <yaml.h>

#define MAX_DIRECTIVES 64 /* libyaml compares each with all before it */

typedef struct {
    const char *name;
    const fusion_yaml_node *node; /* NULL while it is still being read */
    size_t size;                  /* with its own aliases written out */
} anchor;

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event; /* the current one */
    const char *text;
    const char *setting;
    void *anchors; /* a tsearch tree */
    size_t size;   /* of the document so far, with its aliases written out: its text, and a byte a node */
    int depth;
} loader;

static const fusion_yaml_node *read_node(loader *l, const fusion_field *place);

static fusion_mark mark_of(const loader *l, yaml_mark_t mark)
{
    return (fusion_mark){l->setting, (uint32_t)mark.line + 1, (uint32_t)mark.column + 1};
}

static fusion_mark mark_at_offset(const loader *l, size_t offset)
{
    yaml_mark_t mark = {0};
    for (size_t i = 0; i < offset; i++) {
        mark.line += l->text[i] == '\n' ? 1 : 0;
        mark.column = l->text[i] == '\n' ? 0 : mark.column + 1;
    }
    return mark_of(l, mark);
}

/* The character at a mark, whose index counts characters, not bytes. */
static char character_at(const loader *l, yaml_mark_t mark)
{
    size_t index = 0;
    for (const char *at = l->text; *at != '\0'; at++) {
        if ((*at & 0xC0) != 0x80 && index++ == mark.index) {
            return *at;
        }
    }
    return '\0';
}

static const char *syntax_advice(const loader *l)
{
    switch (character_at(l, l->parser.problem_mark)) {
    case '\t':
        return "; indent with spaces, not tabs";
    case '`':
        return "; if the text was copied with its ``` fence, remove that";
    case '-':
    case '%':
    case '@':
    case '[':
    case ':':
        return "; check the indentation, and put quotes around a value that has this character";
    default:
        return "";
    }
}

static bool syntax_error(const loader *l, const fusion_field *place)
{
    const yaml_parser_t *parser = &l->parser;
    const char *problem = parser->problem != NULL ? parser->problem : "out of memory";
    fusion_field at = *place;
    if (parser->error == YAML_READER_ERROR) { /* libyaml decodes ahead of the key that it is parsing */
        at = fusion_field_root(place->tree);
        at.mark = mark_at_offset(l, parser->problem_offset);
        return fusion_field_fail(&at, "invalid YAML: %s", problem);
    }
    at.mark = mark_of(l, parser->problem_mark);
    if (parser->context == NULL || l->setting != NULL) {
        return fusion_field_fail(&at, "invalid YAML: %s%s", problem, syntax_advice(l));
    }
    return fusion_field_fail(&at, "invalid YAML: %s (%s, from line %zu)%s", problem, parser->context,
                             parser->context_mark.line + 1, syntax_advice(l));
}

static bool advance(loader *l, const fusion_field *place)
{
    yaml_event_delete(&l->event);
    return yaml_parser_parse(&l->parser, &l->event) != 0 || syntax_error(l, place);
}

static int compare_anchors(const void *a, const void *b)
{
    return strcmp(((const anchor *)a)->name, ((const anchor *)b)->name);
}

static anchor *find_anchor(const loader *l, const char *name)
{
    anchor *const *found = tfind(&(anchor){.name = name}, &l->anchors, compare_anchors);
    return found != NULL ? *found : NULL;
}

/* An anchor may be defined again; aliases after that get the newer node. */
static anchor *open_anchor(loader *l, const char *name)
{
    anchor *a = find_anchor(l, name);
    if (a == NULL) {
        size_t size = strlen(name) + 1;
        a = fusion_alloc(1, sizeof *a + size);
        a->name = memcpy(a + 1, name, size);
        if (tsearch(a, &l->anchors, compare_anchors) == NULL) {
            abort(); /* out of memory, as in fusion_alloc */
        }
    }
    a->node = NULL;
    return a;
}

static bool grow(loader *l, const fusion_field *place, size_t size)
{
    l->size += size;
    if (l->size > FUSION_MAX_EXPANDED_MIB * FUSION_MIB) {
        return fusion_field_fail(place, "the aliases expand too far: the limit is %d MiB", FUSION_MAX_EXPANDED_MIB);
    }
    return place->tree->node_count < FUSION_MAX_NODES ||
           fusion_field_fail(place, "too many keys and values: the limit is %d", FUSION_MAX_NODES);
}

static const fusion_yaml_node *read_alias(loader *l, const fusion_field *place)
{
    const char *name = (const char *)l->event.data.alias.anchor;
    const anchor *a = find_anchor(l, name);
    if (a == NULL) {
        fusion_field_fail(place, "expected an anchor &%.64s before this alias, found none", name);
        return NULL;
    }
    if (a->node == NULL) {
        fusion_field_fail(place, "the alias *%.64s stands within its own anchor", name);
        return NULL;
    }
    return grow(l, place, a->size) ? a->node : NULL;
}

static const fusion_yaml_node *read_scalar(loader *l, const fusion_field *place)
{
    const char *text = (const char *)l->event.data.scalar.value;
    const char *tag = (const char *)l->event.data.scalar.tag;
    size_t length = l->event.data.scalar.length;
    if (strlen(text) != length) {
        fusion_field_fail(place, "expected text, found a zero byte");
        return NULL;
    }
    if (strstr(text, FUSION_UNDECODED) != NULL) {
        fusion_field_fail(place, "expected UTF-8, found another encoding in \"%s\"; save the file as UTF-8",
                          fusion_excerpt_of(text).text);
        return NULL;
    }
    fusion_yaml_node *node = fusion_yaml_node_new_scalar(place->tree, text, length, place->mark);
    node->is_plain =
        l->event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE && (tag == NULL || strcmp(tag, YAML_STR_TAG) != 0);
    return grow(l, place, length) ? node : NULL;
}

static const fusion_yaml_node *read_list(loader *l, const fusion_field *place)
{
    fusion_yaml_node *list = fusion_yaml_node_new(place->tree, FUSION_YAML_LIST, place->mark);
    while (advance(l, place)) {
        if (l->event.type == YAML_SEQUENCE_END_EVENT) {
            return list;
        }
        const fusion_yaml_node *item =
            read_node(l, &(fusion_field){.tree = place->tree, .parent = place, .index = list->count});
        if (item == NULL) {
            return NULL;
        }
        fusion_yaml_node_append(list, NULL, item);
    }
    return NULL;
}

static bool read_entry(loader *l, const fusion_field *place, fusion_yaml_node *map)
{
    const fusion_yaml_node *key = read_node(l, place);
    if (key == NULL) {
        return false;
    }
    if (key->kind != FUSION_YAML_SCALAR) {
        fusion_field at = fusion_field_showing(place, key);
        return fusion_field_expected(&at, "a name as a key");
    }
    fusion_field child = {.tree = place->tree, .parent = place, .key = key->text};
    const fusion_yaml_node *value = advance(l, &child) ? read_node(l, &child) : NULL;
    if (value != NULL) {
        fusion_yaml_node_append(map, key, value);
    }
    return value != NULL;
}

static const fusion_yaml_node *read_map(loader *l, const fusion_field *place)
{
    bool in_braces = l->event.data.mapping_start.style == YAML_FLOW_MAPPING_STYLE;
    fusion_yaml_node *map = fusion_yaml_node_new(place->tree, FUSION_YAML_MAP, place->mark);
    while (advance(l, place)) {
        if (l->event.type == YAML_MAPPING_END_EVENT) {
            return fusion_yaml_finish_map(place, map, in_braces) ? map : NULL;
        }
        if (!read_entry(l, place, map)) {
            return NULL;
        }
    }
    return NULL;
}

static bool check_tag(const fusion_field *place, const char *tag)
{
    static const char *const known[] = {YAML_STR_TAG, YAML_INT_TAG, YAML_FLOAT_TAG, YAML_BOOL_TAG,
                                        YAML_SEQ_TAG, YAML_MAP_TAG, YAML_NULL_TAG,  "tag:yaml.org,2002:merge"};
    for (size_t i = 0; tag != NULL && i < FUSION_COUNT(known); i++) {
        if (strcmp(tag, known[i]) == 0) {
            return true;
        }
    }
    return tag == NULL ||
           fusion_field_fail(place, "expected a value, found the tag \"%s\"", fusion_excerpt_of(tag).text);
}

typedef const fusion_yaml_node *content_reader(loader *l, const fusion_field *place);

static const fusion_yaml_node *read_content(loader *l, const fusion_field *place, content_reader *read,
                                            const yaml_char_t *anchor_name, const yaml_char_t *tag)
{
    if (l->depth > FUSION_MAX_NESTING) {
        fusion_field_fail(place, "nested too deeply: the limit is %d levels", FUSION_MAX_NESTING);
        return NULL;
    }
    size_t size_before = l->size;
    if (!check_tag(place, (const char *)tag) || !grow(l, place, 1)) {
        return NULL;
    }
    anchor *a = anchor_name != NULL ? open_anchor(l, (const char *)anchor_name) : NULL;
    l->depth++;
    const fusion_yaml_node *node = read(l, place);
    l->depth--;
    if (a != NULL && a->node == NULL) {
        a->node = node;
        a->size = l->size - size_before;
    }
    return node;
}

/* Reads the node that starts with the current event, and stops at its last event. */
static const fusion_yaml_node *read_node(loader *l, const fusion_field *place)
{
    const yaml_event_t *event = &l->event;
    fusion_field at = *place;
    at.mark = mark_of(l, event->start_mark);
    switch (event->type) {
    case YAML_ALIAS_EVENT:
        return read_alias(l, &at);
    case YAML_SEQUENCE_START_EVENT:
        return read_content(l, &at, read_list, event->data.sequence_start.anchor, event->data.sequence_start.tag);
    case YAML_MAPPING_START_EVENT:
        return read_content(l, &at, read_map, event->data.mapping_start.anchor, event->data.mapping_start.tag);
    default:
        return read_content(l, &at, read_scalar, event->data.scalar.anchor, event->data.scalar.tag);
    }
}

/* Moves from the last event before a document to the first of its content, or to the end of the stream. */
static bool enter_document(loader *l, const fusion_field *place)
{
    do {
        if (!advance(l, place)) {
            return false;
        }
    } while (l->event.type == YAML_STREAM_START_EVENT || l->event.type == YAML_DOCUMENT_END_EVENT ||
             l->event.type == YAML_DOCUMENT_START_EVENT);
    return true;
}

static const fusion_yaml_node *read_document(loader *l, const fusion_field *place)
{
    if (!enter_document(l, place)) {
        return NULL;
    }
    if (l->event.type == YAML_STREAM_END_EVENT) {
        fusion_yaml_node *nothing = fusion_yaml_node_new(place->tree, FUSION_YAML_SCALAR, place->mark);
        nothing->is_plain = true;
        return nothing;
    }
    const fusion_yaml_node *node = read_node(l, place);
    if (node == NULL || !enter_document(l, place)) {
        return NULL;
    }
    if (l->event.type != YAML_STREAM_END_EVENT) {
        fusion_field at = *place;
        at.mark = mark_of(l, l->event.start_mark);
        fusion_field_fail(&at, "expected one YAML document, found a second after \"---\"");
        return NULL;
    }
    return node;
}

static size_t count_directives(const char *text)
{
    size_t count = 0;
    for (const char *at = text; (at = strstr(at, "%TAG")) != NULL; at++) {
        count++;
    }
    return count;
}

const fusion_yaml_node *fusion_yaml_parse(const fusion_field *place, const char *text, size_t length)
{
    if (count_directives(text) > MAX_DIRECTIVES) {
        fusion_field_fail(place, "too many %%TAG directives: the limit is %d", MAX_DIRECTIVES);
        return NULL;
    }
    loader l = {.text = text, .setting = place->mark.setting};
    if (yaml_parser_initialize(&l.parser) == 0) {
        fusion_field_fail(place, "out of memory");
        return NULL;
    }
    yaml_parser_set_encoding(&l.parser, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&l.parser, (const unsigned char *)text, length);
    const fusion_yaml_node *node = read_document(&l, place);
    yaml_event_delete(&l.event);
    yaml_parser_delete(&l.parser);
    tdestroy(l.anchors, free);
    return node;
}
