/* A UDP port that is listened on, and a TCP server that is connected to. Nothing is ever sent. */
#include "input/source/channel.h"

#include "os/clock.h"
#include "text/lines.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#define CONNECT_TIMEOUT (5 * FUSION_SECOND)
#define READS_PER_COUNT 256
#define RECEIVE_BUFFER (4 << 20) /* bytes; the system may allow less */

typedef struct {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
    socklen_t size;
} endpoint;

static bool set_option(const fusion_channel *channel, int level, int name, int value)
{
    return setsockopt(channel->fd, level, name, &value, sizeof value) == 0;
}

/* Each attempt takes the host's next address. */
static bool open_socket(fusion_channel *channel, int type, endpoint *where)
{
    const fusion_address *address = &channel->address;
    struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = type};
    struct addrinfo *found = NULL;
    int failure = getaddrinfo(address->host[0] != '\0' ? address->host : "0.0.0.0", address->port, &hints, &found);
    if (failure != 0 || found == NULL) {
        return fusion_fail(&channel->problem, "cannot find the host: %s", gai_strerror(failure));
    }
    const struct addrinfo *chosen = found;
    for (size_t skipped = channel->attempts++ % 840; skipped > 0; skipped--) { /* 840 is a multiple of 1 to 8 */
        chosen = chosen->ai_next != NULL ? chosen->ai_next : found;
    }
    where->size = chosen->ai_addrlen < sizeof where->v6 ? chosen->ai_addrlen : sizeof where->v6;
    memcpy(&where->v6, chosen->ai_addr, where->size);
    freeaddrinfo(found);
    channel->fd = socket(where->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return channel->fd >= 0 || fusion_channel_fail(channel, "make a socket");
}

static bool join_group(const fusion_channel *channel, const endpoint *where)
{
    struct group_req request = {0};
    bool is_v4 = where->any.sa_family == AF_INET;
    request.gr_interface = is_v4 ? 0 : where->v6.sin6_scope_id;
    memcpy(&request.gr_group, &where->v6, where->size);
    return setsockopt(channel->fd, is_v4 ? IPPROTO_IP : IPPROTO_IPV6, MCAST_JOIN_GROUP, &request, sizeof request) == 0;
}

/* Only an address whose datagrams reach every listener is shared. On any other, one listener would take them all. */
static bool open_udp(fusion_channel *channel)
{
    endpoint where = {0};
    channel->drops = 0;
    if (!open_socket(channel, SOCK_DGRAM, &where)) {
        return false;
    }
    bool is_v4 = where.any.sa_family == AF_INET;
    uint32_t host = ntohl(where.v4.sin_addr.s_addr);
    bool is_group = is_v4 ? IN_MULTICAST(host) : where.v6.sin6_addr.s6_addr[0] == 0xFF;
    set_option(channel, SOL_SOCKET, SO_REUSEADDR, is_group || (is_v4 && (host & 0xFF) == 0xFF));
    set_option(channel, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
    if (bind(channel->fd, &where.any, where.size) != 0) {
        return fusion_channel_fail(channel, "listen");
    }
    return !is_group || join_group(channel, &where) || fusion_channel_fail(channel, "join the group");
}

/* SO_RXQ_OVFL has the same count, but only on the next datagram, and after a burst there may be none. */
static void note_drops(fusion_channel *channel)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    if (getsockopt(channel->fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory}) != 0 ||
        memory[SK_MEMINFO_DROPS] == channel->drops) {
        return;
    }
    uint32_t count = memory[SK_MEMINFO_DROPS] - channel->drops;
    channel->drops = memory[SK_MEMINFO_DROPS];
    channel->lost += count;
    fusion_log_limited(&channel->log, FUSION_LOG_WARNING,
                       "%s: the kernel dropped %u datagrams, most likely since they came faster than they were read; "
                       "raise the sysctl net.core.rmem_max",
                       channel->name, count);
}

/* Many senders leave out the line end. One that has sent it may split its lines, as a serial bridge does. */
static fusion_source_result read_udp(fusion_channel *channel, char *buffer, size_t *size)
{
    fusion_source_result result = fusion_channel_read_stream(channel, buffer, size);
    if (result == FUSION_SOURCE_WAIT || ++channel->reads % READS_PER_COUNT == 0) {
        note_drops(channel);
    }
    if (result != FUSION_SOURCE_BYTES) {
        return result == FUSION_SOURCE_END ? FUSION_SOURCE_WAIT : result; /* an empty datagram */
    }
    if (buffer[*size - 1] == '\0') { /* a C string */
        --*size;
    }
    channel->ends_lines |= *size > 0 && (buffer[*size - 1] == '\n' || buffer[*size - 1] == '\r');
    if (!channel->ends_lines && *size < FUSION_READ_SIZE) {
        buffer[(*size)++] = '\n';
    }
    return result;
}

const fusion_channel_kind fusion_udp_channel = {open_udp, .read = read_udp};

/* The probes find a server that has lost power within about 11 s. */
static bool open_tcp(fusion_channel *channel)
{
    endpoint where = {0};
    if (!open_socket(channel, SOCK_STREAM, &where)) {
        return false;
    }
    set_option(channel, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(channel, IPPROTO_TCP, TCP_KEEPIDLE, 5);
    set_option(channel, IPPROTO_TCP, TCP_KEEPINTVL, 2);
    set_option(channel, IPPROTO_TCP, TCP_KEEPCNT, 3);
    channel->is_connecting = true;
    return connect(channel->fd, &where.any, where.size) == 0 || errno == EINPROGRESS ||
           fusion_channel_fail(channel, "connect");
}

/* With no server on a local port, the kernel may pick that very port for our end. */
static bool is_connected_to_itself(int fd)
{
    endpoint own = {.size = sizeof own.v6};
    endpoint peer = {.size = sizeof peer.v6};
    return getsockname(fd, &own.any, &own.size) == 0 && getpeername(fd, &peer.any, &peer.size) == 0 &&
           own.size == peer.size && memcmp(&own.any, &peer.any, own.size) == 0;
}

static fusion_source_result read_tcp(fusion_channel *channel, char *buffer, size_t *size)
{
    if (channel->is_connecting) {
        int failure = ETIMEDOUT;
        if (fusion_is_ready(channel->fd, POLLOUT, 0)) {
            getsockopt(channel->fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
        } else if (fusion_clock_monotonic() - channel->opened_at < CONNECT_TIMEOUT) {
            return FUSION_SOURCE_WAIT;
        }
        if (failure != 0 || is_connected_to_itself(channel->fd)) {
            errno = failure != 0 ? failure : ECONNREFUSED;
            fusion_channel_fail(channel, "connect");
            return FUSION_SOURCE_FAILED;
        }
        channel->is_connecting = false;
        channel->attempts--; /* the address that worked comes first next time */
        fusion_channel_await(channel, EPOLLIN);
    }
    return fusion_channel_read_stream(channel, buffer, size);
}

const fusion_channel_kind fusion_tcp_channel = {open_tcp, .read = read_tcp};
