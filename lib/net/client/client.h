/* A node's side of the protocol: it gets the spool's reports to the daemon, each exactly once.
 * It touches no socket and no clock, so a test can run it on a simulated network. */
#ifndef FUSION_NET_CLIENT_CLIENT_H
#define FUSION_NET_CLIENT_CLIENT_H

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
    fusion_client_transport transport;
    fusion_local_tracker
        *tracker; /* its counts and innovations go out with each heartbeat, and it takes the feedback */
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
    const char *last_cause;  /* the last one since it was welcomed */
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

/* The caller has set the first block of fields, and the rest to zero. The transport has begun to connect. */
void fusion_client_start(fusion_client *client, fusion_time now);
void fusion_client_clear(fusion_client *client);

/* The transport has begun to connect anew, at the owner's wish. This also ends a refusal. */
void fusion_client_restart(fusion_client *client, fusion_time now);

/* Spools a record of the local tracker. */
void fusion_client_add(fusion_client *client, const fusion_record *record);

/* Whether the spool's newest report is still within the daemon's credit. */
bool fusion_client_has_credit(const fusion_client *client);

/* A recording under feedback: asks for the estimate to start this sample from. `request.open` stays true until the
 * local tracker has adopted it, or the daemon has turned out to send none. */
void fusion_client_request(fusion_client *client, const fusion_sample *sample);

/* The local tracker's estimates were changed, so the daemon can no longer work out the next prior. */
void fusion_client_forget_prior(fusion_client *client);

void fusion_client_receive(fusion_client *client, const uint8_t *bytes, size_t size, const fusion_instant *now);

/* The transport has been refused for good. */
void fusion_client_refuse(fusion_client *client, const char *reason);

/* The transport has lost the connection. */
void fusion_client_lost(fusion_client *client, fusion_time now);

/* Sends what is due. Returns when to call again, if nothing happens before then. */
fusion_time fusion_client_tick(fusion_client *client, const fusion_instant *now);

void fusion_client_say_goodbye(fusion_client *client);

#endif
