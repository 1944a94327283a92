#include "io/format/format.h"

#include <string.h>

static size_t indent_of(const fusion_line *line)
{
    size_t at = 0;
    while (at < line->length && (line->text[at] == ' ' || line->text[at] == '\t')) {
        at++;
    }
    return at;
}

static bool has_at(const fusion_line *line, size_t at, const char *text)
{
    return line->length - at >= strlen(text) && memcmp(line->text + at, text, strlen(text)) == 0;
}

/* #N/A is a spreadsheet's missing value. */
size_t fusion_comment_mark(const fusion_line *line)
{
    size_t at = indent_of(line);
    if (has_at(line, at, "#") || has_at(line, at, "%")) {
        return has_at(line, at, "#N/A") ? 0 : at + 1;
    }
    return has_at(line, at, "//") ? at + 2 : 0;
}

bool fusion_line_is_idle(const fusion_line *line)
{
    return indent_of(line) == line->length || fusion_comment_mark(line) > 0;
}

bool fusion_looks_like_jsonl(const fusion_line *line)
{
    size_t at = indent_of(line);
    at += has_at(line, at, "\x1E") ? 1 : 0; /* as in a JSON text sequence */
    if (!has_at(line, at, "{") && !has_at(line, at, "[")) {
        return false;
    }
    fusion_line rest = {line->text + at + 1, .length = line->length - at - 1};
    size_t next = indent_of(&rest);
    return next == rest.length || has_at(&rest, next, line->text[at] == '{' ? "\"" : "{");
}
