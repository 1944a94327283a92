/* A client's state, which its messages are made from. */
#ifndef FUSION_NET_CLIENT_STATE_H
#define FUSION_NET_CLIENT_STATE_H

#include "engine/node/spool.h"
#include "net/wire.h"
#include "os/log.h"

typedef struct {
    void *context;
    bool (*send)(void *context, const uint8_t *bytes, size_t size); /* false if there is no room now */
    void (*reconnect)(void *context); /* drops the connection and all that is queued on it, and starts a new one */
} fusion_client_transport;

typedef enum {
    FUSION_CLIENT_GREETING,
    FUSION_CLIENT_WELCOMED,
    FUSION_CLIENT_DONE,    /* the daemon has all of the input */
    FUSION_CLIENT_REFUSED, /* for good; see `refusal` */
} fusion_client_phase;

typedef struct {
    /* set before fusion_client_start; the pointers are borrowed */
    fusion_client_transport transport;
    const fusion_setup *setup;
    size_t sensor;
    bool live;
    fusion_local_tracker *tracker; /* takes the settings and the feedback */
    fusion_spool *spool;
    uint64_t instance;
    bool corrects_clock;
    bool own_clock;

    /* set by the owner */
    bool finished; /* the spool has the last of the input */
    bool stopping;

    /* for the owner to read */
    fusion_client_phase phase;
    fusion_error refusal;
    fusion_content content;
    bool feeds_back;
    double gate;
    uint64_t credit;
    bool has_offset;
    fusion_time offset;

    /* private */
    fusion_time heard_at;
    fusion_time hello_due;   /* FUSION_TIME_NEVER once it is sent */
    fusion_time retry_since; /* FUSION_TIME_NONE unless the name is in use */
    const char *last_cause;  /* of a reconnection; NULL since a welcome */
    uint64_t resumed;        /* the daemon had the reports up to this number before this connection */
    uint64_t sent;
    uint64_t echo;
    char wanted_track[FUSION_TRACK_NAME_SIZE];
    double *estimate;
    fusion_time batch_delay;
    fusion_time batch_due; /* FUSION_TIME_NEVER while no report is kept back */
    uint16_t connection;
    bool hung_up; /* a connection has closed before the welcome */
    bool estimate_wanted;
    bool symptoms_count;   /* those that the daemon has go out of date with each sample */
    uint64_t told_changes; /* of the watch */
    bool told_end;
    bool told_stop;
    struct {
        bool open;
        bool due;
        bool answered;
        fusion_time time;
        char track[FUSION_TRACK_NAME_SIZE];
    } request;
    struct {
        uint64_t answers; /* of the feedback that it is; unused for the previous report's estimate */
        enum {
            FUSION_PRIOR_UNKNOWN,
            FUSION_PRIOR_PREVIOUS,
            FUSION_PRIOR_FEEDBACK
        } kind;
        char track[FUSION_TRACK_NAME_SIZE];
    } prior;
    uint64_t newest_answer;
    fusion_arena arena;
    fusion_bytes buffer;
    Fusion__Wire__Report *batch;
    Fusion__Wire__Report **batch_list;
    float *stats;
    fusion_log_limit warnings;
} fusion_client;

#endif
