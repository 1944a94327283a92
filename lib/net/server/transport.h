/* What a server needs of the network beneath it. */
#ifndef FUSION_NET_SERVER_TRANSPORT_H
#define FUSION_NET_SERVER_TRANSPORT_H

#include <stddef.h>
#include <stdint.h>

/* One connection, as the transport names it. */
typedef struct {
    uint8_t size;
    uint8_t id[255];
} fusion_peer;

typedef struct {
    const fusion_peer *peer;
    const char *address; /* for the log */
    const char *user;    /* the sensor whose key the connection has; NULL where there are no keys */
} fusion_sender;

typedef enum {
    FUSION_SENT,
    FUSION_SEND_FULL,
    FUSION_SEND_GONE,
} fusion_send_result;

typedef struct {
    void *context;
    fusion_send_result (*send)(void *context, const fusion_peer *peer, const uint8_t *bytes, size_t size);
} fusion_server_transport;

#endif
