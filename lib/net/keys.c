#include "net/keys.h"

#include "os/file_name.h"
#include "os/log.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zmq.h>

#define Z85 "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
#define KEY_BYTES 32

const char *fusion_key_path(const char *dir, fusion_key_role role, const char *name, const char *suffix,
                            fusion_bytes *path)
{
    static const char *const prefixes[] = {"daemon", "node-", "subscriber-"};
    path->size = 0;
    fusion_bytes_printf(path, "%s/%s", dir, prefixes[role]);
    fusion_append_file_name(role != FUSION_KEY_DAEMON ? name : "", path);
    fusion_bytes_printf(path, ".%s", suffix);
    return (const char *)path->data;
}

static bool read_key(const char *path, bool is_secret, fusion_key *key, fusion_error *error)
{
    struct stat status;
    *key = (fusion_key){0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool readable = fd >= 0 && fstat(fd, &status) == 0 && read(fd, key->text, sizeof key->text - 1) >= 0;
    int cause = errno;
    if (fd >= 0) {
        close(fd);
    }
    if (!readable) {
        return fusion_fail(error, "%s: cannot read the key: %s%s", path, strerror(cause),
                           cause == ENOENT ? "; \"fusionctl keygen\" makes it, or copy it from where that ran" : "");
    }
    if (is_secret && (status.st_mode & S_IRWXO) != 0) {
        fusion_log(FUSION_LOG_WARNING, "%s: every user can read this secret; chmod 600 it", path);
    }
    uint8_t bytes[KEY_BYTES];
    const char *rest = key->text + strspn(key->text, Z85);
    bool valid = rest == key->text + FUSION_KEY_LENGTH && rest[strspn(rest, " \t\r\n")] == '\0';
    memset(key->text + FUSION_KEY_LENGTH, 0, sizeof key->text - FUSION_KEY_LENGTH);
    return (valid && zmq_z85_decode(bytes, key->text) != NULL) ||
           fusion_fail(error, "%s: expected a key: one line of 40 characters of Z85", path);
}

bool fusion_key_exists(const char *dir, fusion_key_role role, const char *name)
{
    fusion_bytes path = {0};
    bool exists = access(fusion_key_path(dir, role, name, "pub", &path), F_OK) == 0 || errno == EACCES;
    fusion_bytes_clear(&path);
    return exists;
}

bool fusion_client_keys_load(const char *dir, fusion_key_role role, const char *name, fusion_client_keys *keys,
                             fusion_error *error)
{
    fusion_bytes path = {0};
    keys->own = (fusion_key){0};
    bool good = read_key(fusion_key_path(dir, FUSION_KEY_DAEMON, "", "pub", &path), false, &keys->server, error) &&
                read_key(fusion_key_path(dir, role, name, "key", &path), true, &keys->secret, error) &&
                (zmq_curve_public(keys->own.text, keys->secret.text) == 0 ||
                 fusion_fail(error, "this ZeroMQ was built without CURVE"));
    fusion_bytes_clear(&path);
    return good;
}

void fusion_socket_use_keys(void *socket, const fusion_client_keys *keys)
{
    if (keys != NULL) {
        zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, keys->server.text, FUSION_KEY_LENGTH + 1);
        zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, keys->own.text, FUSION_KEY_LENGTH + 1);
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, keys->secret.text, FUSION_KEY_LENGTH + 1);
    }
}

const char *fusion_key_refusal(const fusion_client_keys *keys, int event, uint32_t value)
{
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) {
        return "it does not know this key; put the .pub file into its folder of keys, and reload it";
    }
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL && value == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH) {
        return keys != NULL ? "it uses no keys, and network.keys is set here"
                            : "it needs a key, and network.keys is not set here";
    }
    return NULL;
}

static fusion_allowed_key *allowed_at(const fusion_keyring *ring, size_t index)
{
    return fusion_ring_at(&ring->allowed, index);
}

/* How many allowed keys sort before this one. */
static size_t place_of(const fusion_keyring *ring, const char *key)
{
    size_t low = 0;
    for (size_t high = ring->allowed.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(allowed_at(ring, middle)->key.text, key) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

const fusion_allowed_key *fusion_keyring_find(const fusion_keyring *ring, const char *key)
{
    size_t place = place_of(ring, key);
    return place < ring->allowed.count && strcmp(allowed_at(ring, place)->key.text, key) == 0 ? allowed_at(ring, place)
                                                                                              : NULL;
}

static bool allow(fusion_keyring *ring, const char *path, const char *sensor, fusion_error *error)
{
    fusion_allowed_key entry = {.sensor = sensor};
    if (!read_key(path, false, &entry.key, error)) {
        return false;
    }
    if (fusion_keyring_find(ring, entry.key.text) != NULL) {
        return fusion_fail(error, "%s: another file holds the same key; each node and subscriber needs its own", path);
    }
    *(fusion_allowed_key *)fusion_ring_insert(&ring->allowed, place_of(ring, entry.key.text)) = entry;
    return true;
}

static bool allow_subscribers(fusion_keyring *ring, const char *dir, fusion_bytes *path, fusion_error *error)
{
    DIR *folder = opendir(dir);
    if (folder == NULL) {
        return fusion_fail(error, "%s: cannot list the keys: %s", dir, strerror(errno));
    }
    bool good = true;
    for (const struct dirent *entry; good && (entry = readdir(folder)) != NULL;) {
        path->size = 0;
        fusion_bytes_printf(path, "%s/%s", dir, entry->d_name);
        good = fnmatch("subscriber-*.pub", entry->d_name, 0) != 0 || allow(ring, (const char *)path->data, NULL, error);
    }
    closedir(folder);
    return good;
}

bool fusion_keyring_load(fusion_keyring *ring, const fusion_config *config, fusion_error *error)
{
    const char *dir = config->network.keys;
    fusion_bytes path = {0};
    *ring = (fusion_keyring){.allowed = {.item_size = sizeof(fusion_allowed_key)}};
    bool good = read_key(fusion_key_path(dir, FUSION_KEY_DAEMON, "", "key", &path), true, &ring->secret, error);
    for (size_t i = 0; good && i < config->system.sensor_count; i++) {
        const char *sensor = config->system.sensors[i].name;
        const char *file = fusion_key_path(dir, FUSION_KEY_NODE, sensor, "pub", &path);
        if (!fusion_key_exists(dir, FUSION_KEY_NODE, sensor)) {
            fusion_log(FUSION_LOG_WARNING, "sensor %s has no key (%s), so no node can speak for it", sensor, file);
        } else {
            good = allow(ring, file, sensor, error);
        }
    }
    good = good && allow_subscribers(ring, dir, &path, error);
    fusion_bytes_clear(&path);
    return good;
}

void fusion_keyring_clear(fusion_keyring *ring)
{
    explicit_bzero(&ring->secret, sizeof ring->secret);
    fusion_ring_clear(&ring->allowed);
}

/* Root's files go to the folder's owner, which is the service's user where the packages made the folder. */
static bool write_key(const char *dir, const char *path, const fusion_key *key, mode_t mode, fusion_error *error)
{
    struct stat folder;
    char line[FUSION_KEY_LENGTH + 1];
    memcpy(line, key->text, FUSION_KEY_LENGTH);
    line[FUSION_KEY_LENGTH] = '\n';
    unlink(path);
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    bool written = fd >= 0 && fchmod(fd, mode) == 0 && stat(dir, &folder) == 0 &&
                   (geteuid() != 0 || fchown(fd, folder.st_uid, folder.st_gid) == 0) &&
                   write(fd, line, sizeof line) == sizeof line;
    if (!written) {
        fusion_fail(error, "%s: cannot write the key: %s", path, strerror(errno));
    }
    if (fd >= 0) {
        close(fd);
    }
    if (fd >= 0 && !written) {
        unlink(path);
    }
    return written;
}

/* A client's secret without its public key has been revoked, so it is replaced. The daemon's has only lost it. */
static bool make_pair(const char *dir, fusion_key_role role, const char *secret_path, fusion_key *own,
                      fusion_error *error)
{
    fusion_key secret = {0};
    if (role == FUSION_KEY_DAEMON && access(secret_path, F_OK) == 0) {
        return read_key(secret_path, true, &secret, error) && zmq_curve_public(own->text, secret.text) == 0;
    }
    return (zmq_curve_keypair(own->text, secret.text) == 0 ||
            fusion_fail(error, "this ZeroMQ was built without CURVE")) &&
           write_key(dir, secret_path, &secret, 0600, error);
}

bool fusion_key_make(const char *dir, fusion_key_role role, const char *name, bool *made, fusion_error *error)
{
    fusion_bytes path = {0};
    fusion_key own = {0};
    *made = !fusion_key_exists(dir, role, name);
    bool good = !*made || (make_pair(dir, role, fusion_key_path(dir, role, name, "key", &path), &own, error) &&
                           write_key(dir, fusion_key_path(dir, role, name, "pub", &path), &own, 0644, error));
    fusion_bytes_clear(&path);
    return good;
}
