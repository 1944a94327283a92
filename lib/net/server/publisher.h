/* The daemon's socket for subscribers. */
#ifndef FUSION_NET_SERVER_PUBLISHER_H
#define FUSION_NET_SERVER_PUBLISHER_H

#include "engine/fuser/extrapolator.h"
#include "net/server/broadcast.h"
#include "net/server/listener.h"
#include "net/wire.h"
#include "os/log.h"

#define FUSION_NOW_TOPIC "now/"

typedef struct {
    fusion_listener listener;
    const fusion_system *system; /* borrowed; a reload replaces it */
    uint64_t published[FUSION_TOPICS];
    uint64_t overflows; /* how often a subscriber's queue was full, so that it missed estimates */
    /* private */
    size_t queue_limit;
    size_t subscriptions[FUSION_TOPICS]; /* distinct prefixes that cover the topic */
    fusion_bytes held; /* final estimates that wait for their release: two sizes, a topic and a message each */
    fusion_bytes buffer;
    double *covariance;
    char **names;
    fusion_log_limit warnings;
} fusion_publisher;

bool fusion_publisher_open(fusion_publisher *publisher, void *context, const char *endpoint,
                           fusion_authenticator *authenticator, const fusion_system *system, fusion_error *error);
void fusion_publisher_close(fusion_publisher *publisher, int linger);

fusion_broadcast fusion_publisher_broadcast(fusion_publisher *publisher);

/* Takes note of subscriptions, and answers those that ask for the current estimates. */
void fusion_publisher_pump(fusion_publisher *publisher, fusion_extrapolator *extrapolator);

#endif
