#include "net/server/authenticator.h"

#include "base/memory.h"
#include "net/socket.h"

#include <string.h>

#define ZAP_ENDPOINT "inproc://zeromq.zap.01"
#define KEY_BYTES 32
#define REQUESTS_PER_PUMP 64

enum {
    VERSION,
    REQUEST_ID,
    DOMAIN,
    ADDRESS,
    IDENTITY,
    MECHANISM,
    KEY,
    FRAMES
};

static const char *domain_of(fusion_key_role role)
{
    return role == FUSION_KEY_NODE ? "node" : "subscriber";
}

void fusion_authenticator_open(fusion_authenticator *authenticator, void *context, fusion_keyring ring)
{
    *authenticator = (fusion_authenticator){fusion_socket_new(context, ZMQ_REP, ZAP_ENDPOINT, -1), .ring = ring};
    zmq_bind(authenticator->socket, ZAP_ENDPOINT);
}

void fusion_authenticator_close(fusion_authenticator *authenticator)
{
    fusion_socket_close(authenticator->socket, 0);
    fusion_keyring_clear(&authenticator->ring);
}

void fusion_authenticator_guard(const fusion_authenticator *authenticator, void *socket, fusion_key_role role)
{
    if (authenticator != NULL) {
        fusion_socket_set(socket, ZMQ_CURVE_SERVER, 1);
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, authenticator->ring.secret.text, FUSION_KEY_LENGTH + 1);
        zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, domain_of(role), strlen(domain_of(role)));
    }
}

static void send_part(void *socket, const char *text, int flags)
{
    zmq_send(socket, text, strlen(text), flags);
}

static bool answer_one(fusion_authenticator *authenticator)
{
    char frames[FRAMES + 1][64] = {0}; /* the last takes any beyond those expected */
    int sizes[FRAMES + 1] = {0};
    int more = 1;
    for (size_t i = 0; more != 0; i = fusion_min_size(i + 1, FRAMES)) {
        size_t size = sizeof more;
        sizes[i] = zmq_recv(authenticator->socket, frames[i], sizeof frames[i] - 1, ZMQ_DONTWAIT);
        if (sizes[i] < 0 || zmq_getsockopt(authenticator->socket, ZMQ_RCVMORE, &more, &size) != 0) {
            return false;
        }
    }
    fusion_key key = {0};
    if (strcmp(frames[MECHANISM], "CURVE") == 0 && sizes[KEY] == KEY_BYTES) {
        zmq_z85_encode(key.text, (const uint8_t *)frames[KEY], KEY_BYTES);
    }
    const fusion_allowed_key *known = fusion_keyring_find(&authenticator->ring, key.text);
    bool allowed =
        known != NULL &&
        strcmp(frames[DOMAIN], domain_of(known->sensor != NULL ? FUSION_KEY_NODE : FUSION_KEY_SUBSCRIBER)) == 0;
    if (!allowed) {
        authenticator->refused++;
        fusion_log_limited(&authenticator->warnings, FUSION_LOG_WARNING, "refused a %s at %s: %s %s", frames[DOMAIN],
                           frames[ADDRESS], known == NULL ? "unknown key" : "the other socket is the one for its key",
                           key.text);
    }
    send_part(authenticator->socket, "1.0", ZMQ_SNDMORE);
    zmq_send(authenticator->socket, frames[REQUEST_ID],
             fusion_min_size((size_t)sizes[REQUEST_ID], sizeof frames[0] - 1), ZMQ_SNDMORE);
    send_part(authenticator->socket, allowed ? "200" : "400", ZMQ_SNDMORE);
    send_part(authenticator->socket, "", ZMQ_SNDMORE);
    send_part(authenticator->socket, allowed ? key.text : "", ZMQ_SNDMORE);
    send_part(authenticator->socket, "", 0);
    return true;
}

void fusion_authenticator_pump(fusion_authenticator *authenticator)
{
    for (int i = 0; i < REQUESTS_PER_PUMP && answer_one(authenticator); i++) {
    }
}
