/* The daemon's socket for nodes, as the transport of a server. */
#ifndef FUSION_NET_SERVER_ROUTER_H
#define FUSION_NET_SERVER_ROUTER_H

#include "net/server/listener.h"
#include "net/server/server.h"

typedef struct {
    fusion_listener listener; /* close this */
} fusion_router;

/* `authenticator` is NULL without keys. */
bool fusion_router_open(fusion_router *router, void *context, const char *endpoint, fusion_authenticator *authenticator,
                        fusion_error *error);

fusion_server_transport fusion_router_transport(fusion_router *router);

/* Gives the server the frames that have come, but no more than it can handle in a few milliseconds. */
void fusion_router_pump(fusion_router *router, fusion_server *server, const fusion_instant *now);

#endif
