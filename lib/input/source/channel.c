#include "input/source/channel.h"

#include "base/memory.h"
#include "os/clock.h"
#include "text/lines.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define FIRST_BACKOFF (50 * FUSION_MILLISECOND)
#define LAST_BACKOFF (2 * FUSION_SECOND)
#define LOOK_INTERVAL (250 * FUSION_MILLISECOND) /* for changes that raise no event, as on a network file system */

bool fusion_is_ready(int fd, short events, int timeout)
{
    struct pollfd watch = {.fd = fd, .events = events};
    return poll(&watch, 1, timeout) > 0;
}

bool fusion_channel_fail(fusion_channel *channel, const char *action)
{
    return fusion_fail(&channel->problem, "cannot %s: %s", action, strerror(errno));
}

static void set_timer(const fusion_channel *channel, fusion_time wait, fusion_time interval)
{
    struct itimerspec times = {.it_interval = {interval / FUSION_SECOND, interval % FUSION_SECOND},
                               .it_value = {wait / FUSION_SECOND, wait % FUSION_SECOND}};
    timerfd_settime(channel->timer, 0, &times, NULL);
}

void fusion_channel_await(fusion_channel *channel, uint32_t events)
{
    epoll_ctl(channel->poller, EPOLL_CTL_MOD, channel->fd, &(struct epoll_event){.events = events});
}

static void start_polling(const fusion_channel *channel)
{
    if (!channel->kind->is_file) {
        struct epoll_event event = {.events = channel->is_connecting ? EPOLLOUT : EPOLLIN};
        epoll_ctl(channel->poller, EPOLL_CTL_ADD, channel->fd, &event);
    }
}

static void close_source(fusion_channel *channel)
{
    if (channel->fd >= 0) {
        epoll_ctl(channel->poller, EPOLL_CTL_DEL, channel->fd, NULL);
        close(channel->fd);
    }
    channel->fd = -1;
}

void fusion_channel_replace(fusion_channel *channel, int fd)
{
    close_source(channel);
    channel->fd = fd;
    start_polling(channel);
}

static void go_away(fusion_channel *channel)
{
    close_source(channel);
    if (!channel->is_reported) {
        fusion_log_limited(&channel->log, FUSION_LOG_WARNING, "%s: %s; trying again until it is there", channel->name,
                           channel->problem.text);
    }
    channel->is_reported = true;
    set_timer(channel, channel->backoff, 0);
    channel->backoff = fusion_earlier(2 * channel->backoff, LAST_BACKOFF);
}

static void attempt(fusion_channel *channel)
{
    channel->has_bytes = channel->began_at_once = false;
    channel->opened_at = fusion_clock_monotonic();
    if (!channel->kind->open(channel)) {
        go_away(channel);
        return;
    }
    start_polling(channel);
    set_timer(channel, channel->kind->first_look > 0 ? channel->kind->first_look : LOOK_INTERVAL, LOOK_INTERVAL);
}

fusion_channel *fusion_channel_new(const fusion_channel_kind *kind, const fusion_address *address, const char *name,
                                   bool starts_at_rotated, fusion_error *error)
{
    fusion_channel *channel = fusion_alloc(1, sizeof *channel);
    *channel = (fusion_channel){kind,
                                *address,
                                name,
                                epoll_create1(EPOLL_CLOEXEC),
                                timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
                                .watcher = -1,
                                .fd = -1,
                                .backoff = FIRST_BACKOFF,
                                .starts_at_rotated = starts_at_rotated};
    if (channel->poller < 0 || channel->timer < 0 ||
        epoll_ctl(channel->poller, EPOLL_CTL_ADD, channel->timer, &(struct epoll_event){.events = EPOLLIN}) != 0) {
        fusion_fail(error, "%s: cannot open: %s", name, strerror(errno));
        fusion_channel_destroy(channel);
        return NULL;
    }
    attempt(channel);
    return channel;
}

void fusion_channel_destroy(fusion_channel *channel)
{
    const int descriptors[] = {channel->fd, channel->watcher, channel->timer, channel->poller};
    for (size_t i = 0; i < FUSION_COUNT(descriptors); i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
    free(channel);
}

fusion_source_result fusion_channel_read_stream(fusion_channel *channel, char *buffer, size_t *size)
{
    ssize_t count = read(channel->fd, buffer, FUSION_READ_SIZE);
    if (count > 0) {
        *size = (size_t)count;
        return FUSION_SOURCE_BYTES;
    }
    if (count == 0) {
        fusion_fail(&channel->problem, "the other end has closed");
        return FUSION_SOURCE_END;
    }
    if (errno == EAGAIN || errno == EINTR) {
        return FUSION_SOURCE_WAIT;
    }
    fusion_channel_fail(channel, "read");
    return FUSION_SOURCE_FAILED;
}

/* Returns whether the timer has run out. */
static bool take_events(const fusion_channel *channel)
{
    char events[4096];
    for (int round = 0; round < 16 && channel->watcher >= 0; round++) {
        if (read(channel->watcher, events, sizeof events) <= 0) {
            break;
        }
    }
    return read(channel->timer, events, sizeof(uint64_t)) > 0;
}

fusion_source_result fusion_channel_read(fusion_channel *channel, char *buffer, size_t *size)
{
    if (take_events(channel) && channel->fd < 0) {
        attempt(channel);
    }
    if (channel->fd < 0) {
        return FUSION_SOURCE_WAIT;
    }
    fusion_source_result result = channel->kind->read(channel, buffer, size);
    if (result == FUSION_SOURCE_BYTES) {
        if (channel->is_reported) {
            fusion_log_limited(&channel->log, FUSION_LOG_INFO, "%s is back", channel->name);
        }
        channel->is_reported = false;
        channel->has_bytes = true;
        channel->backoff = FIRST_BACKOFF;
    } else if (result == FUSION_SOURCE_END || result == FUSION_SOURCE_FAILED) {
        go_away(channel);
        return channel->has_bytes ? FUSION_SOURCE_INTERRUPTED : FUSION_SOURCE_WAIT;
    }
    return result;
}
