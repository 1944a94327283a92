/* The daemon's counters as JSON. docs/protocol.md describes the fields. */
#ifndef FUSION_SERVICE_DAEMON_LOAD_H
#define FUSION_SERVICE_DAEMON_LOAD_H

#include "service/daemon/service.h"

#include <jansson.h>

/* {"method": ..., "nodes": {NAME: {"up": ..., "down": ..., "counts": ...}}, ...}. The caller owns the result. */
json_t *fusion_load_json(const fusion_service *service);

/* One node's entry of that. */
json_t *fusion_node_load_json(const fusion_service *service, size_t sensor);

#endif
