/* A node's socket, as the transport of a client. */
#ifndef FUSION_NET_CLIENT_DEALER_H
#define FUSION_NET_CLIENT_DEALER_H

#include "net/client/client.h"
#include "net/keys.h"
#include "net/socket.h"

typedef struct {
    void *context;
    const char *endpoint;
    const fusion_client_keys *keys;
    void *socket;
    void *monitor;
} fusion_dealer;

/* All is borrowed, and `keys` may be NULL. Returns false if the endpoint can never work. */
bool fusion_dealer_open(fusion_dealer *dealer, void *context, const char *endpoint, const fusion_client_keys *keys,
                        fusion_error *error);
void fusion_dealer_close(fusion_dealer *dealer, int linger);

fusion_client_transport fusion_dealer_transport(fusion_dealer *dealer);

/* Fills in two items to poll. They change when the client reconnects. */
void fusion_dealer_poll_items(const fusion_dealer *dealer, zmq_pollitem_t *items);

/* Gives the client all that has come, for the items as the poll left them. */
void fusion_dealer_pump(fusion_dealer *dealer, const zmq_pollitem_t *items, fusion_client *client,
                        const fusion_instant *now);

#endif
