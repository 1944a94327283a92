#include "config/rewrite/outline.h"

#include "base/memory.h"
#include "config/yaml/yaml.h"
#include "text/utf8.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    uint32_t *offsets; /* of each character, which is what libyaml counts */
    size_t characters;
} scanner;

/* Walks the bytes as fusion_yaml_decode does, so that a comment in a code page can stay as it is. */
static void find_characters(scanner *s, const char *bytes, size_t length)
{
    size_t mark = strlen(FUSION_UTF8_BOM);
    size_t at = 0;
    while (length - at >= mark && memcmp(bytes + at, FUSION_UTF8_BOM, mark) == 0) {
        at += mark;
    }
    s->offsets = fusion_alloc(length + 1, sizeof *s->offsets);
    while (at < length) {
        uint32_t code;
        s->offsets[s->characters++] = (uint32_t)at;
        at += fusion_max_size(fusion_utf8_decode(bytes + at, length - at, &code), 1);
    }
    s->offsets[s->characters] = (uint32_t)length;
}

static size_t offset_of(const scanner *s, yaml_mark_t mark)
{
    return s->offsets[fusion_min_size(mark.index, s->characters)];
}

/* Moves to the next event, and returns whether a node starts with it. */
static bool next_is_node(scanner *s)
{
    yaml_event_delete(&s->event);
    yaml_event_type_t type = yaml_parser_parse(&s->parser, &s->event) ? s->event.type : YAML_NO_EVENT;
    return type == YAML_ALIAS_EVENT || type == YAML_SCALAR_EVENT || type == YAML_SEQUENCE_START_EVENT ||
           type == YAML_MAPPING_START_EVENT;
}

static char *copy_of(const yaml_char_t *text)
{
    return text != NULL ? fusion_string_copy((const char *)text) : NULL;
}

static void read_node(scanner *s, fusion_outline *node);

static void read_children(scanner *s, fusion_outline *node)
{
    while (next_is_node(s)) {
        if ((node->count & (node->count - 1)) == 0) { /* full at each power of two */
            node->children = fusion_resize(node->children, 2 * node->count + 1, sizeof *node);
        }
        read_node(s, &node->children[node->count]);
        node->end = node->children[node->count++].end;
    }
    node->end = node->is_block ? node->end : offset_of(s, s->event.end_mark);
}

static void read_node(scanner *s, fusion_outline *node)
{
    const yaml_event_t *event = &s->event;
    *node = (fusion_outline){FUSION_YAML_SCALAR, .start = offset_of(s, event->start_mark),
                             .end = offset_of(s, event->end_mark), .column = event->start_mark.column};
    if (event->type == YAML_ALIAS_EVENT) {
        node->is_alias = true;
        node->text = copy_of(event->data.alias.anchor);
    } else if (event->type == YAML_SCALAR_EVENT) {
        node->text = copy_of(event->data.scalar.value);
        node->anchor = copy_of(event->data.scalar.anchor);
    } else if (event->type == YAML_SEQUENCE_START_EVENT) {
        node->kind = FUSION_YAML_LIST;
        node->is_block = event->data.sequence_start.style != YAML_FLOW_SEQUENCE_STYLE;
        node->anchor = copy_of(event->data.sequence_start.anchor);
        read_children(s, node);
    } else {
        node->kind = FUSION_YAML_MAP;
        node->is_block = event->data.mapping_start.style != YAML_FLOW_MAPPING_STYLE;
        node->anchor = copy_of(event->data.mapping_start.anchor);
        read_children(s, node);
    }
}

void fusion_outline_read(fusion_outline *root, const char *bytes, size_t length)
{
    *root = (fusion_outline){0};
    scanner s = {0};
    if (!yaml_parser_initialize(&s.parser)) {
        abort(); /* out of memory, as in fusion_alloc */
    }
    size_t decoded_length;
    char *text = fusion_yaml_decode(bytes, length, &decoded_length);
    find_characters(&s, bytes, length);
    yaml_parser_set_encoding(&s.parser, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&s.parser, (const unsigned char *)text, decoded_length);
    next_is_node(&s); /* the start of the stream */
    next_is_node(&s); /* and of the document */
    if (next_is_node(&s)) {
        read_node(&s, root);
    }
    yaml_event_delete(&s.event);
    yaml_parser_delete(&s.parser);
    free(s.offsets);
    free(text);
}

void fusion_outline_clear(fusion_outline *outline)
{
    for (size_t i = 0; i < outline->count; i++) {
        fusion_outline_clear(&outline->children[i]);
    }
    free(outline->children);
    free(outline->text);
    free(outline->anchor);
}
