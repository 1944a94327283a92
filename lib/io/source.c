#include "io/source.h"

#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool fusion_source_open(fusion_source *source, const char *path, fusion_error *error)
{
    if (strcmp(path, "-") == 0) {
        *source = (fusion_source){.name = fusion_string_copy("stdin"), .fd = STDIN_FILENO, .is_stdin = true};
        return true;
    }
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0) {
        return fusion_fail(error, "%s: cannot open: %s", path, strerror(errno));
    }
    struct stat status;
    int problem = fstat(fd, &status) != 0 ? errno : (S_ISDIR(status.st_mode) ? EISDIR : 0);
    if (problem != 0) {
        close(fd);
        return fusion_fail(error, "%s: cannot open: %s", path, strerror(problem));
    }
    *source = (fusion_source){.name = fusion_string_copy(path), .fd = fd, .is_file = S_ISREG(status.st_mode)};
    return true;
}

void fusion_source_close(fusion_source *source)
{
    if (!source->is_stdin) {
        close(source->fd);
    }
    free(source->name);
}

static bool is_ready(const fusion_source *source, int timeout)
{
    struct pollfd watch = {.fd = source->fd, .events = POLLIN};
    return poll(&watch, 1, timeout) > 0;
}

/* Polling first leaves alone the flags of stdin, which the shell shares. It also tells a FIFO that has had no
 * writer yet from one that has ended: read returns 0 for both. */
fusion_source_result fusion_source_read(fusion_source *source, char *buffer, size_t room, size_t *size,
                                        fusion_error *error)
{
    if (!source->is_file && !is_ready(source, 0)) {
        return FUSION_SOURCE_WAIT;
    }
    ssize_t count = read(source->fd, buffer, room);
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
    is_ready(source, -1);
}
