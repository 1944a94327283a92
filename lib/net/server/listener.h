/* A bound ZeroMQ socket of the daemon, under its keys if it has any. */
#ifndef FUSION_NET_SERVER_LISTENER_H
#define FUSION_NET_SERVER_LISTENER_H

#include "net/server/authenticator.h"
#include "net/socket.h"

typedef struct {
    void *socket;
    const char *key;                     /* its setting, for errors */
    fusion_authenticator *authenticator; /* borrowed; NULL without keys */
    fusion_key_role role;                /* of those who may connect */
    void *monitor;
    char endpoint[FUSION_ENDPOINT_SIZE]; /* with any "*" port filled in */
    fusion_log_limit warnings;
} fusion_listener;

/* The caller has set the first four fields, and the socket's options. Close it also after a failure. */
bool fusion_listener_bind(fusion_listener *listener, void *context, const char *endpoint, fusion_error *error);
void fusion_listener_close(fusion_listener *listener, int linger);

/* Drops every connection, and listens again under the authenticator's present secret. */
bool fusion_listener_renew(fusion_listener *listener, fusion_error *error);

/* Counts and logs the failed handshakes that the monitor has seen. */
void fusion_listener_log_failures(fusion_listener *listener);

#endif
