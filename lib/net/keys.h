/* CURVE keys, as files in one folder: NAME.pub and the secret NAME.key, each one line of Z85, for these names:
 *
 *     daemon     node-SENSOR     subscriber-ANY
 *
 * The public keys in the daemon's folder are its allow-list. */
#ifndef FUSION_NET_KEYS_H
#define FUSION_NET_KEYS_H

#include "base/bytes.h"
#include "base/ring.h"
#include "config/config.h"

#define FUSION_KEY_LENGTH 40
#define FUSION_DEFAULT_SUBSCRIBER "watch"

typedef struct {
    char text[FUSION_KEY_LENGTH + 8]; /* ends in a zero, and in whole words */
} fusion_key;

typedef enum {
    FUSION_KEY_DAEMON,
    FUSION_KEY_NODE,
    FUSION_KEY_SUBSCRIBER,
} fusion_key_role;

/* What a node or a subscriber needs. */
typedef struct {
    fusion_key server;
    fusion_key own;
    fusion_key secret;
} fusion_client_keys;

typedef struct {
    fusion_key key;
    const char *sensor; /* NULL for a subscriber's */
} fusion_allowed_key;

/* What the daemon needs. */
typedef struct {
    fusion_key secret;
    fusion_ring allowed; /* of fusion_allowed_key, sorted */
} fusion_keyring;

/* Sets `path` to a key's file. `suffix` is "pub" or "key". */
const char *fusion_key_path(const char *dir, fusion_key_role role, const char *name, const char *suffix,
                            fusion_bytes *path);

bool fusion_client_keys_load(const char *dir, fusion_key_role role, const char *name, fusion_client_keys *keys,
                             fusion_error *error);

/* Makes a socket a CURVE client, unless `keys` is NULL. Comes before it connects. */
void fusion_socket_use_keys(void *socket, const fusion_client_keys *keys);

/* What a client's monitor has seen of these events, if it means that the keys are wrong for good; otherwise NULL. */
#define FUSION_KEY_EVENTS (ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL)
const char *fusion_key_refusal(const fusion_client_keys *keys, int event, uint32_t value);

/* Warns of each sensor that has no key. The ring borrows the sensors' names. Clear it also after a failure. */
bool fusion_keyring_load(fusion_keyring *ring, const fusion_config *config, fusion_error *error);
void fusion_keyring_clear(fusion_keyring *ring);

/* NULL if the key is not allowed. */
const fusion_allowed_key *fusion_keyring_find(const fusion_keyring *ring, const char *key);

/* Whether the public key is there, as far as this user can see. */
bool fusion_key_exists(const char *dir, fusion_key_role role, const char *name);

/* Makes a pair unless its public key exists, and sets whether it did. It never replaces a key that is in use. */
bool fusion_key_make(const char *dir, fusion_key_role role, const char *name, bool *made, fusion_error *error);

#endif
