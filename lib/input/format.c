#include "input/format.h"

#include <string.h>

size_t fusion_line_indent(const fusion_line *line)
{
    size_t at = 0;
    while (at < line->length && (line->text[at] == ' ' || line->text[at] == '\t')) {
        at++;
    }
    return at;
}

bool fusion_line_has_at(const fusion_line *line, size_t at, const char *text)
{
    return line->length - at >= strlen(text) && memcmp(line->text + at, text, strlen(text)) == 0;
}

static bool has_error_cell_at(const fusion_line *line, size_t at)
{
    size_t end = at;
    while (end < line->length && strchr(",;|\t ", line->text[end]) == NULL) {
        end++;
    }
    bool begins_sentence = end < line->length && line->text[end] == ' ' && line->text[end - 1] == '!';
    return !begins_sentence && fusion_is_error_cell(line->text + at, end - at);
}

size_t fusion_comment_mark(const fusion_line *line)
{
    size_t at = fusion_line_indent(line);
    if (fusion_line_has_at(line, at, "#") || fusion_line_has_at(line, at, "%")) {
        return has_error_cell_at(line, at) ? 0 : at + 1;
    }
    return fusion_line_has_at(line, at, "//") ? at + 2 : 0;
}

bool fusion_line_is_idle(const fusion_line *line)
{
    return fusion_line_indent(line) == line->length || fusion_comment_mark(line) > 0;
}
