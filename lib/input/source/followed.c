/* A file that grows, and may be rotated: renamed and made anew, or copied and emptied. */
#include "input/source/channel.h"

#include "base/memory.h"
#include "text/lines.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#define OPEN_FLAGS (O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)
#define MAX_COUNTER_LENGTH 4 /* of .999; a longer suffix is a date */

typedef struct {
    char folder[PATH_MAX];
    const char *name;
} location;

/* A rotated file: the followed one's name, and then a counter or a date, as in gps.csv.1 or gps.csv-20240301. */
typedef struct {
    char suffix[NAME_MAX + 1]; /* empty for none */
    struct stat status;
} rotated;

static location locate(const char *path)
{
    const char *slash = strrchr(path, '/');
    location where = {".", slash != NULL ? slash + 1 : path};
    if (slash != NULL) {
        snprintf(where.folder, sizeof where.folder, "%.*s", (int)(slash - path) + 1, path);
    }
    return where;
}

static bool next_rotated(DIR *folder, const char *name, rotated *found)
{
    for (const struct dirent *entry; folder != NULL && (entry = readdir(folder)) != NULL;) {
        if (strncmp(entry->d_name, name, strlen(name)) != 0) {
            continue;
        }
        const char *suffix = entry->d_name + strlen(name);
        if (strspn(suffix, ".-_") == 1 && suffix[1] != '\0' && strspn(suffix, "0123456789.-_:T") == strlen(suffix) &&
            fstatat(dirfd(folder), entry->d_name, &found->status, 0) == 0 && S_ISREG(found->status.st_mode)) {
            snprintf(found->suffix, sizeof found->suffix, "%s", suffix);
            return true;
        }
    }
    return false;
}

/* By the last write; within one tick of that clock, a higher counter or an earlier date is older. */
static bool is_older(const rotated *a, const rotated *b)
{
    const struct timespec *first = &a->status.st_mtim;
    const struct timespec *second = &b->status.st_mtim;
    if (first->tv_sec != second->tv_sec || first->tv_nsec != second->tv_nsec) {
        return first->tv_sec != second->tv_sec ? first->tv_sec < second->tv_sec : first->tv_nsec < second->tv_nsec;
    }
    int order = strverscmp(a->suffix, b->suffix);
    return strlen(a->suffix) <= MAX_COUNTER_LENGTH ? order > 0 : order < 0;
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static size_t tail_size(const fusion_channel *channel)
{
    return channel->offset < FUSION_TAIL_SIZE ? (size_t)channel->offset : FUSION_TAIL_SIZE;
}

/* Whether a file has the bytes that were read last, in their place. */
static bool has_tail(const fusion_channel *channel, int fd)
{
    char found[FUSION_TAIL_SIZE];
    size_t size = tail_size(channel);
    return pread(fd, found, size, (off_t)(channel->offset - size)) == (ssize_t)size &&
           memcmp(found, channel->tail, size) == 0;
}

static int open_rotated(const fusion_channel *channel, const char *suffix)
{
    char path[PATH_MAX + NAME_MAX + 1];
    snprintf(path, sizeof path, "%s%s", channel->address.path, suffix);
    return open(path, OPEN_FLAGS);
}

/* The oldest rotated file after `held`, or of all if that is NULL; otherwise the followed one. -1 if there is none. */
static int open_successor(const fusion_channel *channel, const struct stat *held)
{
    location where = locate(channel->address.path);
    DIR *folder = opendir(where.folder);
    rotated own = {.suffix = ""};
    rotated best = {.suffix = ""};
    for (rotated entry; held != NULL && next_rotated(folder, where.name, &entry);) {
        own = is_same_file(&entry.status, held) ? entry : own;
    }
    if (folder != NULL) {
        rewinddir(folder);
    }
    for (rotated entry; (held == NULL || own.suffix[0] != '\0') && next_rotated(folder, where.name, &entry);) {
        bool is_later = held == NULL || (!is_same_file(&entry.status, held) && is_older(&own, &entry));
        best =
            is_later && entry.status.st_size > 0 && (best.suffix[0] == '\0' || is_older(&entry, &best)) ? entry : best;
    }
    if (folder != NULL) {
        closedir(folder);
    }
    return open_rotated(channel, best.suffix);
}

/* The copy that was made before the file was emptied, or -1. It has the rows that were not read in time. */
static int open_copy(const fusion_channel *channel)
{
    location where = locate(channel->address.path);
    DIR *folder = opendir(where.folder);
    rotated best = {.suffix = ""};
    for (rotated entry; next_rotated(folder, where.name, &entry);) {
        int fd = open_rotated(channel, entry.suffix);
        if (fd >= 0) {
            best = has_tail(channel, fd) && (best.suffix[0] == '\0' || is_older(&best, &entry)) ? entry : best;
            close(fd);
        }
    }
    if (folder != NULL) {
        closedir(folder);
    }
    return best.suffix[0] != '\0' ? open_rotated(channel, best.suffix) : -1;
}

/* Without inotify, the channel's timer still finds each change. */
static void watch_folder(fusion_channel *channel)
{
    if (channel->watcher < 0) {
        channel->watcher = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
        epoll_ctl(channel->poller, EPOLL_CTL_ADD, channel->watcher, &(struct epoll_event){.events = EPOLLIN});
    }
    inotify_add_watch(channel->watcher, locate(channel->address.path).folder, IN_MODIFY | IN_CREATE | IN_MOVED_TO);
}

static bool open_followed(fusion_channel *channel)
{
    struct stat status;
    watch_folder(channel);
    channel->fd = channel->starts_at_rotated ? open_successor(channel, NULL) : open_rotated(channel, "");
    if (channel->fd < 0 || fstat(channel->fd, &status) != 0) {
        return fusion_channel_fail(channel, "open");
    }
    channel->starts_at_rotated = false;
    channel->offset = 0;
    return S_ISREG(status.st_mode) || fusion_fail(&channel->problem, "it is not a regular file");
}

static void advance(fusion_channel *channel, const char *bytes, size_t size)
{
    size_t fresh = fusion_min_size(size, FUSION_TAIL_SIZE);
    size_t kept = fusion_min_size(tail_size(channel), FUSION_TAIL_SIZE - fresh);
    memmove(channel->tail, channel->tail + tail_size(channel) - kept, kept);
    memcpy(channel->tail + kept, bytes + size - fresh, fresh);
    channel->offset += size;
}

static fusion_source_result start_over(fusion_channel *channel, const char *event)
{
    fusion_log_limited(&channel->log, FUSION_LOG_INFO, "%s was %s; reading on from its start", channel->name, event);
    channel->offset = 0;
    return FUSION_SOURCE_INTERRUPTED;
}

/* A writer may go on in the renamed file for a while, so that is left only once the next one has bytes. */
static fusion_source_result move_on(fusion_channel *channel)
{
    struct stat held;
    struct stat next;
    if (fstat(channel->fd, &held) != 0 || (stat(channel->address.path, &next) == 0 && is_same_file(&held, &next))) {
        return FUSION_SOURCE_WAIT;
    }
    int fd = open_successor(channel, &held);
    if (fd < 0) {
        return FUSION_SOURCE_WAIT;
    }
    bool has_begun = fstat(fd, &next) == 0 && S_ISREG(next.st_mode) && next.st_size > 0;
    if (!has_begun || fstat(channel->fd, &held) != 0 || (uint64_t)held.st_size > channel->offset) {
        close(fd);
        return FUSION_SOURCE_WAIT;
    }
    fusion_channel_replace(channel, fd);
    return start_over(channel, "rotated");
}

/* The tail is checked after the read, so that bytes of a file that was emptied meanwhile are never taken. */
static fusion_source_result read_followed(fusion_channel *channel, char *buffer, size_t *size)
{
    ssize_t count = pread(channel->fd, buffer, FUSION_READ_SIZE, (off_t)channel->offset);
    if (count < 0) {
        fusion_log_limited(&channel->log, FUSION_LOG_WARNING, "%s: cannot read: %s", channel->name, strerror(errno));
        if (errno != ESTALE) { /* to open the same file anew would give its rows again */
            return FUSION_SOURCE_WAIT;
        }
        fusion_fail(&channel->problem, "it was removed");
        return FUSION_SOURCE_FAILED;
    }
    if (!has_tail(channel, channel->fd)) {
        int copy = open_copy(channel);
        if (copy < 0) {
            return start_over(channel, "emptied");
        }
        fusion_channel_replace(channel, copy);
        return FUSION_SOURCE_BYTES;
    }
    if (count == 0) {
        return move_on(channel);
    }
    *size = (size_t)count;
    advance(channel, buffer, *size);
    return FUSION_SOURCE_BYTES;
}

const fusion_channel_kind fusion_followed_channel = {open_followed, read_followed, .is_file = true};
