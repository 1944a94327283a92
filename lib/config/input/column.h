/* A key under `input` that chooses a column. */
#ifndef FUSION_CONFIG_INPUT_COLUMN_H
#define FUSION_CONFIG_INPUT_COLUMN_H

#include "config/yaml/field.h"
#include "input/spec.h"

#define FUSION_MAX_COLUMN_KEYS 1024 /* in `columns`, `scale` or `offset` */

/* A number without quotes counts from 1, and anything else is a name. By default it is the field's own key. */
bool fusion_read_column(const fusion_field *field, const fusion_field *input, fusion_column *column);

#endif
