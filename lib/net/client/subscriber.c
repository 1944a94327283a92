#include "net/client/subscriber.h"

#include "linalg/factor.h"
#include "net/server/publisher.h"
#include "os/process.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

bool fusion_subscriber_open(fusion_subscriber *subscriber, void *context, const char *endpoint,
                            const fusion_client_keys *keys, const char *topic, bool with_current, fusion_error *error)
{
    *subscriber = (fusion_subscriber){fusion_socket_new(context, ZMQ_SUB, endpoint, FUSION_MAX_MESSAGE),
                                      .endpoint = endpoint, .keys = keys};
    subscriber->monitor = fusion_monitor_new(
        context, subscriber->socket, ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_DISCONNECTED | FUSION_KEY_EVENTS);
    fusion_socket_use_keys(subscriber->socket, keys);
    /* A subscriber never sends, so only this tells it that the daemon's host has lost the connection. */
    fusion_socket_set(subscriber->socket, ZMQ_TCP_KEEPALIVE, 1);
    fusion_socket_set(subscriber->socket, ZMQ_TCP_KEEPALIVE_IDLE, 5);
    fusion_socket_set(subscriber->socket, ZMQ_TCP_KEEPALIVE_INTVL, 2);
    zmq_setsockopt(subscriber->socket, ZMQ_SUBSCRIBE, topic, strlen(topic));
    if (with_current) {
        char own[32];
        snprintf(own, sizeof own, FUSION_NOW_TOPIC "%016" PRIx64, fusion_unique_id());
        zmq_setsockopt(subscriber->socket, ZMQ_SUBSCRIBE, own, strlen(own));
    }
    return zmq_connect(subscriber->socket, endpoint) == 0 ||
           fusion_fail(error, "cannot connect to %s: %s", endpoint, zmq_strerror(errno));
}

void fusion_subscriber_close(fusion_subscriber *subscriber)
{
    if (subscriber->socket != NULL) {
        zmq_socket_monitor(subscriber->socket, NULL, 0);
    }
    fusion_socket_close(subscriber->monitor, 0);
    fusion_socket_close(subscriber->socket, 0);
    fusion_arena_clear(&subscriber->arena);
}

static void follow_connection(fusion_subscriber *subscriber)
{
    uint32_t value;
    for (int event; (event = fusion_monitor_take(subscriber->monitor, &value)) != 0;) {
        bool connected = event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED;
        if (subscriber->refusal == NULL) {
            subscriber->refusal = fusion_key_refusal(subscriber->keys, event, value);
        }
        if (connected != subscriber->connected) {
            fusion_log_limited(&subscriber->warnings, connected ? FUSION_LOG_INFO : FUSION_LOG_WARNING, "%s %s",
                               connected ? "connected to" : "lost the daemon; waiting for it at", subscriber->endpoint);
        }
        subscriber->connected = connected;
    }
}

const Fusion__Wire__Estimate *fusion_subscriber_next(fusion_subscriber *subscriber)
{
    const Fusion__Wire__Estimate *estimate = NULL;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    while (estimate == NULL && zmq_msg_recv(&frame, subscriber->socket, ZMQ_DONTWAIT) >= 0) {
        if (zmq_msg_more(&frame) && zmq_msg_recv(&frame, subscriber->socket, ZMQ_DONTWAIT) >= 0 &&
            !fusion_socket_skip_rest(subscriber->socket, &frame)) {
            estimate = fusion_wire_decode(&subscriber->arena, &fusion__wire__estimate__descriptor, zmq_msg_data(&frame),
                                          zmq_msg_size(&frame));
        }
        if (estimate == NULL || estimate->n_names != estimate->n_mean ||
            estimate->n_covariance != fusion_triangle_size(estimate->n_mean)) {
            fusion_log_limited(&subscriber->warnings, FUSION_LOG_WARNING, "ignored a malformed estimate");
            estimate = NULL;
        }
    }
    zmq_msg_close(&frame);
    if (estimate == NULL) {
        follow_connection(subscriber);
    }
    return estimate;
}
