#include "input/source/source.h"

#include "base/memory.h"
#include "input/source/channel.h"
#include "text/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* A shell's <(command) is a pipe without a name, to which no second writer can come. */
static bool is_named_fifo(const char *path)
{
    struct stat status;
    struct statfs system;
    return stat(path, &status) == 0 && S_ISFIFO(status.st_mode) && statfs(path, &system) == 0 &&
           system.f_type != PIPEFS_MAGIC;
}

/* NULL for an input that ends. */
static const fusion_channel_kind *channel_kind(const fusion_address *address, unsigned flags)
{
    switch (address->kind) {
    case FUSION_ADDRESS_UDP:
        return &fusion_udp_channel;
    case FUSION_ADDRESS_TCP:
        return &fusion_tcp_channel;
    case FUSION_ADDRESS_SERIAL:
        return &fusion_serial_channel;
    case FUSION_ADDRESS_FOLLOW:
        if ((flags & FUSION_OPEN_UNFOLLOWED) != 0) {
            return NULL;
        }
        return is_named_fifo(address->path) ? &fusion_fifo_channel : &fusion_followed_channel;
    default:
        return (flags & FUSION_OPEN_LASTING) != 0 && is_named_fifo(address->path) ? &fusion_fifo_channel : NULL;
    }
}

static bool open_channel(fusion_source *source, const fusion_channel_kind *kind, const fusion_address *address,
                         unsigned flags, fusion_error *error)
{
    source->channel = fusion_channel_new(kind, address, source->name, (flags & FUSION_OPEN_AT_ROTATED) != 0, error);
    source->fd = source->channel != NULL ? source->channel->poller : -1;
    source->is_followed = kind == &fusion_followed_channel;
    return source->channel != NULL;
}

/* A terminal other than the user's own is a serial device. */
static bool open_path(fusion_source *source, const fusion_address *address, fusion_error *error)
{
    int fd = open(address->path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0) {
        return fusion_fail(error, "%s: cannot open: %s", address->path, strerror(errno));
    }
    struct stat status;
    int problem = fstat(fd, &status) != 0 ? errno : (S_ISDIR(status.st_mode) ? EISDIR : 0);
    if (problem != 0) {
        close(fd);
        return fusion_fail(error, "%s: cannot open: %s", address->path, strerror(problem));
    }
    if (isatty(fd) && tcgetsid(fd) < 0) {
        bool opened = open_channel(source, &fusion_serial_channel, address, 0, error);
        close(fd); /* only now, since the last close hangs up */
        return opened;
    }
    source->fd = fd;
    source->is_file = S_ISREG(status.st_mode);
    return true;
}

bool fusion_source_open(fusion_source *source, const char *address, unsigned flags, fusion_error *error)
{
    fusion_address parsed;
    if (!fusion_address_parse(address, &parsed, error)) {
        return false;
    }
    if (parsed.kind == FUSION_ADDRESS_STDIN) {
        *source = (fusion_source){fusion_string_copy("stdin"), STDIN_FILENO, .is_stdin = true};
        return true;
    }
    *source = (fusion_source){.name = fusion_string_copy(parsed.kind == FUSION_ADDRESS_FOLLOW ? parsed.path : address)};
    const fusion_channel_kind *kind = channel_kind(&parsed, flags);
    bool opened = kind != NULL ? open_channel(source, kind, &parsed, flags, error) : open_path(source, &parsed, error);
    if (!opened) {
        free(source->name);
    }
    return opened;
}

void fusion_source_close(fusion_source *source)
{
    if (source->channel != NULL) {
        fusion_channel_destroy(source->channel);
    } else if (!source->is_stdin) {
        close(source->fd);
    }
    free(source->name);
}

/* Polling first leaves alone the flags of stdin, which the shell shares. It also tells a FIFO that has had no
 * writer yet from one that has ended: read returns 0 for both. */
fusion_source_result fusion_source_read(fusion_source *source, char *buffer, size_t *size, fusion_error *error)
{
    if (source->channel != NULL) {
        fusion_source_result result = fusion_channel_read(source->channel, buffer, size);
        source->may_be_mid_line = source->channel->began_at_once;
        return result;
    }
    if (!source->is_file && !fusion_is_ready(source->fd, POLLIN, 0)) {
        return FUSION_SOURCE_WAIT;
    }
    ssize_t count = read(source->fd, buffer, FUSION_READ_SIZE);
    if (count >= 0) {
        *size = (size_t)count;
        return count > 0 ? FUSION_SOURCE_BYTES : FUSION_SOURCE_END;
    }
    if (errno == EAGAIN || errno == EINTR) {
        return FUSION_SOURCE_WAIT;
    }
    fusion_fail(error, "%s: cannot read: %s", source->name, strerror(errno));
    return FUSION_SOURCE_FAILED;
}

void fusion_source_wait(const fusion_source *source)
{
    fusion_is_ready(source->fd, POLLIN, -1);
}

void fusion_source_rewind(fusion_source *source)
{
    lseek(source->fd, 0, SEEK_SET);
}

uint64_t fusion_source_take_lost(fusion_source *source)
{
    if (source->channel == NULL) {
        return 0;
    }
    uint64_t lost = source->channel->lost;
    source->channel->lost = 0;
    return lost;
}
