#include "web/client/fetch.h"

#include "os/clock.h"
#include "web/address.h"

#include <errno.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#define TIMEOUT_SECONDS 5
#define MAX_RESPONSE ((size_t)64 << 20)
#define CHUNK 65536

/* Under HTTP/1.0 the body is neither chunked nor followed by anything, so the response is all up to the close. */
static bool exchange(int fd, const struct addrinfo *peer, const fusion_bytes *request, fusion_bytes *response)
{
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    fusion_time deadline = fusion_clock_monotonic() + 2 * FUSION_SECOND * TIMEOUT_SECONDS;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    if (connect(fd, peer->ai_addr, peer->ai_addrlen) != 0 ||
        send(fd, request->data, request->size, MSG_NOSIGNAL) != (ssize_t)request->size) {
        return false;
    }
    while (response->size < MAX_RESPONSE && fusion_clock_monotonic() < deadline) {
        ssize_t count = read(fd, fusion_bytes_reserve(response, CHUNK), CHUNK);
        if (count <= 0) {
            return count == 0;
        }
        response->size += (size_t)count;
    }
    errno = ETIMEDOUT;
    return false;
}

static bool take_body(const fusion_bytes *response, const char *address, fusion_bytes *body, fusion_error *error)
{
    const char *text = (const char *)response->data;
    const char *end = response->size > 0 ? memmem(text, response->size, "\r\n\r\n", 4) : NULL;
    if (end == NULL || end - text < 12 || memcmp(text, "HTTP/1.", 7) != 0) {
        return fusion_fail(error, "%s does not speak HTTP", address);
    }
    if (memcmp(text + 9, "200", 3) != 0) {
        return fusion_fail(error, "%s answers with HTTP status %.3s", address, text + 9);
    }
    fusion_bytes_append(body, end + 4, response->size - (size_t)(end + 4 - text));
    return true;
}

bool fusion_fetch(const char *address, const char *path, fusion_bytes *body, fusion_error *error)
{
    struct addrinfo *peer = fusion_resolve_address(address, error);
    if (peer == NULL) {
        return false;
    }
    fusion_bytes request = {0};
    fusion_bytes response = {0};
    fusion_bytes_printf(&request, "GET %s HTTP/1.0\r\nHost: %s\r\n\r\n", path, address);
    int fd = socket(peer->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool good = fd >= 0 && exchange(fd, peer, &request, &response);
    good = good ? take_body(&response, address, body, error)
                : fusion_fail(error, "no daemon answers at %s: %s", address,
                              strerror(errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno));
    if (fd >= 0) {
        close(fd);
    }
    freeaddrinfo(peer);
    fusion_bytes_clear(&request);
    fusion_bytes_clear(&response);
    return good;
}
