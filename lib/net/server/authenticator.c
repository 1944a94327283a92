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

void fusion_gatekeeper_open(fusion_gatekeeper *keeper, void *context, fusion_keyring ring)
{
    *keeper = (fusion_gatekeeper){fusion_socket_new(context, ZMQ_REP, ZAP_ENDPOINT, -1), .ring = ring};
    zmq_bind(keeper->socket, ZAP_ENDPOINT);
}

void fusion_gatekeeper_close(fusion_gatekeeper *keeper)
{
    fusion_socket_close(keeper->socket, 0);
    fusion_keyring_clear(&keeper->ring);
}

void fusion_gatekeeper_guard(const fusion_gatekeeper *keeper, void *socket, fusion_key_role role)
{
    if (keeper != NULL) {
        fusion_socket_set(socket, ZMQ_CURVE_SERVER, 1);
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, keeper->ring.secret.text, FUSION_KEY_LENGTH + 1);
        zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, domain_of(role), strlen(domain_of(role)));
    }
}

static void send_part(void *socket, const char *text, int flags)
{
    zmq_send(socket, text, strlen(text), flags);
}

static bool answer_one(fusion_gatekeeper *keeper)
{
    char frames[FRAMES + 1][64] = {0}; /* the last takes any beyond those expected */
    int sizes[FRAMES + 1] = {0};
    int more = 1;
    for (size_t i = 0; more != 0; i = fusion_min_size(i + 1, FRAMES)) {
        size_t size = sizeof more;
        sizes[i] = zmq_recv(keeper->socket, frames[i], sizeof frames[i] - 1, ZMQ_DONTWAIT);
        if (sizes[i] < 0 || zmq_getsockopt(keeper->socket, ZMQ_RCVMORE, &more, &size) != 0) {
            return false;
        }
    }
    fusion_key key = {0};
    if (strcmp(frames[MECHANISM], "CURVE") == 0 && sizes[KEY] == KEY_BYTES) {
        zmq_z85_encode(key.text, (const uint8_t *)frames[KEY], KEY_BYTES);
    }
    const fusion_allowed_key *known = fusion_keyring_find(&keeper->ring, key.text);
    bool allowed =
        known != NULL &&
        strcmp(frames[DOMAIN], domain_of(known->sensor != NULL ? FUSION_KEY_NODE : FUSION_KEY_SUBSCRIBER)) == 0;
    if (!allowed) {
        keeper->refused++;
        fusion_log_limited(&keeper->complaints, FUSION_LOG_WARNING, "refused a %s at %s: %s %s", frames[DOMAIN],
                           frames[ADDRESS], known == NULL ? "unknown key" : "the other socket is the one for its key",
                           key.text);
    }
    send_part(keeper->socket, "1.0", ZMQ_SNDMORE);
    zmq_send(keeper->socket, frames[REQUEST_ID], fusion_min_size((size_t)sizes[REQUEST_ID], sizeof frames[0] - 1),
             ZMQ_SNDMORE);
    send_part(keeper->socket, allowed ? "200" : "400", ZMQ_SNDMORE);
    send_part(keeper->socket, "", ZMQ_SNDMORE);
    send_part(keeper->socket, allowed ? key.text : "", ZMQ_SNDMORE);
    send_part(keeper->socket, "", 0);
    return true;
}

void fusion_gatekeeper_pump(fusion_gatekeeper *keeper)
{
    for (int i = 0; i < REQUESTS_PER_PUMP && answer_one(keeper); i++) {
    }
}
