/* Decides which keys may connect: ZeroMQ's ZAP handler (RFC 27). Without one, CURVE would admit any key. */
#ifndef FUSION_NET_SERVER_AUTHENTICATOR_H
#define FUSION_NET_SERVER_AUTHENTICATOR_H

#include "net/keys.h"
#include "os/log.h"

typedef struct {
    void *socket; /* to poll */
    fusion_keyring ring;
    uint64_t refused; /* connections */
    fusion_log_limit warnings;
} fusion_authenticator;

/* Takes the ring over. Comes before any socket that it guards is bound. */
void fusion_authenticator_open(fusion_authenticator *authenticator, void *context, fusion_keyring ring);
void fusion_authenticator_close(fusion_authenticator *authenticator);

/* Makes a socket a CURVE server for the keys of this role, unless `authenticator` is NULL. Comes before it is bound.
 * The User-Id of each frame is then its sender's public key. */
void fusion_authenticator_guard(const fusion_authenticator *authenticator, void *socket, fusion_key_role role);

/* Answers the requests that have come. */
void fusion_authenticator_pump(fusion_authenticator *authenticator);

#endif
