#include "os/process.h"

#include "base/memory.h"
#include "os/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#define STALL_ALLOWANCE (500 * FUSION_MILLISECOND)
#define PREDECESSOR_TRIES 50
#define PREDECESSOR_PAUSE_MS 10

static int stop_watch = -1; /* readable while a signal to stop waits to be taken; never read */
static fusion_time told_to_stop_at = FUSION_TIME_NEVER;

void fusion_allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Otherwise the next file to be opened would get the log or the rows. Writes to these fail, as they did before. */
static void occupy_closed_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0) {
            open("/dev/null", O_RDONLY);
        }
    }
}

int fusion_signals_open(void)
{
    occupy_closed_streams();
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    stop_watch = signalfd(stop_watch, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGCHLD);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
}

static void note_stop(void)
{
    told_to_stop_at = fusion_earlier(told_to_stop_at, fusion_clock_monotonic());
}

int fusion_signals_take(int fd)
{
    struct signalfd_siginfo info;
    int signal = read(fd, &info, sizeof info) == sizeof info ? (int)info.ssi_signo : 0;
    if (signal == SIGTERM || signal == SIGINT) {
        note_stop();
    }
    return signal;
}

bool fusion_signal_ends_command(int signal)
{
    struct sigaction action; /* a blocked signal arrives even if it is ignored */
    return signal == SIGTERM || signal == SIGINT ||
           (signal == SIGHUP && sigaction(SIGHUP, NULL, &action) == 0 && action.sa_handler != SIG_IGN);
}

bool fusion_told_to_stop(void)
{
    if (poll(&(struct pollfd){stop_watch, POLLIN, 0}, 1, 0) > 0) {
        note_stop();
    }
    return told_to_stop_at != FUSION_TIME_NEVER;
}

static bool await_room(int fd)
{
    for (;;) {
        bool stopping = told_to_stop_at != FUSION_TIME_NEVER;
        struct pollfd items[] = {{fd, POLLOUT, 0}, {stopping ? -1 : stop_watch, POLLIN, 0}};
        int timeout = stopping ? fusion_clock_timeout(told_to_stop_at + STALL_ALLOWANCE) : -1;
        int ready = poll(items, FUSION_COUNT(items), timeout);
        if (items[1].revents != 0) {
            note_stop();
        }
        if (ready == 0 || items[0].revents != 0) {
            return ready != 0;
        }
    }
}

/* A pipe with room takes PIPE_BUF bytes at once and without blocking. That leaves alone the descriptor's flags, which
 * the shell shares. Where signals still end the process, a write may as well block. */
static size_t next_part(const char *text, size_t size)
{
    if (stop_watch < 0 || size <= PIPE_BUF) {
        return size;
    }
    const char *end = memrchr(text, '\n', PIPE_BUF);
    return end != NULL ? (size_t)(end + 1 - text) : PIPE_BUF;
}

int fusion_write_lines(int fd, const void *text, size_t size)
{
    for (const char *rest = text; size > 0;) {
        if (!await_room(fd)) {
            return ETIMEDOUT;
        }
        ssize_t count = write(fd, rest, next_part(rest, size));
        if (count >= 0) {
            rest += count;
            size -= (size_t)count;
        } else if (errno != EAGAIN && errno != EINTR) {
            return errno;
        }
    }
    return 0;
}

const char *fusion_write_problem(int failure)
{
    return failure == ETIMEDOUT ? "told to stop while its reader takes nothing" : strerror(failure);
}

bool fusion_await_predecessor(unsigned *tries)
{
    if (++*tries > PREDECESSOR_TRIES) {
        return false;
    }
    poll(NULL, 0, PREDECESSOR_PAUSE_MS);
    return true;
}

bool fusion_lock(int fd)
{
    for (unsigned tries = 0; flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;) {
        if (!fusion_await_predecessor(&tries)) {
            return false;
        }
    }
    return true;
}

uint64_t fusion_unique_id(void)
{
    uint64_t id = 0;
    if (getrandom(&id, sizeof id, GRND_NONBLOCK) != sizeof id) { /* early in a boot */
        id = (uint64_t)(fusion_clock_wall() ^ fusion_clock_monotonic() << 20) ^ (uint64_t)getpid() << 40;
    }
    return id | 1;
}

void fusion_make_folders(const char *dir)
{
    char *folder = fusion_string_copy(dir);
    for (char *slash = strchr(folder, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(folder, 0777);
        *slash = '/';
    }
    mkdir(folder, 0777);
    free(folder);
}

char *fusion_make_temporary_folder(fusion_error *error)
{
    const char *parent = getenv("TMPDIR");
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/fusion-XXXXXX", parent != NULL && parent[0] != '\0' ? parent : "/tmp");
    char *path = mkdtemp(pattern) != NULL ? realpath(pattern, NULL) : NULL;
    if (path == NULL) {
        fusion_fail(error, "%s: cannot make a temporary folder: %s", pattern, strerror(errno));
    }
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

void fusion_remove_folder(const char *dir)
{
    nftw(dir, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}
