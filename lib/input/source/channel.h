/* A live source that may go away. It is reopened with backoff, and stays one descriptor to poll throughout. */
#ifndef FUSION_INPUT_SOURCE_CHANNEL_H
#define FUSION_INPUT_SOURCE_CHANNEL_H

#include "input/source/source.h"
#include "os/log.h"

#define FUSION_TAIL_SIZE 128

typedef struct {
    /* Each says why it failed in the channel's `problem`. `open` sets `fd`. */
    bool (*open)(fusion_channel *channel);
    fusion_source_result (*read)(fusion_channel *channel, char *buffer, size_t *size);
    bool is_file;           /* so `fd` cannot be polled */
    fusion_time first_look; /* after opening; 0 for the usual interval */
} fusion_channel_kind;

extern const fusion_channel_kind fusion_udp_channel;
extern const fusion_channel_kind fusion_tcp_channel;
extern const fusion_channel_kind fusion_serial_channel;
extern const fusion_channel_kind fusion_fifo_channel;
extern const fusion_channel_kind fusion_followed_channel;

struct fusion_channel {
    const fusion_channel_kind *kind;
    fusion_address address;
    const char *name;
    int poller;  /* epoll, over the next three */
    int timer;   /* for the next attempt, or the next look at an open source */
    int watcher; /* inotify on a followed file's folder, or -1 */
    int fd;      /* -1 while it is away */
    fusion_time opened_at;
    fusion_time backoff;
    bool has_bytes;     /* since it was opened */
    bool began_at_once; /* a serial device sent them with no pause after that */
    bool is_reported;   /* as away */
    fusion_error problem;
    fusion_log_limit log;
    /* sockets */
    size_t attempts; /* to take turns among a host's addresses */
    bool is_connecting;
    uint32_t drops; /* of this socket, by the kernel's count */
    uint32_t reads;
    uint64_t lost;   /* datagrams that no one has counted yet */
    bool ends_lines; /* the sender of datagrams does */
    /* a followed file */
    bool starts_at_rotated;
    uint64_t offset;
    char tail[FUSION_TAIL_SIZE]; /* the bytes just before it, by which a rewritten file is known */
};

/* Makes the first attempt. `name` is borrowed. Returns NULL only if it gets no descriptor. */
fusion_channel *fusion_channel_new(const fusion_channel_kind *kind, const fusion_address *address, const char *name,
                                   bool starts_at_rotated, fusion_error *error);
void fusion_channel_destroy(fusion_channel *channel);

/* Never ends or fails. */
fusion_source_result fusion_channel_read(fusion_channel *channel, char *buffer, size_t *size);

/* For the kinds: closes `fd` and takes another; waits for other events on it; reads it; notes errno as the problem. */
void fusion_channel_replace(fusion_channel *channel, int fd);
void fusion_channel_await(fusion_channel *channel, uint32_t events);
fusion_source_result fusion_channel_read_stream(fusion_channel *channel, char *buffer, size_t *size);
bool fusion_channel_fail(fusion_channel *channel, const char *action);

bool fusion_is_ready(int fd, short events, int timeout);

#endif
