/* One set-up as real processes on loopback: this one writes an excerpt of the data to the nodes' stdin, at a pace, and
 * subscribes to the daemon. */
#ifndef FUSION_CTL_COMPARE_LIVE_H
#define FUSION_CTL_COMPARE_LIVE_H

#include "ctl/compare/compare.h"
#include "ctl/run/children.h"

#include "net/client/subscriber.h"

/* A sample of the excerpt. */
typedef struct {
    size_t sensor;
    const double *values;
    fusion_time time;
    fusion_time due;        /* after the start of the play */
    fusion_time written_at; /* monotonic */
    bool is_answered;       /* a published estimate has it */
} cue;

typedef struct {
    double pace; /* seconds of data in one of the play */
    size_t count;
    cue *cues; /* in the order of time */
} excerpt;

/* What the deployments that run together share. */
typedef struct {
    comparison *study;
    char *folder; /* temporary */
    void *context;
    fusion_client_keys keys; /* the subscriber's, if the system has keys */
    children family;
    bool was_slow; /* some samples had to queue */
} stage;

typedef struct {
    setup *choice;
    excerpt script;
    char *path;         /* of its system file */
    int report;         /* the daemon's --report-fd; -1 once it has ended */
    fusion_bytes lines; /* from that */
    json_t *endpoints;  /* its first line */
    pid_t *pids;        /* the daemon's, and then the nodes' */
    int *inputs;        /* per sensor; -1 unless open */
    fusion_subscriber subscriber;
    bool is_ready;
    fusion_time start; /* of the play */
    size_t written;    /* cues */
    size_t answered;   /* none before this one is waiting */
    size_t delay_count;
    double *delays; /* seconds */
    timing cpu;     /* the processes' clocks, and in the end what they gained */
} deployment;

/* excerpt.c */
excerpt excerpt_cut(const comparison *study, const setup *choice);
double excerpt_rate(const excerpt *script); /* samples a second, as played */
fusion_time excerpt_batch(const excerpt *script, const setup *choice);

/* file.c: writes a system file that shares no output, store or port with the user's. */
bool write_private_file(const stage *scene, const deployment *system, fusion_error *error);

/* deployment.c, in the order of use */
bool deployment_start(stage *scene, deployment *system, setup *choice, fusion_error *error);
bool deployment_read_report(stage *scene, deployment *system, fusion_error *error);
bool deployment_is_ready(deployment *system);
void deployment_begin(const stage *scene, deployment *system, fusion_time start);
bool deployment_play(const stage *scene, deployment *system, fusion_time *wake, fusion_error *error);
void deployment_listen(const stage *scene, deployment *system);
void deployment_end_input(const stage *scene, deployment *system);
bool deployment_conclude(stage *scene, deployment *system, fusion_error *error);
void deployment_clear(const stage *scene, deployment *system);

#endif
