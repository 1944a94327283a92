#include "net/client/dealer.h"

#include <errno.h>

#define QUEUED_FRAMES 256

/* A new socket for each connection: the old one's queue goes with it, and a socket that has once had an oversize
 * frame would never connect again. */
static bool connect_anew(fusion_dealer *dealer)
{
    fusion_dealer_close(dealer, 0);
    dealer->socket = fusion_socket_new(dealer->context, ZMQ_DEALER, dealer->endpoint, FUSION_MAX_MESSAGE);
    fusion_socket_set(dealer->socket, ZMQ_SNDHWM, QUEUED_FRAMES);
    fusion_socket_use_keys(dealer->socket, dealer->keys);
    dealer->monitor = fusion_monitor_new(dealer->context, dealer->socket, ZMQ_EVENT_DISCONNECTED | FUSION_KEY_EVENTS);
    return zmq_connect(dealer->socket, dealer->endpoint) == 0;
}

bool fusion_dealer_open(fusion_dealer *dealer, void *context, const char *endpoint, const fusion_client_keys *keys,
                        fusion_error *error)
{
    *dealer = (fusion_dealer){.context = context, .endpoint = endpoint, .keys = keys};
    return connect_anew(dealer) ||
           fusion_fail(error, "network.connect: cannot connect to %s: %s", endpoint, zmq_strerror(errno));
}

void fusion_dealer_close(fusion_dealer *dealer, int linger)
{
    if (dealer->socket != NULL) {
        zmq_socket_monitor(dealer->socket, NULL, 0);
    }
    fusion_socket_close(dealer->monitor, 0);
    fusion_socket_close(dealer->socket, linger);
    dealer->socket = dealer->monitor = NULL;
}

static bool send_frame(void *context, const uint8_t *bytes, size_t size)
{
    return zmq_send(((fusion_dealer *)context)->socket, bytes, size, ZMQ_DONTWAIT) >= 0;
}

static void reconnect(void *context)
{
    connect_anew(context); /* if it fails, the client hears nothing and asks again */
}

fusion_client_transport fusion_dealer_transport(fusion_dealer *dealer)
{
    return (fusion_client_transport){dealer, send_frame, reconnect};
}

void fusion_dealer_poll_items(const fusion_dealer *dealer, zmq_pollitem_t *items)
{
    items[0] = (zmq_pollitem_t){.socket = dealer->socket};
    items[1] = fusion_monitor_item(dealer->monitor);
}

void fusion_dealer_pump(fusion_dealer *dealer, const zmq_pollitem_t *items, fusion_client *client,
                        const fusion_instant *now)
{
    uint32_t value;
    bool lost = false;
    uint16_t connection = client->connection;
    for (int event; items[1].revents != 0 && (event = fusion_monitor_take(dealer->monitor, &value)) != 0;) {
        const char *refusal = fusion_key_refusal(dealer->keys, event, value);
        if (refusal != NULL) {
            fusion_client_refuse(client, refusal);
        }
        lost = true;
    }
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (int i = 0; (items[0].revents != 0 || lost) && i < QUEUED_FRAMES; i++) {
        if (zmq_msg_recv(&frame, dealer->socket, ZMQ_DONTWAIT) < 0) {
            break;
        }
        if (!fusion_socket_skip_rest(dealer->socket, &frame)) {
            fusion_client_receive(client, zmq_msg_data(&frame), zmq_msg_size(&frame), now);
        }
    }
    zmq_msg_close(&frame);
    if (lost && connection == client->connection) {
        fusion_client_lost(client, now->monotonic);
    }
}
