#include "ctl/run/children.h"

#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

void arguments_add(arguments *words, const char *format, ...)
{
    char *word = NULL;
    va_list values;
    va_start(values, format);
    int length = vasprintf(&word, format, values);
    va_end(values);
    if (length >= 0) {
        fusion_bytes_append(&words->text, word, (size_t)length + 1);
        words->count++;
        free(word);
    }
}

void arguments_add_setting(arguments *words, const char *key, const char *text)
{
    fusion_bytes_printf(&words->text, "--set=%s='", key);
    for (; *text != '\0'; text++) { /* within YAML's single quotes, only the quote itself is special */
        fusion_bytes_append(&words->text, *text == '\'' ? "''" : text, *text == '\'' ? 2 : 1);
    }
    fusion_bytes_append(&words->text, "'", 2);
    words->count++;
}

static void locate(const char *program, char path[PATH_MAX])
{
    ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = '\0';
    char *slash = strrchr(path, '/');
    if (slash != NULL) {
        snprintf(slash + 1, PATH_MAX - (size_t)(slash + 1 - path), "%s", program);
    }
    if (slash == NULL || access(path, X_OK) != 0) {
        snprintf(path, PATH_MAX, "%s", program);
    }
}

static _Noreturn void become(char **argv, child_streams streams, pid_t parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) {
        _exit(1);
    }
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(streams.in >= 0 ? streams.in : nothing, STDIN_FILENO);
    dup2(streams.out >= 0 ? streams.out : nothing, STDOUT_FILENO);
    fcntl(streams.extra, F_SETFD, 0);
    execvp(argv[0], argv); /* the signals stay blocked, so one that comes early waits for the program */
    fprintf(stderr, "fusionctl: error: cannot start %s: %s\n", argv[0], strerror(errno));
    _exit(1);
}

bool children_start(children *family, const char *program, arguments *words, child_streams streams, fusion_error *error)
{
    char path[PATH_MAX];
    locate(program, path);
    char **argv = fusion_alloc(words->count + 2, sizeof(char *));
    char *word = (char *)words->text.data;
    argv[0] = path;
    for (size_t i = 1; i <= words->count; i++, word += strlen(word) + 1) {
        argv[i] = word;
    }
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        become(argv, streams, parent);
    }
    if (pid > 0) {
        family->pids = fusion_resize(family->pids, family->count + 1, sizeof pid);
        family->pids[family->count++] = pid;
        family->running++;
    } else {
        fusion_fail(error, "cannot start %s: %s", program, strerror(errno));
    }
    free(argv);
    fusion_bytes_clear(&words->text);
    return pid > 0;
}

void children_signal(const children *family, int signal)
{
    for (size_t i = 0; i < family->count; i++) {
        if (family->pids[i] != 0) {
            kill(family->pids[i], signal);
        }
    }
}

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

bool children_reap(children *family, child_end *end)
{
    int status;
    struct rusage usage;
    for (pid_t pid; (pid = wait4(-1, &status, WNOHANG, &usage)) > 0;) {
        for (size_t i = 0; i < family->count; i++) {
            if (family->pids[i] == pid) {
                family->pids[i] = 0;
                family->running--;
                *end = (child_end){i, WIFEXITED(status) ? WEXITSTATUS(status) : 1,
                                   WIFSIGNALED(status) ? WTERMSIG(status) : 0,
                                   seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime)};
                return true;
            }
        }
    }
    return false;
}

void children_end(children *family)
{
    children_signal(family, SIGKILL);
    for (size_t i = 0; i < family->count; i++) {
        if (family->pids[i] != 0) {
            waitpid(family->pids[i], NULL, 0);
        }
    }
    children_clear(family);
    *family = (children){0};
}

void children_clear(children *family)
{
    free(family->pids);
}
