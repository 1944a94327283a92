#include "service/daemon/load.h"

#include <errno.h>
#include <math.h>
#include <sys/stat.h>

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
    return json_pack("{ss so so so so}", "method", setup->options->method->name, "rows",
                     count_json(service->engine->row_count), "bad_messages", count_json(service->server->bad_messages),
                     "refusals", count_json(service->server->refusals), "nodes", nodes);
}

json_t *fusion_json_number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static int append_part(const char *part, size_t size, void *text)
{
    fusion_bytes_append(text, part, size);
    return 0;
}

void fusion_json_append(const json_t *json, size_t flags, fusion_bytes *text)
{
    json_dump_callback(json, append_part, text, flags);
}

static bool dump(const json_t *json, FILE *stream)
{
    return json_dumpf(json, stream, JSON_INDENT(2)) == 0 && fputc('\n', stream) != EOF && fflush(stream) == 0;
}

bool fusion_write_json(const char *path, const json_t *json, fusion_error *error)
{
    if (strcmp(path, "-") == 0) {
        return dump(json, stdout) || fusion_fail(error, "stdout: cannot write: %s", strerror(errno));
    }
    struct stat status;
    bool in_place = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
    fusion_bytes draft = {0};
    fusion_bytes_printf(&draft, "%s%s", path, in_place ? "" : ".new");
    FILE *stream = fopen((const char *)draft.data, "we");
    bool written = stream != NULL && dump(json, stream);
    written = (stream == NULL || fclose(stream) == 0) && written;
    written = written && (in_place || rename((const char *)draft.data, path) == 0);
    if (!written) {
        fusion_fail(error, "%s: cannot write: %s", path, strerror(errno));
    }
    if (!written && !in_place) {
        remove((const char *)draft.data);
    }
    fusion_bytes_clear(&draft);
    return written;
}
