/* A node's core on a real socket, with its keys. */
#ifndef FUSION_SERVICE_NODE_NODE_RUNTIME_H
#define FUSION_SERVICE_NODE_NODE_RUNTIME_H

#include "net/client/dealer.h"
#include "os/clock.h"
#include "service/node/node_core.h"

/* Starts as zeros. */
typedef struct {
    fusion_node_core *core;
    fusion_running_clock clock;
    bool misconfigured; /* what has failed is the keys, the address, or the daemon's opinion of this node */
    /* private, but for an owner that polls by itself */
    void *context;
    fusion_client_keys keys;
    fusion_dealer dealer;
    zmq_pollitem_t items[4];
} fusion_node_runtime;

/* The config is borrowed, and so is `estimates`, which may be NULL. Close the runtime also after a failure. */
bool fusion_node_runtime_open(fusion_node_runtime *runtime, fusion_config *config, size_t sensor, bool live,
                              fusion_row_file *estimates, fusion_error *error);

/* After a refusal: closes the socket, which must then not be polled, and keeps the core. */
void fusion_node_runtime_hang_up(fusion_node_runtime *runtime);

/* Connects anew, with the config's present address and keys. If the keys cannot be read, nothing changes. */
bool fusion_node_runtime_redial(fusion_node_runtime *runtime, fusion_error *error);

/* Says goodbye, if there is a daemon to hear it. */
void fusion_node_runtime_close(fusion_node_runtime *runtime);

/* One round is: listen, give the core any samples, tick, wait. Listening returns the present time. */
fusion_instant fusion_node_runtime_listen(fusion_node_runtime *runtime);
bool fusion_node_runtime_tick(fusion_node_runtime *runtime, const fusion_instant *now, fusion_time *wake,
                              fusion_error *error);

/* Waits for the daemon, for `wake`, or for one of two descriptors, each of which may be -1. Returns whether the first
 * is readable. */
bool fusion_node_runtime_wait(fusion_node_runtime *runtime, int first, int second, fusion_time wake);

#endif
