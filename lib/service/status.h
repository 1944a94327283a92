/* The daemon's counters and states as JSON. docs/operation.md describes the fields. */
#ifndef FUSION_SERVICE_STATUS_H
#define FUSION_SERVICE_STATUS_H

#include "service/service.h"

#include <jansson.h>

/* {"method": ..., "nodes": {NAME: {"up": ..., "down": ..., "counts": ...}}, ...}. The caller owns the result. */
json_t *fusion_load_json(const fusion_service *service);

/* Replaces a file by the JSON, so that a reader never sees half of it. "-" is stdout. */
bool fusion_write_json(const char *path, const json_t *json, fusion_error *error);

#endif
