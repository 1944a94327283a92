/* Scratch folders and child processes for system tests. Whatever a test starts ends with its scene. */
#ifndef TESTS_SUPPORT_PROCESS_H
#define TESTS_SUPPORT_PROCESS_H

#include "base/error.h"

#include <sys/types.h>

/* How long a test waits for an event before it fails, in seconds. */
#define PATIENCE 60

typedef struct {
    pid_t pid; /* 0 once it has been waited for */
    int input; /* its stdin; -1 once closed */
    int status;
    char out[32]; /* the files with its stdout and stderr */
    char err[32];
} process;

/* cmocka fixtures: enter a new empty folder; then kill what still runs, free what was read, and remove the folder. */
int scene_setup(void **state);
int scene_teardown(void **state);
#define scene_test(test) cmocka_unit_test_setup_teardown(test, scene_setup, scene_teardown)

/* Text that lasts until the scene ends. A file that does not exist reads as "". */
char *text_of(const char *format, ...) FUSION_PRINTF(1, 2);
char *read_text(const char *path);
void write_text(const char *path, const char *text);
size_t count_lines(const char *text);

/* Starts one of our programs by name, or any other by its path. The arguments end with NULL. */
process *start_arguments(const char *const *arguments);
#define start(...) start_arguments((const char *const[]){__VA_ARGS__, NULL})

/* Runs a function in a child process, which ends with its result. */
process *start_function(int (*function)(const void *argument), const void *argument);

void feed(process *child, const char *text);
void end_input(process *child);

/* Closes its stdin and waits. Returns the exit status, or 128 plus the signal that ended it. */
int finish(process *child);
int finish_with_signal(process *child, int signal);

/* Runs a program to its end, and fails unless it ends with this status. */
process *run_arguments(int status, const char *const *arguments);
#define run_expecting(status, ...) run_arguments(status, (const char *const[]){__VA_ARGS__, NULL})

/* Each waits, on changes in the scene's folder, until the file has this text or this many lines. */
char *await_text(const char *path, const char *part);
char *await_lines(const char *path, size_t count);

/* A loopback port that is free, and that the kernel will not hand out by itself. */
int free_port(void);

#endif
