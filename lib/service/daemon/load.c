#include "service/daemon/load.h"

static json_t *count_json(uint64_t count)
{
    return json_integer(count <= INT64_MAX ? (json_int_t)count : INT64_MAX);
}

static json_t *traffic_json(const fusion_traffic *traffic)
{
    return json_pack("{so so so so so so so so}", "messages", count_json(traffic->messages), "reports",
                     count_json(traffic->reports), "scalars", count_json(traffic->scalars), "frames",
                     count_json(traffic->frames), "payload_bytes", count_json(traffic->payload_bytes), "wire_bytes",
                     count_json(traffic->wire_bytes), "report_bytes", count_json(traffic->report_bytes),
                     "heartbeat_bytes", count_json(traffic->heartbeat_bytes));
}

static json_t *counts_json(fusion_counts counts)
{
    return json_pack("{so so so so so}", "used", count_json(counts.used), "gated", count_json(counts.gated), "late",
                     count_json(counts.late), "malformed", count_json(counts.malformed), "dropped",
                     count_json(counts.dropped));
}

json_t *fusion_node_load_json(const fusion_service *service, size_t sensor)
{
    const fusion_session *session = &service->server->sessions[sensor];
    return json_pack("{so so so}", "up", traffic_json(&session->up), "down", traffic_json(&session->down), "counts",
                     counts_json(fusion_server_counts(service->server, sensor)));
}

json_t *fusion_load_json(const fusion_service *service)
{
    const fusion_setup *setup = &service->engine->setup;
    json_t *nodes = json_object();
    for (size_t i = 0; i < setup->system->sensor_count; i++) {
        json_object_set_new(nodes, setup->system->sensors[i].name, fusion_node_load_json(service, i));
    }
    return json_pack("{ss so so so so so}", "method", setup->options->method->name, "rows",
                     count_json(service->engine->row_count), "bad_messages", count_json(service->server->bad_messages),
                     "refusals", count_json(service->server->refusals), "nodes", nodes, "warnings",
                     fusion_warnings_json(&service->warnings, false));
}
