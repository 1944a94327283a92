/* The daemon's sockets and its loop. */
#ifndef FUSIOND_DAEMON_H
#define FUSIOND_DAEMON_H

#include "config/config.h"
#include "io/log.h"

typedef struct {
    bool exit_when_done;
    bool must_finish;
    bool print_rows;
    int report_fd; /* -1 for none */
    int signals;   /* io/process.h */
} daemon_options;

/* Serves until it is done or told to stop. Returns false on failure. */
bool daemon_run(const fusion_config *config, daemon_options options, fusion_error *error);

#endif
