#include "output/row_file.h"

#include "base/hash.h"
#include "base/memory.h"
#include "os/log.h"
#include "os/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define FLUSH_SIZE 65536
#define MARK_BYTES 256
#define READER_CHECK_MS 50

struct fusion_row_file {
    char *path;
    int fd;
    bool is_regular; /* and opened here */
    bool may_stall;  /* a pipe, a socket or a terminal */
    bool has_header; /* it has been written, so it is not in `text` */
    bool has_row;
    size_t trailer; /* its bytes at the end of a regular file, which is thus whole after each write */
    bool unsynced;
    int failure; /* errno of the first failed write */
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

/* A FIFO opens once it has a reader. A blocking open would not hear a signal to stop. */
static int open_special(const char *path, bool is_fifo)
{
    for (bool told = false;; told = true) {
        int fd = open(path, O_WRONLY | O_APPEND | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
        if (fd >= 0 || errno != ENXIO || !is_fifo) {
            return fd;
        }
        if (fusion_told_to_stop()) {
            errno = ETIMEDOUT;
            return -1;
        }
        if (!told) {
            fusion_log(FUSION_LOG_INFO, "waiting for a reader of %s", path);
        }
        poll(NULL, 0, READER_CHECK_MS);
    }
}

static bool open_locked(fusion_row_file *file, struct stat *status, fusion_error *error)
{
    bool special = stat(file->path, status) == 0 && !S_ISREG(status->st_mode);
    file->fd = special ? open_special(file->path, S_ISFIFO(status->st_mode))
                       : open(file->path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (file->fd < 0 || fstat(file->fd, status) != 0) {
        return fusion_fail(error, "%s: cannot open for writing: %s", file->path, fusion_write_problem(errno));
    }
    file->is_regular = S_ISREG(status->st_mode);
    return !file->is_regular || fusion_lock(file->fd) ||
           fusion_fail(error, "%s: another process is writing rows to it", file->path);
}

/* Such as /dev/stdout: whoever redirected it has decided what becomes of the old content. */
static bool names_a_descriptor(const char *path)
{
    static const char *const starts[] = {"/dev/std", "/dev/fd/", "/proc/"};
    bool found = false;
    for (size_t i = 0; i < FUSION_COUNT(starts); i++) {
        found |= strncmp(path, starts[i], strlen(starts[i])) == 0;
    }
    return found;
}

/* A symbolic link stays, and the file behind it moves. */
static bool start_anew(fusion_row_file *file, bool numbered, fusion_error *error)
{
    struct stat status;
    char *target = lstat(file->path, &status) == 0 && S_ISLNK(status.st_mode) ? realpath(file->path, NULL) : NULL;
    bool kept = keep_old_rows(target != NULL ? target : file->path, numbered, error);
    free(target);
    close(file->fd);
    file->fd = -1;
    return kept && open_locked(file, &status, error);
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
        size = resume->size;
    } else if (!same_header || size != file->text.size) {
        return names_a_descriptor(file->path) || start_anew(file, resume != NULL, error);
    }
    file->has_row = size > file->text.size;
    file->text.size = 0;
    file->has_header = true;
    return ftruncate(file->fd, (off_t)size) == 0 ||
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
    struct stat status;
    file->may_stall = fstat(file->fd, &status) != 0 || !S_ISREG(status.st_mode);
    return file;
}

void fusion_row_file_destroy(fusion_row_file *file)
{
    if (file == NULL) {
        return;
    }
    const char *trailer = fusion_format_trailer(&file->format);
    if (!file->is_regular && file->has_header && file->failure == 0 && *trailer != '\0') {
        fusion_write_lines(file->fd, trailer, strlen(trailer));
    }
    if (file->fd > STDERR_FILENO) {
        close(file->fd);
    }
    fusion_bytes_clear(&file->text);
    free(file->path);
    free(file);
}

static void write_text(fusion_row_file *file, const fusion_bytes *text)
{
    if (file->may_stall) {
        file->failure = fusion_write_lines(file->fd, text->data, text->size);
        return;
    }
    for (size_t done = 0; done < text->size && file->failure == 0;) {
        ssize_t count = write(file->fd, text->data + done, text->size - done);
        if (count >= 0) {
            done += (size_t)count;
        } else if (errno != EINTR) {
            file->failure = errno;
        }
    }
    file->unsynced = true;
}

/* Someone may empty the file to rotate it. */
static void restore_header(fusion_row_file *file)
{
    if (file->is_regular && file->has_header && lseek(file->fd, 0, SEEK_END) == 0) {
        fusion_bytes header = {0};
        fusion_format_header(&file->format, &header);
        write_text(file, &header);
        fusion_bytes_clear(&header);
        file->trailer = 0;
        file->has_row = file->text.size > 0;
        if (file->has_row && file->format.is_geojson) {
            file->text.data[0] = ' ';
        }
    }
}

void fusion_row_file_set_format(fusion_row_file *file, fusion_row_format format)
{
    file->format = format;
}

bool fusion_row_file_is_stream(const fusion_row_file *file, const char *path)
{
    return !file->is_regular && (strcmp(path, "-") == 0 ? file->fd == STDOUT_FILENO : strcmp(path, file->path) == 0);
}

static void write_out(fusion_row_file *file)
{
    const char *trailer = file->is_regular ? fusion_format_trailer(&file->format) : "";
    if ((file->text.size > 0 || file->trailer < strlen(trailer)) && file->failure == 0) {
        restore_header(file);
        if (file->trailer > 0 && ftruncate(file->fd, lseek(file->fd, 0, SEEK_END) - (off_t)file->trailer) != 0) {
            file->failure = errno;
        }
        file->trailer = strlen(trailer);
        fusion_bytes_append(&file->text, trailer, file->trailer);
        write_text(file, &file->text);
        file->has_header = true;
    }
    file->text.size = 0;
}

void fusion_row_file_add(fusion_row_file *file, const fusion_row *row, const char *track)
{
    size_t start = file->text.size;
    fusion_format_row(&file->format, row, track, &file->text);
    if (!file->has_row && file->format.is_geojson) {
        file->text.data[start] = ' ';
    }
    file->has_row = true;
    if (file->text.size >= FLUSH_SIZE) {
        write_out(file);
    }
}

bool fusion_row_file_flush(fusion_row_file *file, fusion_error *error)
{
    write_out(file);
    return file->failure == 0 ||
           fusion_fail(error, "%s: cannot write: %s", file->path, fusion_write_problem(file->failure));
}

bool fusion_row_file_mark(fusion_row_file *file, bool to_disk, fusion_row_mark *mark, fusion_error *error)
{
    write_out(file);
    if (file->is_regular && to_disk && file->unsynced && file->failure == 0) {
        file->failure = fdatasync(file->fd) == 0 ? 0 : errno;
        file->unsynced = false;
    }
    if (file->is_regular) {
        uint64_t size = (uint64_t)lseek(file->fd, 0, SEEK_END);
        size -= size >= file->trailer ? file->trailer : 0;
        *mark = (fusion_row_mark){size, hash_before(file->fd, size)};
    }
    return fusion_row_file_flush(file, error);
}
