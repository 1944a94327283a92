/* Serial devices and named FIFOs. */
#include "input/source/channel.h"

#include "os/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define OPEN_FLAGS (O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)
#define PAUSE (50 * FUSION_MILLISECOND) /* longer than any within a line, even through a USB adapter */

/* Raw, so that nothing is echoed to the device or changed on the way. */
static bool open_serial(fusion_channel *channel)
{
    const fusion_address *address = &channel->address;
    struct termios settings;
    channel->fd = open(address->path, OPEN_FLAGS);
    if (channel->fd < 0) {
        return fusion_channel_fail(channel, "open");
    }
    if (tcgetattr(channel->fd, &settings) != 0) {
        return fusion_channel_fail(channel, "use it as a serial device");
    }
    if (flock(channel->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        return fusion_fail(&channel->problem,
                           "another program is reading it, and each would get only some of its lines");
    }
    tcflag_t frame_bits = CSIZE | PARENB | PARODD | CSTOPB;
    tcflag_t frame = address->kind == FUSION_ADDRESS_SERIAL ? address->frame : settings.c_cflag & frame_bits;
    cfmakeraw(&settings);
    settings.c_iflag = (settings.c_iflag & ~(tcflag_t)(IXOFF | IGNPAR)) | INPCK; /* a bad byte reads as zero */
    settings.c_cflag = (settings.c_cflag & ~frame_bits) | frame | CLOCAL | CREAD;
    if (address->speed != B0) {
        cfsetspeed(&settings, address->speed);
    }
    return tcsetattr(channel->fd, TCSANOW, &settings) == 0 || fusion_channel_fail(channel, "set its speed and frame");
}

/* `opened_at` stays until a look after a pause finds the line quiet. */
static fusion_source_result read_serial(fusion_channel *channel, char *buffer, size_t *size)
{
    fusion_source_result result = fusion_channel_read_stream(channel, buffer, size);
    if (channel->has_bytes || channel->opened_at == FUSION_TIME_NONE) {
        return result;
    }
    channel->began_at_once = result == FUSION_SOURCE_BYTES;
    if (result == FUSION_SOURCE_WAIT && fusion_clock_monotonic() - channel->opened_at >= PAUSE) {
        channel->opened_at = FUSION_TIME_NONE;
    }
    return result;
}

const fusion_channel_kind fusion_serial_channel = {open_serial, read_serial, .first_look = PAUSE};

static bool open_fifo(fusion_channel *channel)
{
    struct stat status;
    channel->fd = open(channel->address.path, OPEN_FLAGS);
    if (channel->fd < 0 || fstat(channel->fd, &status) != 0) {
        return fusion_channel_fail(channel, "open");
    }
    return S_ISFIFO(status.st_mode) || fusion_fail(&channel->problem, "it is no longer a FIFO");
}

static bool is_at_its_path(const fusion_channel *channel)
{
    struct stat named;
    struct stat held;
    return stat(channel->address.path, &named) == 0 && fstat(channel->fd, &held) == 0 && named.st_dev == held.st_dev &&
           named.st_ino == held.st_ino;
}

/* It is opened again before it is closed, so that the next writer never finds it without a reader. */
static fusion_source_result read_fifo(fusion_channel *channel, char *buffer, size_t *size)
{
    if (!fusion_is_ready(channel->fd, POLLIN, 0)) {
        bool is_gone = !channel->has_bytes && !is_at_its_path(channel);
        fusion_fail(&channel->problem, "it was removed");
        return is_gone ? FUSION_SOURCE_END : FUSION_SOURCE_WAIT;
    }
    fusion_source_result result = fusion_channel_read_stream(channel, buffer, size);
    int next = result == FUSION_SOURCE_END && is_at_its_path(channel) ? open(channel->address.path, OPEN_FLAGS) : -1;
    if (next < 0) {
        return result;
    }
    fusion_channel_replace(channel, next);
    fusion_log_limited(&channel->log, FUSION_LOG_INFO, "%s: its writer has closed; waiting for the next",
                       channel->name);
    channel->is_reported = true;
    channel->has_bytes = false;
    return FUSION_SOURCE_INTERRUPTED;
}

const fusion_channel_kind fusion_fifo_channel = {open_fifo, .read = read_fifo};
