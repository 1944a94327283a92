#include "support/process.h"

#include "support/check.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "os/clock.h"
#include "os/process.h"

#include <fcntl.h>
#include <ftw.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_PROCESSES 1024
#define MAX_DESCRIPTORS 1024
#define LOOK_AGAIN_MS 100

static struct {
    char folder[256];
    int changes; /* a watch on the folder */
    process processes[MAX_PROCESSES];
    size_t process_count;
    fusion_bytes texts; /* pointers to free */
} scene;

static char *keep(char *text)
{
    fusion_bytes_append(&scene.texts, (const void *)&text, sizeof text);
    return text;
}

int scene_setup(void **state)
{
    (void)state;
    const char *temporary = getenv("TMPDIR");
    snprintf(scene.folder, sizeof scene.folder, "%s/fusion-test-XXXXXX", temporary != NULL ? temporary : "/tmp");
    signal(SIGPIPE, SIG_IGN);
    if (mkdtemp(scene.folder) == NULL) {
        return -1;
    }
    scene.changes = inotify_init1(IN_CLOEXEC);
    inotify_add_watch(scene.changes, scene.folder, IN_MODIFY | IN_CREATE | IN_MOVED_TO);
    return chdir(scene.folder);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

int scene_teardown(void **state)
{
    (void)state;
    for (size_t i = 0; i < scene.process_count; i++) {
        if (scene.processes[i].pid != 0) {
            finish_with_signal(&scene.processes[i], SIGKILL);
        }
    }
    scene.process_count = 0;
    close(scene.changes);
    for (size_t i = 0; i < scene.texts.size / sizeof(char *); i++) {
        free(((char **)scene.texts.data)[i]);
    }
    fusion_bytes_clear(&scene.texts);
    return chdir("/") | nftw(scene.folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

char *text_of(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    assert_true(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);
    return keep(text);
}

static char *read_whole(const char *path)
{
    fusion_bytes text = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    for (ssize_t count; fd >= 0 && (count = read(fd, fusion_bytes_reserve(&text, 4096), 4096)) > 0;) {
        text.size += (size_t)count;
    }
    if (fd >= 0) {
        close(fd);
    }
    fusion_bytes_append(&text, "", 1);
    return (char *)text.data;
}

char *read_text(const char *path)
{
    return keep(read_whole(path));
}

void write_text(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

size_t count_lines(const char *text)
{
    size_t count = 0;
    for (; (text = strchr(text, '\n')) != NULL; text++) {
        count++;
    }
    return count;
}

process *start_function(int (*function)(const void *argument), const void *argument)
{
    assert_true(scene.process_count < MAX_PROCESSES);
    process *child = &scene.processes[scene.process_count++];
    snprintf(child->out, sizeof child->out, "%zu.out", scene.process_count);
    snprintf(child->err, sizeof child->err, "%zu.err", scene.process_count);
    int input[2];
    assert_int_equal(pipe2(input, O_CLOEXEC), 0);
    child->pid = fork();
    if (child->pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        signal(SIGPIPE, SIG_DFL);
        signal(SIGHUP, SIG_DFL);
        dup2(input[0], STDIN_FILENO);
        dup2(open(child->out, O_WRONLY | O_CREAT | O_CLOEXEC, 0600), STDOUT_FILENO);
        dup2(open(child->err, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600), STDERR_FILENO);
        for (int fd = STDERR_FILENO + 1; fd < MAX_DESCRIPTORS; fd++) { /* such as the others' stdin */
            close(fd);
        }
        _exit(function(argument));
    }
    assert_true(child->pid > 0);
    close(input[0]);
    child->input = input[1];
    return child;
}

typedef struct {
    const char *path;
    const char *const *arguments;
} program;

static int become(const void *argument)
{
    const program *wanted = argument;
    execv(wanted->path, (char *const *)wanted->arguments);
    return 127;
}

process *start_arguments(const char *const *arguments)
{
    const char *path = strchr(arguments[0], '/') != NULL ? arguments[0] : text_of(PROGRAM_DIR "/%s", arguments[0]);
    return start_function(become, &(program){path, arguments});
}

void feed(process *child, const char *text)
{
    assert_int_equal(write(child->input, text, strlen(text)), strlen(text));
}

void end_input(process *child)
{
    if (child->input >= 0) {
        close(child->input);
        child->input = -1;
    }
}

static int await_end(process *child)
{
    if (child->pid == 0) {
        return child->status;
    }
    struct pollfd ended = {.fd = (int)syscall(SYS_pidfd_open, child->pid, 0), .events = POLLIN};
    if (ended.fd >= 0) {
        int ready = poll(&ended, 1, PATIENCE * 1000);
        close(ended.fd);
        if (ready != 1) {
            fail_msg("a process did not end. It said:\n%s", read_text(child->err));
        }
    }
    int status = 0;
    waitpid(child->pid, &status, 0);
    child->pid = 0;
    child->status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return child->status;
}

int finish(process *child)
{
    end_input(child);
    return await_end(child);
}

/* Its input ends last, so that the signal is the reason. */
int finish_with_signal(process *child, int signal)
{
    if (child->pid != 0) {
        kill(child->pid, signal);
    }
    await_end(child);
    return finish(child);
}

process *run_arguments(int status, const char *const *arguments)
{
    process *child = start_arguments(arguments);
    if (finish(child) != status) {
        fail_msg("%s ended with %d, expected %d. It said:\n%s", arguments[0], child->status, status,
                 read_text(child->err));
    }
    return child;
}

/* The timeout serves where there is no watch, as when the user has run out of them. */
static void await_change(void)
{
    char events[4096];
    if (poll(&(struct pollfd){scene.changes, POLLIN, 0}, 1, LOOK_AGAIN_MS) == 1) {
        assert_true(read(scene.changes, events, sizeof events) > 0);
    }
}

static char *await(const char *path, const char *part, size_t lines)
{
    fusion_time deadline = fusion_clock_monotonic() + PATIENCE * FUSION_SECOND;
    char *text = read_whole(path);
    while (strstr(text, part) == NULL || count_lines(text) < lines) {
        if (fusion_clock_timeout(deadline) == 0) {
            fail_msg("waited in vain for \"%s\" and %zu lines in %s:\n%s", part, lines, path, keep(text));
            return NULL;
        }
        free(text);
        await_change();
        text = read_whole(path);
    }
    return keep(text);
}

char *await_text(const char *path, const char *part)
{
    return await(path, part, 0);
}

char *await_lines(const char *path, size_t count)
{
    return await(path, "", count);
}

/* Below Linux's ephemeral ports, which begin at 32768. */
int free_port(void)
{
    for (;;) {
        int port = 10000 + (int)((fusion_unique_id() >> 1) % 22000);
        struct sockaddr_in address = {AF_INET, htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
        int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        bool is_free = bind(fd, (struct sockaddr *)&address, sizeof address) == 0;
        close(fd);
        if (is_free) {
            return port;
        }
    }
}
