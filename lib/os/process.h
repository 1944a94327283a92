/* What each program needs from the operating system. */
#ifndef FUSION_OS_PROCESS_H
#define FUSION_OS_PROCESS_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

/* Raises the limit on open files as far as allowed: each sensor takes a file or a connection. */
void fusion_allow_many_files(void);

/* Turns SIGTERM, SIGINT and SIGHUP (and SIGCHLD, for a parent) into reads of the returned descriptor, and turns
 * SIGPIPE and SIGXFSZ into errors of the write. Call it before any thread starts. */
int fusion_signals_open(void);

/* The next signal that has come, or 0. Does not wait. */
int fusion_signals_take(int fd);

/* Whether a signal ends a command at a terminal: SIGTERM, SIGINT, and SIGHUP unless it runs under nohup. */
bool fusion_signal_ends_command(int signal);

/* Whether SIGTERM or SIGINT has come, taken or not, since fusion_signals_open. */
bool fusion_told_to_stop(void);

/* Writes all of some lines to a descriptor whose reader may stall. Once the process is told to stop, readers get half a
 * second in all, and are left with whole lines. Returns 0, or an errno, which is ETIMEDOUT for a stalled reader. */
int fusion_write_lines(int fd, const void *text, size_t size);

/* Such an errno in words. */
const char *fusion_write_problem(int failure);

/* A process that was just killed holds its ports and locks a moment longer. Call this after each failure to take one,
 * with a counter that starts at 0: it pauses, or returns false once half a second has gone by. */
bool fusion_await_predecessor(unsigned *tries);

/* Takes an exclusive lock, after such a wait if need be. Returns false only if another process holds it. */
bool fusion_lock(int fd);

/* A number that no other process will pick; never 0. */
uint64_t fusion_unique_id(void);

/* Like mkdir -p. A failure shows when something is opened there. */
void fusion_make_folders(const char *dir);

/* A new folder that only this user can enter, as an absolute path to free; NULL on failure. */
char *fusion_make_temporary_folder(fusion_error *error);

/* Like rm -r, for a folder that this process has made. */
void fusion_remove_folder(const char *dir);

#endif
