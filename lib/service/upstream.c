#include "service/upstream.h"

#include "base/memory.h"
#include "model/fingerprint.h"

#include <stdlib.h>

static bool check_fit(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error)
{
    const fusion_config *upper = upstream->config;
    const char *name = lower->upstream.sensor;
    if (!fusion_system_find_sensor(&upper->system, name, &upstream->sensor) ||
        !upper->system.sensors[upstream->sensor].is_tier) {
        return fusion_fail(error, "%s has no sensor \"%s\" with \"tier: true\"", upper->path, name);
    }
    if (fusion_state_fingerprint(&upper->system) != fusion_state_fingerprint(&lower->system) ||
        fusion_model_fingerprint(&upper->system) != fusion_model_fingerprint(&lower->system)) {
        return fusion_fail(error, "%s has another \"state\" or \"model\"; both tiers need the same", upper->path);
    }
    if (upper->tracks.enabled != lower->tracks.enabled) {
        return fusion_fail(error, "only one of the two tiers has tracks; %s has them if it has a \"tracks\" key",
                           upper->path);
    }
    return !lower->options.method->own_rows ||
           fusion_fail(error, "the rows of %s are smoothed, so they cannot be passed on; use sequential",
                       lower->options.method->name);
}

bool fusion_upstream_load(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error)
{
    if (lower->upstream.file == NULL) {
        return true;
    }
    fusion_config *upper = upstream->config = fusion_config_load(lower->upstream.file, NULL, 0, error);
    if (upper == NULL || !check_fit(upstream, lower, error)) {
        return fusion_fail(error, "%s: upstream: %s", lower->path, error->text);
    }
    free(upper->storage.dir);
    upper->storage = lower->storage;
    upper->storage.dir = lower->storage.dir != NULL ? fusion_string_copy(lower->storage.dir) : NULL;
    upper->tracks = lower->tracks;
    return true;
}

static void shut(fusion_upstream *upstream)
{
    if (upstream->open) {
        fusion_station_close(&upstream->station);
    }
    upstream->station = (fusion_station){0};
    upstream->open = false;
}

bool fusion_upstream_open(fusion_upstream *upstream, fusion_error *error)
{
    if (upstream->config == NULL || upstream->open) {
        return true;
    }
    upstream->open = true;
    upstream->refused = false;
    if (!fusion_station_open(&upstream->station, upstream->config, upstream->sensor, true, NULL, error)) {
        shut(upstream);
        return fusion_fail(error, "upstream: %s", error->text);
    }
    fusion_log(FUSION_LOG_INFO, "reporting to %s as its sensor %s", upstream->config->network.connect,
               upstream->config->system.sensors[upstream->sensor].name);
    return true;
}

void fusion_upstream_close(fusion_upstream *upstream)
{
    shut(upstream);
    fusion_config_destroy(upstream->config);
}

bool fusion_upstream_tick(fusion_upstream *upstream, fusion_error *error)
{
    if (!upstream->open) {
        return true;
    }
    fusion_instant now = fusion_station_listen(&upstream->station);
    if (fusion_station_tick(&upstream->station, &now, &upstream->wake, error)) {
        return true;
    }
    if (!upstream->station.misconfigured) {
        return false;
    }
    fusion_log(FUSION_LOG_ERROR, "upstream: %s. Fusion goes on here, and a reload tries again", error->text);
    shut(upstream);
    upstream->refused = true;
    return true;
}

static void take_row(void *context, const fusion_result *result)
{
    fusion_upstream *upstream = context;
    if (upstream->open) {
        fusion_agent_relay(upstream->station.agent, result->track, result->row.estimate);
    }
}

static void step_back(void *context, fusion_time epoch)
{
    fusion_upstream *upstream = context;
    if (upstream->open) {
        fusion_outpost_step_back(upstream->station.agent->outpost, epoch - 1);
    }
}

static bool store_rows(void *context, fusion_error *error)
{
    return fusion_upstream_tick(context, error);
}

fusion_relay fusion_upstream_relay(fusion_upstream *upstream)
{
    return upstream->config != NULL ? (fusion_relay){upstream, take_row, step_back, store_rows} : (fusion_relay){0};
}

bool fusion_upstream_finish(fusion_upstream *upstream)
{
    if (upstream->open && !upstream->station.agent->input_ended) {
        fusion_agent_end_input(upstream->station.agent);
        upstream->wake = FUSION_TIME_NONE;
    }
    return !upstream->open || upstream->station.agent->uplink.phase == FUSION_UPLINK_DONE;
}

void fusion_upstream_prepare_poll(fusion_upstream *upstream, zmq_pollitem_t *items, int *milliseconds)
{
    items[0] = items[1] = (zmq_pollitem_t){.fd = -1};
    if (upstream->open) {
        int longest = fusion_clock_wait(&upstream->station.clock, upstream->wake);
        *milliseconds = longest < *milliseconds ? longest : *milliseconds;
        fusion_dealer_poll_items(&upstream->station.dealer, items);
    }
}

void fusion_upstream_take_poll(fusion_upstream *upstream, const zmq_pollitem_t *items)
{
    memcpy(upstream->station.items, items, 2 * sizeof *items);
}
