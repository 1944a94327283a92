#include "service/node_runtime.h"

#include "base/memory.h"
#include "os/process.h"

#define LINGER_MS 300

static bool load_keys(const fusion_config *config, size_t sensor, fusion_client_keys *keys, fusion_error *error)
{
    const char *dir = config->network.keys;
    return dir == NULL ||
           fusion_client_keys_load(dir, FUSION_KEY_NODE, config->system.sensors[sensor].name, keys, error);
}

static bool dial(fusion_station *station, const fusion_config *config, fusion_error *error)
{
    return fusion_dealer_open(&station->dealer, station->context, config->network.connect,
                              config->network.keys != NULL ? &station->keys : NULL, error);
}

bool fusion_station_open(fusion_station *station, fusion_config *config, size_t sensor, bool live,
                         fusion_row_file *estimates, fusion_error *error)
{
    station->context = fusion_context_new();
    station->misconfigured = !load_keys(config, sensor, &station->keys, error) || !dial(station, config, error);
    if (station->misconfigured) {
        return false;
    }
    fusion_agent_options options = {
        config,   sensor, live, fusion_dealer_transport(&station->dealer), FUSION_SYNC_LAZILY, fusion_unique_id(),
        estimates};
    station->agent = fusion_agent_new(&options, fusion_clock_now(&station->clock).monotonic, error);
    return station->agent != NULL;
}

void fusion_station_hang_up(fusion_station *station)
{
    fusion_dealer_close(&station->dealer, 0);
    memset(station->items, 0, sizeof station->items);
}

bool fusion_station_redial(fusion_station *station, fusion_error *error)
{
    const fusion_agent_options *options = &station->agent->options;
    fusion_client_keys keys = {0};
    bool good = load_keys(options->config, options->sensor, &keys, error);
    if (good) {
        fusion_uplink_say_goodbye(&station->agent->uplink);
        fusion_station_hang_up(station);
        station->keys = keys;
        good = dial(station, options->config, error);
        fusion_uplink_restart(&station->agent->uplink, fusion_clock_now(&station->clock).monotonic);
    }
    explicit_bzero(&keys, sizeof keys);
    return good;
}

void fusion_station_close(fusion_station *station)
{
    fusion_uplink_phase phase = station->agent != NULL ? station->agent->uplink.phase : FUSION_UPLINK_GREETING;
    bool connected = phase == FUSION_UPLINK_WELCOMED || phase == FUSION_UPLINK_DONE;
    if (connected) {
        fusion_uplink_say_goodbye(&station->agent->uplink);
    }
    fusion_agent_destroy(station->agent);
    fusion_dealer_close(&station->dealer, connected ? LINGER_MS : 0);
    fusion_context_destroy(station->context);
    explicit_bzero(&station->keys, sizeof station->keys);
}

fusion_instant fusion_station_listen(fusion_station *station)
{
    fusion_instant now = fusion_clock_now(&station->clock);
    fusion_dealer_pump(&station->dealer, station->items, &station->agent->uplink, &now);
    fusion_agent_release(station->agent, now.monotonic);
    return now;
}

bool fusion_station_tick(fusion_station *station, const fusion_instant *now, fusion_time *wake, fusion_error *error)
{
    bool good = fusion_agent_tick(station->agent, now, wake, error);
    station->misconfigured = station->agent->uplink.phase == FUSION_UPLINK_REFUSED;
    return good;
}

bool fusion_station_wait(fusion_station *station, int first, int second, fusion_time wake)
{
    zmq_pollitem_t *items = station->items;
    fusion_dealer_poll_items(&station->dealer, items);
    items[2] = (zmq_pollitem_t){.fd = first};
    items[3] = (zmq_pollitem_t){.fd = second};
    fusion_poll(items, FUSION_COUNT(station->items), fusion_clock_wait(&station->clock, wake));
    return items[2].revents != 0;
}
