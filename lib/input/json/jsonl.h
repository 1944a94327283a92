/* JSON Lines: an object on each line, whose fields go by paths such as pose.position.x or ranges[2]. */
#ifndef FUSION_INPUT_JSON_JSONL_H
#define FUSION_INPUT_JSON_JSONL_H

#include "input/format.h"

extern const fusion_format fusion_jsonl_format;

/* Whether a line is surely of this format. */
bool fusion_looks_like_jsonl(const fusion_line *line);

#endif
