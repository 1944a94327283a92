#include "service/daemon/reload.h"

#include "base/memory.h"
#include "methods/fuser.h"
#include "model/fingerprint.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static bool same_text(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

static bool same_method(const fusion_options *a, const fusion_options *b)
{
    return a->method == b->method && (!a->method->takes_windows || (a->block == b->block && a->lag == b->lag));
}

static bool same_columns(const fusion_config *a, const fusion_config *b)
{
    fusion_bytes headers[2] = {{0}, {0}};
    for (size_t i = 0; i < 2; i++) {
        fusion_row_format format = fusion_config_row_format(i == 0 ? a : b);
        fusion_format_header(&format, &headers[i]);
    }
    bool same = headers[0].size == headers[1].size && memcmp(headers[0].data, headers[1].data, headers[0].size) == 0;
    fusion_bytes_clear(&headers[0]);
    fusion_bytes_clear(&headers[1]);
    return same;
}

/* Found out beforehand, since the old file is closed before the new one is opened. */
static bool can_write(const char *path, fusion_error *error)
{
    char *copy = fusion_string_copy(path);
    struct stat status;
    bool exists = stat(path, &status) == 0;
    errno = EISDIR;
    bool can = strcmp(path, "-") == 0 ||
               (exists ? !S_ISDIR(status.st_mode) && access(path, W_OK) == 0 : access(dirname(copy), W_OK) == 0) ||
               fusion_fail(error, "output.file: cannot write %s: %s", path, strerror(errno));
    free(copy);
    return can;
}

bool fusion_reload_check(const fusion_config *running, const fusion_config *wanted, fusion_error *error)
{
    const struct {
        const char *key;
        bool same;
    } fixed[] = {
        {"state", fusion_state_fingerprint(&running->system) == fusion_state_fingerprint(&wanted->system)},
        {"model", fusion_model_fingerprint(&running->system) == fusion_model_fingerprint(&wanted->system)},
        {"fusion.method, block or lag", same_method(&running->options, &wanted->options)},
        {"input.track", running->tracks.enabled == wanted->tracks.enabled},
        {"network.listen", same_text(running->network.listen, wanted->network.listen)},
        {"network.publish", same_text(running->network.publish, wanted->network.publish)},
        {"network.http", same_text(running->network.http, wanted->network.http)},
        {"network.keys", (running->network.keys == NULL) == (wanted->network.keys == NULL)},
        {"the rows' columns", same_columns(running, wanted)},
        {"upstream", same_text(running->upstream.file, wanted->upstream.file) &&
                         same_text(running->upstream.sensor, wanted->upstream.sensor)},
        {"storage.dir", same_text(running->storage.dir, wanted->storage.dir)},
    };
    for (size_t i = 0; i < FUSION_COUNT(fixed); i++) {
        if (!fixed[i].same) {
            return fusion_fail(error, "%s: a change of %s needs a restart", wanted->path, fixed[i].key);
        }
    }
    for (size_t i = 0; i < running->system.sensor_count; i++) {
        const fusion_sensor *sensor = &running->system.sensors[i];
        size_t place;
        if (fusion_system_find_sensor(&wanted->system, sensor->name, &place) &&
            fusion_sensor_fingerprint(sensor) != fusion_sensor_fingerprint(&wanted->system.sensors[place])) {
            return fusion_fail(error,
                               "%s: sensors.%s has changed by more than its gate; remove it and reload, then add it "
                               "anew",
                               wanted->path, sensor->name);
        }
    }
    return wanted->output.file == NULL || can_write(wanted->output.file, error);
}

void fusion_reload_log_changes(const fusion_server *server, const fusion_system *after)
{
    const fusion_system *before = server->setup->system;
    size_t place;
    for (size_t i = 0; i < before->sensor_count; i++) {
        const fusion_sensor *sensor = &before->sensors[i];
        fusion_counts counts = fusion_server_counts(server, i);
        if (!fusion_system_find_sensor(after, sensor->name, &place)) {
            fusion_log(FUSION_LOG_INFO,
                       "sensor %s is removed: used %" PRIu64 ", gated %" PRIu64 ", late %" PRIu64 ", malformed %" PRIu64
                       ", dropped %" PRIu64,
                       sensor->name, counts.used, counts.gated, counts.late, counts.malformed,
                       counts.dropped + server->queues[i].reports.count);
        } else if (sensor->gate != after->sensors[place].gate) {
            fusion_log(FUSION_LOG_INFO, "sensor %s has a new gate: %g", sensor->name, after->sensors[place].gate);
        }
    }
    for (size_t i = 0; i < after->sensor_count; i++) {
        if (!fusion_system_find_sensor(before, after->sensors[i].name, &place)) {
            fusion_log(FUSION_LOG_INFO, "sensor %s is added", after->sensors[i].name);
        }
    }
}
