/* What the daemon shows over HTTP. */
#ifndef FUSION_WEB_VIEW_H
#define FUSION_WEB_VIEW_H

#include "service/daemon/upstream.h"

#include <jansson.h>

/* The most estimates in one status. */
#define FUSION_STATUS_TRACKS 100

typedef struct {
    fusion_service *service;
    fusion_instant now;
    fusion_time started_at; /* monotonic */
    const char *listen;
    uint64_t refused_connections;
    uint64_t subscriber_overflows;
    uint64_t failed_reloads;
    const fusion_upstream *upstream; /* NULL if there is none */
} fusion_view;

/* /status. With a track's name, only its estimate is in it. docs/monitoring.md describes the fields. */
json_t *fusion_status_json(const fusion_view *view, const char *track);

/* Adds "local" to each sensor whose node has sent its estimate of the track, and keeps the nodes doing so. */
void fusion_status_add_locals(const fusion_view *view, const char *track, json_t *status);

/* /metrics, in Prometheus's text format. */
void fusion_metrics_text(const fusion_view *view, fusion_bytes *text);

#endif
