/* What each program needs from the operating system. */
#ifndef FUSION_IO_PROCESS_H
#define FUSION_IO_PROCESS_H

#include <stdint.h>

/* Raises the limit on open files as far as allowed: each sensor takes a file or a connection. */
void fusion_allow_many_files(void);

/* Turns SIGTERM, SIGINT and SIGHUP (and SIGCHLD, for a parent) into reads of the returned descriptor, and turns
 * SIGPIPE and SIGXFSZ into errors of the write. Call it before any thread starts. */
int fusion_signals_open(void);

/* The next signal that has come, or 0. Does not wait. */
int fusion_signals_take(int fd);

/* A number that no other process will pick; never 0. */
uint64_t fusion_unique_id(void);

/* Like mkdir -p. A failure shows when something is opened there. */
void fusion_make_folders(const char *dir);

#endif
