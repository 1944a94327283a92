#include "service/node/node_runtime.h"

#include "base/memory.h"
#include "os/process.h"

#define LINGER_MS 300

static bool load_keys(const fusion_config *config, size_t sensor, fusion_client_keys *keys, fusion_error *error)
{
    const char *dir = config->network.keys;
    return dir == NULL ||
           fusion_client_keys_load(dir, FUSION_KEY_NODE, config->system.sensors[sensor].name, keys, error);
}

static bool dial(fusion_node_runtime *runtime, const fusion_config *config, fusion_error *error)
{
    return fusion_dealer_open(&runtime->dealer, runtime->context, config->network.connect,
                              config->network.keys != NULL ? &runtime->keys : NULL, error);
}

bool fusion_node_runtime_open(fusion_node_runtime *runtime, fusion_config *config, size_t sensor, bool live,
                              fusion_row_file *estimates, fusion_error *error)
{
    runtime->context = fusion_context_new();
    runtime->misconfigured = !load_keys(config, sensor, &runtime->keys, error) || !dial(runtime, config, error);
    if (runtime->misconfigured) {
        return false;
    }
    fusion_node_core_options options = {
        config,   sensor, live, fusion_dealer_transport(&runtime->dealer), FUSION_SYNC_LAZILY, fusion_unique_id(),
        estimates};
    runtime->core = fusion_node_core_new(&options, fusion_clock_now(&runtime->clock).monotonic, error);
    return runtime->core != NULL;
}

void fusion_node_runtime_hang_up(fusion_node_runtime *runtime)
{
    fusion_dealer_close(&runtime->dealer, 0);
    memset(runtime->items, 0, sizeof runtime->items);
}

bool fusion_node_runtime_redial(fusion_node_runtime *runtime, fusion_error *error)
{
    const fusion_node_core_options *options = &runtime->core->options;
    fusion_client_keys keys = {0};
    bool good = load_keys(options->config, options->sensor, &keys, error);
    if (good) {
        fusion_client_say_goodbye(&runtime->core->client);
        fusion_node_runtime_hang_up(runtime);
        runtime->keys = keys;
        good = dial(runtime, options->config, error);
        fusion_client_restart(&runtime->core->client, fusion_clock_now(&runtime->clock).monotonic);
    }
    explicit_bzero(&keys, sizeof keys);
    return good;
}

void fusion_node_runtime_close(fusion_node_runtime *runtime)
{
    bool connected = runtime->core != NULL && fusion_client_say_goodbye(&runtime->core->client);
    fusion_node_core_destroy(runtime->core);
    fusion_dealer_close(&runtime->dealer, connected ? LINGER_MS : 0);
    fusion_context_destroy(runtime->context);
    explicit_bzero(&runtime->keys, sizeof runtime->keys);
}

fusion_instant fusion_node_runtime_listen(fusion_node_runtime *runtime)
{
    fusion_instant now = fusion_clock_now(&runtime->clock);
    fusion_dealer_pump(&runtime->dealer, runtime->items, &runtime->core->client, &now);
    fusion_node_core_release(runtime->core, now.monotonic);
    return now;
}

bool fusion_node_runtime_tick(fusion_node_runtime *runtime, const fusion_instant *now, fusion_time *wake,
                              fusion_error *error)
{
    bool good = fusion_node_core_tick(runtime->core, now, wake, error);
    runtime->misconfigured = runtime->core->client.phase == FUSION_CLIENT_REFUSED;
    return good;
}

bool fusion_node_runtime_wait(fusion_node_runtime *runtime, int first, int second, fusion_time wake)
{
    zmq_pollitem_t *items = runtime->items;
    fusion_dealer_poll_items(&runtime->dealer, items);
    items[2] = (zmq_pollitem_t){.fd = first};
    items[3] = (zmq_pollitem_t){.fd = second};
    fusion_poll(items, FUSION_COUNT(runtime->items), fusion_clock_wait(&runtime->clock, wake));
    return items[2].revents != 0;
}
