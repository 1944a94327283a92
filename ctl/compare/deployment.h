/* One set-up as real processes on loopback: this one writes an excerpt of the data to the nodes' stdin, at a pace, and
 * subscribes to the daemon. */
#ifndef FUSION_CTL_COMPARE_DEPLOYMENT_H
#define FUSION_CTL_COMPARE_DEPLOYMENT_H

#include "ctl/compare/excerpt.h"
#include "ctl/run/children.h"

#include "net/client/subscriber.h"

/* What the deployments that run together share. */
typedef struct {
    comparison *study;
    char *folder; /* temporary */
    void *context;
    fusion_client_keys keys; /* the subscriber's, if the system has keys */
    children family;
    bool was_slow; /* some samples had to queue */
} testbed;

typedef struct {
    setup *choice;
    excerpt playback;
    char *path;         /* of its system file */
    int report;         /* the daemon's --report-fd; -1 once it has ended */
    fusion_bytes lines; /* from that */
    json_t *endpoints;  /* its first line */
    pid_t *pids;        /* the daemon's, and then the nodes' */
    int *inputs;        /* per sensor; -1 unless open */
    fusion_subscriber subscriber;
    bool is_ready;
    fusion_time start; /* of the playback */
    size_t written;    /* samples */
    size_t answered;   /* none before this one is waiting */
    size_t delay_count;
    double *delays; /* seconds */
    timing cpu;     /* the processes' clocks, and in the end what they gained */
} deployment;

/* In the order of use. */
bool deployment_start(testbed *bed, deployment *system, setup *choice, fusion_error *error);
bool deployment_read_report(testbed *bed, deployment *system, fusion_error *error);
bool deployment_is_ready(deployment *system);
void deployment_begin(const testbed *bed, deployment *system, fusion_time start);
bool deployment_play(const testbed *bed, deployment *system, fusion_time *wake, fusion_error *error);
void deployment_listen(const testbed *bed, deployment *system);
void deployment_end_input(const testbed *bed, deployment *system);
bool deployment_conclude(testbed *bed, deployment *system, fusion_error *error);
void deployment_clear(const testbed *bed, deployment *system);

#endif
