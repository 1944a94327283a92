/* The daemon's counters as JSON. docs/protocol.md describes the fields. */
#ifndef FUSION_SERVICE_DAEMON_LOAD_H
#define FUSION_SERVICE_DAEMON_LOAD_H

#include "service/daemon/service.h"

#include <jansson.h>

/* {"method": ..., "nodes": {NAME: {"up": ..., "down": ..., "counts": ...}}, ...}. The caller owns the result. */
json_t *fusion_load_json(const fusion_service *service);

/* One node's entry of that. */
json_t *fusion_node_load_json(const fusion_service *service, size_t sensor);

/* null unless it is finite. */
json_t *fusion_json_number(double value);

/* Appends the JSON as text, with jansson's flags. */
void fusion_json_append(const json_t *json, size_t flags, fusion_bytes *text);

/* Replaces a file by the JSON, so that a reader never sees half of it. "-" is stdout. */
bool fusion_write_json(const char *path, const json_t *json, fusion_error *error);

#endif
