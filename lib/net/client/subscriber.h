/* Receives a daemon's estimates. */
#ifndef FUSION_NET_CLIENT_SUBSCRIBER_H
#define FUSION_NET_CLIENT_SUBSCRIBER_H

#include "net/keys.h"
#include "net/socket.h"
#include "net/wire.h"
#include "os/log.h"

typedef struct {
    void *socket;
    void *monitor;
    const char *endpoint;
    const fusion_client_keys *keys;
    const char *refusal; /* NULL unless the daemon has refused it for good */
    bool connected;
    fusion_arena arena;
    fusion_log_limit warnings;
} fusion_subscriber;

/* Subscribes to a topic, and on request to the current estimates too. All is borrowed, and `keys` may be NULL. */
bool fusion_subscriber_open(fusion_subscriber *subscriber, void *context, const char *endpoint,
                            const fusion_client_keys *keys, const char *topic, bool with_current, fusion_error *error);
void fusion_subscriber_close(fusion_subscriber *subscriber);

/* The next estimate, with arrays of matching sizes, until the next call; NULL if none has come. Does not wait.
 * Logs when the daemon comes and goes. */
const Fusion__Wire__Estimate *fusion_subscriber_next(fusion_subscriber *subscriber);

#endif
