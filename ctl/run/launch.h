/* A whole system on this machine: a real daemon and a real node per sensor, over TCP on free loopback ports. */
#ifndef FUSION_CTL_RUN_LAUNCH_H
#define FUSION_CTL_RUN_LAUNCH_H

#include "base/bytes.h"
#include "config/config.h"

#include <jansson.h>

typedef struct {
    const fusion_config *config; /* as the path and the settings give it */
    const char *const *settings;
    size_t setting_count;
    const char *pace; /* NULL for none */
    int rows;         /* the descriptor that gets the final rows */
    int signals;      /* os/process.h */
} launch_plan;

/* Runs the system to its end, and returns the exit status. No process outlives this one, however it ends.
 * `*load` gets the daemon's counters (service/daemon/load.h) if it gave any, and NULL otherwise. */
int launch_system(const launch_plan *plan, json_t **load);

/* Makes keys for the daemon and every node, in a folder that exists. */
bool launch_make_keys(const fusion_config *config, const char *folder, fusion_error *error);

/* The line of that number, from 0, in what a daemon has written to its --report-fd; NULL unless it is whole. */
json_t *launch_reported_line(const fusion_bytes *reported, int number);

#endif
