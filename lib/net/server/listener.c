#include "net/server/listener.h"

#include <errno.h>
#include <poll.h>

#define RENEW_TRIES 200
#define RENEW_PAUSE_MS 5

bool fusion_listener_bind(fusion_listener *listener, void *context, const char *endpoint, fusion_error *error)
{
    listener->monitor = fusion_monitor_new(context, listener->socket,
                                           ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL);
    fusion_authenticator_guard(listener->authenticator, listener->socket, listener->role);
    return fusion_socket_bind(listener->socket, listener->key, endpoint, listener->endpoint, error);
}

void fusion_listener_close(fusion_listener *listener, int linger)
{
    if (listener->socket != NULL) {
        zmq_socket_monitor(listener->socket, NULL, 0);
    }
    fusion_socket_close(listener->monitor, 0);
    fusion_socket_close(listener->socket, linger);
}

/* ZeroMQ's own thread frees the port, a moment after the unbind, and gives no sign of it. */
bool fusion_listener_renew(fusion_listener *listener, fusion_error *error)
{
    zmq_unbind(listener->socket, listener->endpoint);
    fusion_authenticator_guard(listener->authenticator, listener->socket, listener->role);
    for (int i = 0; i < RENEW_TRIES; i++) {
        poll(NULL, 0, RENEW_PAUSE_MS);
        if (zmq_bind(listener->socket, listener->endpoint) == 0) {
            return true;
        }
    }
    return fusion_fail(error, "%s: cannot listen on %s again: %s", listener->key, listener->endpoint,
                       zmq_strerror(errno));
}

static const char *explain(bool keyed, int event, uint32_t cause)
{
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL && cause == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH) {
        return keyed ? "it has no key" : "it uses keys, and network.keys is not set here";
    }
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL && cause == ZMQ_PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC) {
        return "it has another daemon's daemon.pub";
    }
    return keyed ? "it has no key, or did not finish the handshake" : "it uses keys, or did not finish the handshake";
}

void fusion_listener_log_failures(fusion_listener *listener)
{
    uint32_t cause;
    for (int event; (event = fusion_monitor_take(listener->monitor, &cause)) != 0;) {
        if (listener->authenticator != NULL) {
            listener->authenticator->refused++;
        }
        fusion_log_limited(&listener->warnings, FUSION_LOG_WARNING, "refused a connection to %s: %s",
                           listener->endpoint, explain(listener->authenticator != NULL, event, cause));
    }
}
