#include "net/socket.h"

#include "base/memory.h"
#include "os/process.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define MAX_POLLED 16

void *fusion_context_new(void)
{
    return zmq_ctx_new();
}

void fusion_context_destroy(void *context)
{
    while (context != NULL && zmq_ctx_term(context) != 0 && errno == EINTR) {
    }
}

void fusion_socket_set(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

void *fusion_socket_new(void *context, int type, const char *endpoint, int64_t largest_frame)
{
    void *socket = zmq_socket(context, type);
    zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &largest_frame, sizeof largest_frame);
    fusion_socket_set(socket, ZMQ_LINGER, 0);
    fusion_socket_set(socket, ZMQ_IPV6, strchr(endpoint, '[') != NULL);
    return socket;
}

void fusion_socket_close(void *socket, int linger)
{
    if (socket != NULL) {
        fusion_socket_set(socket, ZMQ_LINGER, linger);
        zmq_close(socket);
    }
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* ZeroMQ removes whatever is at the path of an ipc endpoint, be it a file or another daemon's socket.
 * Returns an errno unless nothing is there but a socket that no one listens on. */
static int check_ipc_path(const char *path)
{
    struct stat status;
    if (lstat(path, &status) != 0) {
        return 0;
    }
    if (!S_ISSOCK(status.st_mode)) {
        return EEXIST;
    }
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool listens = connect(probe, (struct sockaddr *)&address, sizeof address) == 0 || errno == EAGAIN;
    close(probe);
    return listens ? EADDRINUSE : 0;
}

/* Returns 0 or an errno. */
static int try_to_bind(void *socket, const char *endpoint)
{
    int problem = starts_with(endpoint, "ipc://") ? check_ipc_path(endpoint + strlen("ipc://")) : 0;
    return problem != 0 || zmq_bind(socket, endpoint) == 0 ? problem : errno;
}

bool fusion_socket_bind(void *socket, const char *key, const char *endpoint, char bound[FUSION_ENDPOINT_SIZE],
                        fusion_error *error)
{
    static const char by_name[] = "tcp://localhost:"; /* ZeroMQ binds only to numbers and interfaces */
    size_t size = FUSION_ENDPOINT_SIZE;
    bool named = starts_with(endpoint, by_name);
    snprintf(bound, size, "%s%s", named ? "tcp://127.0.0.1:" : "", endpoint + (named ? strlen(by_name) : 0));
    int problem = try_to_bind(socket, bound);
    for (unsigned tries = 0; problem == EADDRINUSE && fusion_await_predecessor(&tries);) {
        problem = try_to_bind(socket, bound);
    }
    if (problem == 0) {
        zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, bound, &size);
        return true;
    }
    const char *hint = problem == EADDRINUSE ? "; is another fusiond running?"
                       : problem == ENODEV   ? "; the host must be an address or an interface of this machine"
                                             : "";
    return fusion_fail(error, "%s: cannot listen on %s: %s%s", key, endpoint, zmq_strerror(problem), hint);
}

void fusion_endpoint_from_afar(const char *bound, const char *known, char reachable[FUSION_ENDPOINT_SIZE])
{
    if (!starts_with(bound, "tcp://*:") && !starts_with(bound, "tcp://0.0.0.0:") &&
        !starts_with(bound, "tcp://[::]:")) {
        snprintf(reachable, FUSION_ENDPOINT_SIZE, "%s", bound);
        return;
    }
    known = starts_with(known, "tcp://") ? known : "tcp://127.0.0.1:";
    snprintf(reachable, FUSION_ENDPOINT_SIZE, "%.*s%s", (int)(strrchr(known, ':') - known), known, strrchr(bound, ':'));
}

bool fusion_socket_skip_rest(void *socket, zmq_msg_t *frame)
{
    bool any = zmq_msg_more(frame) != 0;
    zmq_msg_t extra;
    zmq_msg_init(&extra);
    for (bool more = any; more;) {
        more = zmq_msg_recv(&extra, socket, ZMQ_DONTWAIT) >= 0 && zmq_msg_more(&extra) != 0;
    }
    zmq_msg_close(&extra);
    return any;
}

static int socket_option(void *socket, int option)
{
    int value = 0;
    zmq_getsockopt(socket, option, &value, &(size_t){sizeof value});
    return value;
}

/* zmq_poll would ask every socket again after waking, at two system calls each, while a sample waits. */
void fusion_poll(zmq_pollitem_t *items, size_t count, int milliseconds)
{
    struct pollfd descriptors[MAX_POLLED];
    count = fusion_min_size(count, MAX_POLLED);
    for (size_t i = 0; i < count; i++) {
        void *socket = items[i].socket;
        bool has_input = socket != NULL && (socket_option(socket, ZMQ_EVENTS) & ZMQ_POLLIN) != 0;
        items[i].revents = has_input ? ZMQ_POLLIN : 0;
        milliseconds = has_input ? 0 : milliseconds;
        descriptors[i] = (struct pollfd){socket != NULL ? socket_option(socket, ZMQ_FD) : items[i].fd, POLLIN, 0};
    }
    poll(descriptors, count, milliseconds);
    for (size_t i = 0; i < count; i++) {
        if (descriptors[i].revents != 0) {
            items[i].revents = ZMQ_POLLIN;
        }
    }
}

void *fusion_monitor_new(void *context, void *socket, int events)
{
    char endpoint[64];
    snprintf(endpoint, sizeof endpoint, "inproc://monitor-%" PRIx64, fusion_unique_id());
    void *monitor = fusion_socket_new(context, ZMQ_PAIR, endpoint, -1);
    fusion_socket_set(monitor, ZMQ_RCVHWM, 0); /* a full queue would block ZeroMQ's own thread */
    zmq_socket_monitor(socket, endpoint, events);
    zmq_connect(monitor, endpoint);
    socket_option(monitor, ZMQ_EVENTS); /* its descriptor signals only once it has been found empty */
    return monitor;
}

zmq_pollitem_t fusion_monitor_item(void *monitor)
{
    return (zmq_pollitem_t){.fd = socket_option(monitor, ZMQ_FD)};
}

int fusion_monitor_take(void *monitor, uint32_t *value)
{
    uint16_t event = 0;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    if (zmq_msg_recv(&frame, monitor, ZMQ_DONTWAIT) >= (int)(sizeof event + sizeof *value)) {
        memcpy(&event, zmq_msg_data(&frame), sizeof event);
        memcpy(value, (const char *)zmq_msg_data(&frame) + sizeof event, sizeof *value);
        fusion_socket_skip_rest(monitor, &frame);
    }
    zmq_msg_close(&frame);
    return event;
}
