/* The daemon's loop, and its reloads. */
#ifndef FUSIOND_DAEMON_H
#define FUSIOND_DAEMON_H

#include "config/command_line.h"
#include "os/log.h"

typedef struct {
    const fusion_command *command; /* its file and settings are read again at a reload */
    bool exit_when_done;
    bool must_finish;
    bool print_rows;
    int report_fd; /* -1 for none */
    int signals;   /* os/process.h */
} daemon_options;

/* Serves until it is done or told to stop, and returns the exit status. A reload replaces `*config`. */
int daemon_run(fusion_config **config, daemon_options options);

#endif
