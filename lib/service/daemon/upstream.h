/* A daemon as one sensor of another: it reports each final row to the daemon above, as a node reports its estimate. */
#ifndef FUSION_SERVICE_DAEMON_UPSTREAM_H
#define FUSION_SERVICE_DAEMON_UPSTREAM_H

#include "service/daemon/service.h"
#include "service/node/node_runtime.h"

/* Starts as zeros. */
typedef struct {
    fusion_config *config; /* the upper daemon's; NULL if there is none */
    size_t sensor;
    fusion_node_runtime runtime;
    bool refused;
    fusion_time wake;
} fusion_upstream;

/* Reads the upper system's file, if `lower` names one, and checks that the two fit. Close it also after a failure. */
bool fusion_upstream_load(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error);

/* Starts to connect, unless there is nothing above. Its store is in the lower system's storage.dir. */
bool fusion_upstream_open(fusion_upstream *upstream, fusion_error *error);
void fusion_upstream_close(fusion_upstream *upstream);

/* Reads the upper file again. Unless it is connected to the same address, connects anew with the present keys. */
bool fusion_upstream_reload(fusion_upstream *upstream, const fusion_config *lower, fusion_error *error);

/* What takes a service's final rows to it. */
fusion_relay fusion_upstream_relay(fusion_upstream *upstream);

/* Hears the daemon above. It comes before the service's tick, since acknowledgements make room for more rows.
 * A refusal is only logged, so that fusion here goes on. */
void fusion_upstream_listen(fusion_upstream *upstream);

/* Stores and sends what is due, after the service has made its rows. Returns false only if the store fails. */
bool fusion_upstream_tick(fusion_upstream *upstream, fusion_error *error);

/* There will be no more rows. Returns whether nothing is left to wait for. */
bool fusion_upstream_finish(fusion_upstream *upstream);

/* Before a poll: fills in two items, and shortens the timeout as it needs. After it: takes note of those items. */
void fusion_upstream_prepare_poll(fusion_upstream *upstream, zmq_pollitem_t *items, int *milliseconds);
void fusion_upstream_take_poll(fusion_upstream *upstream, const zmq_pollitem_t *items);

#endif
