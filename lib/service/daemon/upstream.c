#include "service/daemon/upstream.h"

#include "base/memory.h"
#include "model/fingerprint.h"

#include <stdlib.h>

static bool check_fit(const fusion_config *upper, const fusion_config *lower, size_t *sensor, fusion_error *error)
{
    const char *name = lower->upstream.sensor;
    if (!fusion_system_find_sensor(&upper->system, name, sensor) || !upper->system.sensors[*sensor].is_tier) {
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

/* NULL on failure. */
static fusion_config *load_upper(const fusion_config *lower, size_t *sensor, fusion_error *error)
{
    fusion_config *upper = fusion_config_load(lower->upstream.file, NULL, 0, error);
    if (upper == NULL || !check_fit(upper, lower, sensor, error)) {
        fusion_fail(error, "%s: upstream: %s", lower->path, error->text);
        fusion_config_destroy(upper);
        return NULL;
    }
    return upper;
}

bool fusion_upstream_load(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error)
{
    if (lower->upstream.file == NULL) {
        return true;
    }
    fusion_config *upper = upstream->config = load_upper(lower, &upstream->sensor, error);
    if (upper == NULL) {
        return false;
    }
    free(upper->storage.dir);
    upper->storage = lower->storage;
    upper->storage.dir = lower->storage.dir != NULL ? fusion_string_copy(lower->storage.dir) : NULL;
    upper->tracks = lower->tracks;
    return true;
}

static void log_target(const fusion_upstream *upstream)
{
    fusion_log(FUSION_LOG_INFO, "reporting to %s as its sensor %s", upstream->config->network.connect,
               upstream->config->system.sensors[upstream->sensor].name);
}

bool fusion_upstream_open(fusion_upstream *upstream, fusion_error *error)
{
    if (upstream->config == NULL) {
        return true;
    }
    if (!fusion_node_runtime_open(&upstream->runtime, upstream->config, upstream->sensor, true, NULL, error)) {
        return fusion_fail(error, "upstream: %s", error->text);
    }
    upstream->runtime.core->outlasts_refusal = true;
    log_target(upstream);
    return true;
}

/* Exchanges the two configs' network settings, unless the new keys cannot be read. */
static bool move_to(fusion_upstream *upstream, fusion_config *wanted, fusion_error *error)
{
    fusion_network_config *network = &upstream->config->network;
    fusion_network_config before = *network;
    *network = wanted->network;
    bool good = fusion_node_runtime_redial(&upstream->runtime, error);
    if (upstream->runtime.dealer.endpoint == network->connect) { /* the dealer has borrowed the new address */
        wanted->network = before;
        upstream->refused = false;
    } else {
        *network = before;
    }
    if (!good) {
        return fusion_fail(error, "upstream: %s", error->text);
    }
    log_target(upstream);
    return true;
}

bool fusion_upstream_reload(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error)
{
    if (upstream->config == NULL) {
        return true;
    }
    size_t sensor;
    fusion_config *wanted = load_upper(lower, &sensor, error);
    if (wanted == NULL) {
        return false;
    }
    bool stays = upstream->runtime.core->client.phase != FUSION_CLIENT_GREETING && !upstream->refused &&
                 strcmp(upstream->config->network.connect, wanted->network.connect) == 0;
    bool good = stays || move_to(upstream, wanted, error);
    fusion_config_destroy(wanted);
    return good;
}

void fusion_upstream_close(fusion_upstream *upstream)
{
    fusion_node_runtime_close(&upstream->runtime);
    fusion_config_destroy(upstream->config);
}

void fusion_upstream_listen(fusion_upstream *upstream)
{
    if (upstream->config == NULL) {
        return;
    }
    const fusion_client *client = &upstream->runtime.core->client;
    fusion_node_runtime_listen(&upstream->runtime);
    if (client->phase == FUSION_CLIENT_REFUSED && !upstream->refused) {
        fusion_log(FUSION_LOG_ERROR,
                   "upstream: %s. Fusion goes on here, its rows are spooled, and a reload tries again",
                   client->refusal.text);
        fusion_node_runtime_hang_up(&upstream->runtime);
        upstream->refused = true;
    }
}

bool fusion_upstream_tick(fusion_upstream *upstream, fusion_error *error)
{
    if (upstream->config == NULL) {
        return true;
    }
    fusion_instant now = fusion_clock_now(&upstream->runtime.clock);
    return fusion_node_runtime_tick(&upstream->runtime, &now, &upstream->wake, error);
}

static void take_row(void *context, const fusion_result *result, bool of_recordings)
{
    fusion_upstream *upstream = context;
    fusion_node_core_relay(upstream->runtime.core, result->track, result->row.estimate,
                           of_recordings && !upstream->refused);
}

static bool is_full(void *context)
{
    const fusion_upstream *upstream = context;
    return !upstream->refused && fusion_spool_full(&upstream->runtime.core->spool);
}

static void step_back(void *context, fusion_time epoch)
{
    fusion_upstream *upstream = context;
    fusion_local_tracker_step_back(upstream->runtime.core->tracker, epoch - 1);
}

static bool store_rows(void *context, fusion_error *error)
{
    fusion_upstream *upstream = context;
    return fusion_node_core_store(upstream->runtime.core, error);
}

fusion_relay fusion_upstream_relay(fusion_upstream *upstream)
{
    return upstream->config != NULL ? (fusion_relay){upstream, take_row, step_back, store_rows, is_full}
                                    : (fusion_relay){0};
}

bool fusion_upstream_finish(fusion_upstream *upstream)
{
    if (upstream->config != NULL && !upstream->runtime.core->input_ended) {
        fusion_node_core_end_input(upstream->runtime.core);
        upstream->wake = FUSION_TIME_NONE;
    }
    return upstream->config == NULL || upstream->refused || upstream->runtime.core->client.phase == FUSION_CLIENT_DONE;
}

void fusion_upstream_prepare_poll(fusion_upstream *upstream, zmq_pollitem_t *items, int *milliseconds)
{
    items[0] = items[1] = (zmq_pollitem_t){.fd = -1};
    if (upstream->config != NULL && !upstream->refused) {
        int longest = fusion_clock_wait(&upstream->runtime.clock, upstream->wake);
        *milliseconds = longest < *milliseconds ? longest : *milliseconds;
        fusion_dealer_poll_items(&upstream->runtime.dealer, items);
    }
}

void fusion_upstream_take_poll(fusion_upstream *upstream, const zmq_pollitem_t *items)
{
    memcpy(upstream->runtime.items, items, 2 * sizeof *items);
}
