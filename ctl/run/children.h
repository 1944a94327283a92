/* Our own programs as child processes. The kernel kills each if this process dies first. */
#ifndef FUSION_CTL_RUN_CHILDREN_H
#define FUSION_CTL_RUN_CHILDREN_H

#include "base/bytes.h"

#include <sys/types.h>

/* Both start as zeros. */
typedef struct {
    fusion_bytes text; /* each word ends in a zero */
    size_t count;
} arguments;

typedef struct {
    size_t count;
    size_t running;
    pid_t *pids; /* 0 once reaped */
} children;

typedef struct {
    int in;    /* becomes its stdin; -1 for /dev/null */
    int out;   /* the same for its stdout */
    int extra; /* stays open for it; -1 for none */
} child_streams;

typedef struct {
    size_t index; /* in the order of starting */
    int status;   /* not 0 if a signal ended it */
    int signal;
    double cpu_seconds;
} child_end;

void arguments_add(arguments *words, const char *format, ...) FUSION_PRINTF(2, 3);

/* Adds --set with any text as the value. */
void arguments_add_setting(arguments *words, const char *key, const char *text);

/* Starts the program from this one's folder, or else from the PATH. Frees the words. */
bool children_start(children *family, const char *program, arguments *words, child_streams streams,
                    fusion_error *error);

void children_signal(const children *family, int signal);

/* Takes one child that has ended. Does not wait. */
bool children_reap(children *family, child_end *end);

/* Kills those that still run, waits for them, and leaves the family empty. */
void children_end(children *family);

void children_clear(children *family);

#endif
