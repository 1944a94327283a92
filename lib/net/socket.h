/* What every ZeroMQ socket here needs. */
#ifndef FUSION_NET_SOCKET_H
#define FUSION_NET_SOCKET_H

#include "base/error.h"

#include <zmq.h>

#define FUSION_ENDPOINT_SIZE 320

/* A context with room for the sockets of a program. */
void *fusion_context_new(void);

/* Waits, for as long as the sockets' lingering allows, for what they still have to send. */
void fusion_context_destroy(void *context);

/* A socket that takes frames up to a size, has IPv6 if the endpoint needs it, and does not linger. */
void *fusion_socket_new(void *context, int type, const char *endpoint, int64_t largest_frame);
void fusion_socket_set(void *socket, int option, int value);

/* Closes a socket, giving what is queued this many milliseconds to leave. */
void fusion_socket_close(void *socket, int linger);

/* `key` names the setting in an error. `bound` gets the endpoint, with any "*" port filled in. */
bool fusion_socket_bind(void *socket, const char *key, const char *endpoint, char bound[FUSION_ENDPOINT_SIZE],
                        fusion_error *error);

/* How to reach an endpoint that the daemon binds: with the host of `known` in place of a wildcard. */
void fusion_endpoint_from_afar(const char *bound, const char *known, char reachable[FUSION_ENDPOINT_SIZE]);

/* Discards the frames that follow this one in its message. Returns whether there were any. */
bool fusion_socket_skip_rest(void *socket, zmq_msg_t *frame);

/* Like zmq_poll, for input only. It passes over the items that have neither a socket nor a descriptor, and may mark a
 * socket that turns out to have no message. */
void fusion_poll(zmq_pollitem_t *items, size_t count, int milliseconds);

/* A socket that gets these events of another. */
void *fusion_monitor_new(void *context, void *socket, int events);

/* A cheap item for fusion_poll. Whenever it is marked, take all events. */
zmq_pollitem_t fusion_monitor_item(void *monitor);

/* The next event, or 0 if there is none. Does not wait. */
int fusion_monitor_take(void *monitor, uint32_t *value);

#endif
