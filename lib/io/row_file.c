#include "io/row_file.h"

#include "base/hash.h"
#include "base/memory.h"
#include "io/log.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define FLUSH_SIZE 65536
#define MARK_BYTES 256

struct fusion_row_file {
    char *path;
    int fd;
    bool is_regular;
    bool unsynced;
    int failure; /* errno of the first failed write */
    uint64_t size;
    fusion_row_format format;
    fusion_bytes text;
};

static uint64_t hash_before(int fd, uint64_t size)
{
    uint8_t tail[MARK_BYTES];
    size_t count = size < MARK_BYTES ? (size_t)size : MARK_BYTES;
    uint64_t hash = FUSION_HASH_START;
    if (pread(fd, tail, count, (off_t)(size - count)) == (ssize_t)count) {
        fusion_hash_bytes(&hash, tail, count);
    }
    return hash;
}

static bool begins_with(int fd, const fusion_bytes *header)
{
    uint8_t *start = fusion_alloc(header->size, 1);
    bool same =
        pread(fd, start, header->size, 0) == (ssize_t)header->size && memcmp(start, header->data, header->size) == 0;
    free(start);
    return same;
}

static bool keep_old_rows(const char *path, bool numbered, fusion_error *error)
{
    fusion_bytes name = {0};
    fusion_bytes_printf(&name, "%s.old", path);
    for (unsigned number = 2; numbered && access((char *)name.data, F_OK) == 0; number++) {
        name.size = 0;
        fusion_bytes_printf(&name, "%s.old%u", path, number);
    }
    bool kept = rename(path, (char *)name.data) == 0 ||
                fusion_fail(error, "%s: cannot keep its rows as %s: %s", path, (char *)name.data, strerror(errno));
    if (kept) {
        fusion_log(FUSION_LOG_INFO, "%s had other rows, which are now in %s", path, (char *)name.data);
    }
    fusion_bytes_clear(&name);
    return kept;
}

static bool open_locked(fusion_row_file *file, struct stat *status, fusion_error *error)
{
    bool special = stat(file->path, status) == 0 && !S_ISREG(status->st_mode);
    file->fd = open(file->path, (special ? O_WRONLY : O_RDWR) | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY, 0666);
    if (file->fd < 0 || fstat(file->fd, status) != 0) {
        return fusion_fail(error, "%s: cannot open for writing: %s", file->path, strerror(errno));
    }
    file->is_regular = S_ISREG(status->st_mode);
    return !file->is_regular || flock(file->fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK ||
           fusion_fail(error, "%s: another process is writing rows to it", file->path);
}

/* `text` holds the header, and is emptied if the file has one already. */
static bool open_path(fusion_row_file *file, const fusion_row_mark *resume, fusion_error *error)
{
    struct stat status;
    if (!open_locked(file, &status, error)) {
        return false;
    }
    if (!file->is_regular || status.st_size == 0) {
        return true;
    }
    uint64_t size = (uint64_t)status.st_size;
    bool same_header = begins_with(file->fd, &file->text);
    if (same_header && resume != NULL && resume->size >= file->text.size && resume->size <= size &&
        hash_before(file->fd, resume->size) == resume->hash) {
        file->size = resume->size;
    } else if (same_header && size == file->text.size) {
        file->size = size;
    } else if (lstat(file->path, &status) == 0 && S_ISLNK(status.st_mode)) {
        return true; /* such as /dev/stdout: moving the link would lose the way to the file, so rows are appended */
    } else {
        close(file->fd);
        file->fd = -1;
        return keep_old_rows(file->path, resume != NULL, error) && open_locked(file, &status, error);
    }
    file->text.size = 0;
    return ftruncate(file->fd, (off_t)file->size) == 0 ||
           fusion_fail(error, "%s: cannot go back to its last stored row: %s", file->path, strerror(errno));
}

fusion_row_file *fusion_row_file_open(const char *path, fusion_row_format format, const fusion_row_mark *resume,
                                      fusion_error *error)
{
    bool is_stdout = strcmp(path, "-") == 0;
    fusion_row_file *file = fusion_alloc(1, sizeof *file);
    *file = (fusion_row_file){fusion_string_copy(is_stdout ? "stdout" : path), STDOUT_FILENO, .format = format};
    fusion_format_header(&format, &file->text);
    if (!is_stdout && !open_path(file, resume, error)) {
        fusion_row_file_destroy(file);
        return NULL;
    }
    if (file->is_regular) {
        file->size = (uint64_t)lseek(file->fd, 0, SEEK_END);
    }
    return file;
}

void fusion_row_file_destroy(fusion_row_file *file)
{
    if (file == NULL) {
        return;
    }
    if (file->fd > STDERR_FILENO) {
        close(file->fd);
    }
    fusion_bytes_clear(&file->text);
    free(file->path);
    free(file);
}

static void write_out(fusion_row_file *file)
{
    for (size_t done = 0; done < file->text.size && file->failure == 0;) {
        ssize_t count = write(file->fd, file->text.data + done, file->text.size - done);
        if (count >= 0) {
            done += (size_t)count;
            file->size += (uint64_t)count;
            file->unsynced = true;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = file->fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            file->failure = errno;
        }
    }
    file->text.size = 0;
}

void fusion_row_file_add(fusion_row_file *file, const fusion_row *row, const char *track)
{
    fusion_format_row(&file->format, row, track, &file->text);
    if (file->text.size >= FLUSH_SIZE) {
        write_out(file);
    }
}

bool fusion_row_file_flush(fusion_row_file *file, fusion_error *error)
{
    write_out(file);
    return file->failure == 0 || fusion_fail(error, "%s: cannot write: %s", file->path, strerror(file->failure));
}

bool fusion_row_file_mark(fusion_row_file *file, bool to_disk, fusion_row_mark *mark, fusion_error *error)
{
    write_out(file);
    if (file->is_regular && to_disk && file->unsynced && file->failure == 0) {
        file->failure = fdatasync(file->fd) == 0 ? 0 : errno;
        file->unsynced = false;
    }
    if (file->is_regular) { /* someone may have emptied the file to rotate it */
        file->size = (uint64_t)lseek(file->fd, 0, SEEK_END);
        *mark = (fusion_row_mark){file->size, hash_before(file->fd, file->size)};
    }
    return fusion_row_file_flush(file, error);
}
