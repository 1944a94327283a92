/* A comparison as JSON, with the answer to its budget. docs/comparing.md describes the fields. */
#ifndef FUSION_CTL_COMPARE_JSON_H
#define FUSION_CTL_COMPARE_JSON_H

#include "ctl/compare/study.h"

/* The caller owns the result. */
json_t *comparison_json(const comparison *study);

#endif
