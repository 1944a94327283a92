#include "sockets.h"

#include "net/server/connections.h"

#define LINGER_MS 500

enum {
    ROUTER,
    PUBLISHER,
    SIGNALS,
    ROUTER_MONITOR,
    PUBLISHER_MONITOR,
    WEB,
    AUTHENTICATOR,
    UPSTREAM,
    UPSTREAM_MONITOR,
    ITEMS
};

_Static_assert(sizeof(sockets_poll) == ITEMS * sizeof(zmq_pollitem_t), "one item for each source");

static fusion_authenticator *authenticator_of(daemon_sockets *sockets)
{
    return sockets->authenticator.socket != NULL ? &sockets->authenticator : NULL;
}

/* Fusion does not depend on an address that no one asked for. */
static bool open_web(daemon_sockets *sockets, const fusion_network_config *network, fusion_error *error)
{
    if (network->http == NULL) {
        return true;
    }
    sockets->web = fusion_web_open(network->http, error);
    if (sockets->web == NULL && network->http_is_default) {
        fusion_log(FUSION_LOG_WARNING, "%s; going on without status and metrics", error->text);
    } else if (sockets->web != NULL && !fusion_web_is_on_loopback(sockets->web)) {
        fusion_log(FUSION_LOG_WARNING, "network.http: anyone who reaches %s can read the estimates, unencrypted",
                   fusion_web_address(sockets->web));
    }
    return sockets->web != NULL || network->http_is_default;
}

bool sockets_open(daemon_sockets *sockets, const fusion_config *config, fusion_keyring ring, fusion_error *error)
{
    const fusion_network_config *network = &config->network;
    sockets->context = fusion_context_new();
    if (network->keys != NULL) {
        fusion_authenticator_open(&sockets->authenticator, sockets->context, ring);
    } else if (network->exposed) {
        fusion_log(FUSION_LOG_WARNING, "network.insecure: anyone on the network can send reports and read estimates");
    }
    return fusion_router_open(&sockets->router, sockets->context, network->listen, authenticator_of(sockets), error) &&
           fusion_publisher_open(&sockets->publisher, sockets->context, network->publish, authenticator_of(sockets),
                                 &config->system, error) &&
           open_web(sockets, network, error) && fusion_upstream_open(&sockets->upstream, error);
}

void sockets_close(daemon_sockets *sockets)
{
    fusion_upstream_close(&sockets->upstream);
    fusion_web_close(sockets->web);
    fusion_listener_close(&sockets->router.listener, LINGER_MS);
    fusion_publisher_close(&sockets->publisher, LINGER_MS);
    fusion_authenticator_close(&sockets->authenticator);
    fusion_context_destroy(sockets->context);
}

static bool same_holder(const fusion_allowed_key *a, const fusion_allowed_key *b)
{
    return b != NULL &&
           (a->sensor == NULL || b->sensor == NULL ? a->sensor == b->sensor : strcmp(a->sensor, b->sensor) == 0);
}

/* ZeroMQ cannot drop one subscriber. So all are dropped, and those whose keys are still good connect again. */
bool sockets_change_keys(daemon_sockets *sockets, fusion_keyring ring, const fusion_config *config,
                         fusion_server *server, fusion_error *error)
{
    fusion_keyring *old = &sockets->authenticator.ring;
    bool new_secret = strcmp(old->secret.text, ring.secret.text) != 0;
    bool subscriber_gone = false;
    for (size_t i = 0; i < old->allowed.count; i++) {
        const fusion_allowed_key *key = fusion_ring_at(&old->allowed, i);
        size_t sensor;
        if (same_holder(key, fusion_keyring_find(&ring, key->key.text))) {
            continue;
        }
        subscriber_gone |= key->sensor == NULL;
        if (key->sensor != NULL && fusion_system_find_sensor(&config->system, key->sensor, &sensor) &&
            fusion_system_find_sensor(server->setup->system, key->sensor, &sensor)) {
            fusion_server_dismiss(server, sensor, "its key was removed");
        }
    }
    fusion_keyring_clear(old);
    *old = ring;
    if (new_secret || subscriber_gone) {
        fusion_log(FUSION_LOG_INFO, "%s, so all %s connect anew",
                   new_secret ? "the daemon has a new key" : "a subscriber's key was removed",
                   new_secret ? "nodes and subscribers" : "subscribers");
    }
    return (!new_secret || fusion_listener_renew(&sockets->router.listener, error)) &&
           (!(new_secret || subscriber_gone) || fusion_listener_renew(&sockets->publisher.listener, error));
}

void sockets_wait(daemon_sockets *sockets, sockets_poll *poll, int signals, fusion_running_clock *clock,
                  fusion_time now, fusion_time wake)
{
    *poll = (sockets_poll){{
        [ROUTER] = {.socket = sockets->router.listener.socket},
        [PUBLISHER] = {.socket = sockets->publisher.listener.socket},
        [SIGNALS] = {.fd = signals},
        [ROUTER_MONITOR] = fusion_monitor_item(sockets->router.listener.monitor),
        [PUBLISHER_MONITOR] = fusion_monitor_item(sockets->publisher.listener.monitor),
        [WEB] = {.fd = sockets->web != NULL ? fusion_web_fd(sockets->web, now, &wake) : -1},
        [AUTHENTICATOR] = {.socket = sockets->authenticator.socket, .fd = -1},
    }};
    int milliseconds = fusion_clock_wait(clock, wake);
    fusion_upstream_prepare_poll(&sockets->upstream, poll->items + UPSTREAM, &milliseconds);
    fusion_poll(poll->items, ITEMS, milliseconds);
    fusion_upstream_take_poll(&sockets->upstream, poll->items + UPSTREAM);
}

bool sockets_have_signal(const sockets_poll *poll)
{
    return poll->items[SIGNALS].revents != 0;
}

void sockets_pump(daemon_sockets *sockets, const sockets_poll *poll, fusion_service *service, const fusion_instant *now)
{
    if (poll->items[AUTHENTICATOR].revents != 0) {
        fusion_authenticator_pump(&sockets->authenticator);
    }
    if (poll->items[ROUTER_MONITOR].revents != 0) {
        fusion_listener_log_failures(&sockets->router.listener);
    }
    if (poll->items[PUBLISHER_MONITOR].revents != 0) {
        fusion_listener_log_failures(&sockets->publisher.listener);
    }
    if (poll->items[PUBLISHER].revents != 0) {
        fusion_publisher_pump(&sockets->publisher, service->extrapolator);
    }
    if (poll->items[ROUTER].revents != 0) {
        fusion_router_pump(&sockets->router, service->server, now);
    }
}

void sockets_serve_web(daemon_sockets *sockets, const sockets_poll *poll, const fusion_view *view)
{
    if (sockets->web != NULL) {
        fusion_web_pump(sockets->web, view, poll->items[WEB].revents != 0);
    }
}
