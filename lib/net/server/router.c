#include "net/server/router.h"

#include "base/memory.h"

#include <errno.h>

#define QUEUED_FRAMES_IN 64 /* per connection; beyond them TCP holds the node back */
#define QUEUED_FRAMES_OUT 1024
#define BACKLOG 4096
#define FRAMES_PER_PUMP 2048
#define BYTES_PER_PUMP ((size_t)256 << 10)

bool fusion_router_open(fusion_router *router, void *context, const char *endpoint, fusion_authenticator *authenticator,
                        fusion_error *error)
{
    void *socket = fusion_socket_new(context, ZMQ_ROUTER, endpoint, FUSION_MAX_MESSAGE);
    router->listener = (fusion_listener){socket, "network.listen", authenticator, .role = FUSION_KEY_NODE};
    fusion_socket_set(socket, ZMQ_ROUTER_MANDATORY, 1); /* a send then tells whether the peer has gone */
    fusion_socket_set(socket, ZMQ_RCVHWM, QUEUED_FRAMES_IN);
    fusion_socket_set(socket, ZMQ_SNDHWM, QUEUED_FRAMES_OUT);
    fusion_socket_set(socket, ZMQ_BACKLOG, BACKLOG);
    fusion_socket_set(socket, ZMQ_TCP_KEEPALIVE, 1); /* frees the connections of hosts that have vanished */
    fusion_socket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, 60);
    return fusion_listener_bind(&router->listener, context, endpoint, error);
}

static fusion_send_result send_frame(void *context, const fusion_peer *peer, const uint8_t *bytes, size_t size)
{
    fusion_router *router = context;
    if (zmq_send(router->listener.socket, peer->id, peer->size, ZMQ_DONTWAIT | ZMQ_SNDMORE) < 0) {
        return errno == EHOSTUNREACH ? FUSION_SEND_GONE : FUSION_SEND_FULL;
    }
    return zmq_send(router->listener.socket, bytes, size, ZMQ_DONTWAIT) >= 0 ? FUSION_SENT : FUSION_SEND_FULL;
}

fusion_server_transport fusion_router_transport(fusion_router *router)
{
    return (fusion_server_transport){router, send_frame};
}

/* The key may have been removed since the connection was made. ZeroMQ has the User-Id only on the payload's frame. */
static bool identify(fusion_listener *listener, const zmq_msg_t *frame, fusion_sender *sender)
{
    if (listener->authenticator == NULL) {
        return true;
    }
    const char *key = zmq_msg_gets(frame, "User-Id");
    const fusion_allowed_key *known = key != NULL ? fusion_keyring_find(&listener->authenticator->ring, key) : NULL;
    sender->user = known != NULL ? known->sensor : NULL;
    if (sender->user == NULL) {
        fusion_log_limited(&listener->warnings, FUSION_LOG_WARNING, "refused a message from %s: its key is not allowed",
                           sender->address);
    }
    return sender->user != NULL;
}

void fusion_router_pump(fusion_router *router, fusion_server *server, const fusion_instant *now)
{
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    size_t bytes = 0;
    for (int i = 0; i < FRAMES_PER_PUMP && bytes < BYTES_PER_PUMP; i++) {
        fusion_peer peer;
        int size = zmq_recv(router->listener.socket, peer.id, sizeof peer.id, ZMQ_DONTWAIT);
        if (size < 0 || zmq_msg_recv(&frame, router->listener.socket, ZMQ_DONTWAIT) < 0) {
            break;
        }
        peer.size = (uint8_t)fusion_min_size((size_t)size, sizeof peer.id);
        const char *address = zmq_msg_gets(&frame, "Peer-Address");
        fusion_sender sender = {&peer, address != NULL ? address : "a local socket", NULL};
        bool several_frames =
            fusion_socket_skip_rest(router->listener.socket, &frame); /* never valid, just as an empty one */
        if (identify(&router->listener, &frame, &sender)) {
            fusion_server_receive(server, &sender, zmq_msg_data(&frame), several_frames ? 0 : zmq_msg_size(&frame),
                                  now);
        }
        bytes += zmq_msg_size(&frame);
    }
    zmq_msg_close(&frame);
}
