/* All that the daemon listens on, its keys, and its connection to a daemon above. */
#ifndef FUSIOND_SOCKETS_H
#define FUSIOND_SOCKETS_H

#include "net/server/publisher.h"
#include "net/server/router.h"
#include "os/clock.h"
#include "service/daemon/upstream.h"
#include "web/server.h"

/* Starts as zeros. */
typedef struct {
    void *context;
    fusion_authenticator authenticator; /* its socket is NULL without keys */
    fusion_router router;
    fusion_publisher publisher;
    fusion_web_server *web; /* NULL if there is none */
    fusion_upstream upstream;
} daemon_sockets;

/* Takes the ring over; it is unused without network.keys. Close the sockets also after a failure. */
bool sockets_open(daemon_sockets *sockets, const fusion_config *config, fusion_keyring ring, fusion_error *error);
void sockets_close(daemon_sockets *sockets);

/* Takes a new ring over, and cuts off whoever has a key that is not in it. The server is not yet the new config's. */
bool sockets_change_keys(daemon_sockets *sockets, fusion_keyring ring, const fusion_config *config,
                         fusion_server *server, fusion_error *error);

/* What a wait has found. Starts as zeros. */
typedef struct {
    zmq_pollitem_t items[9];
} sockets_poll;

/* Waits for something to read on a socket or on `signals`, or for `wake`. */
void sockets_wait(daemon_sockets *sockets, sockets_poll *poll, int signals, fusion_running_clock *clock,
                  fusion_time now, fusion_time wake);
bool sockets_have_signal(const sockets_poll *poll);

/* Gives the service what the nodes and subscribers have sent. */
void sockets_pump(daemon_sockets *sockets, const sockets_poll *poll, fusion_service *service,
                  const fusion_instant *now);

/* Answers HTTP. It comes last, so that it never delays an estimate. */
void sockets_serve_web(daemon_sockets *sockets, const sockets_poll *poll, const fusion_view *view);

#endif
