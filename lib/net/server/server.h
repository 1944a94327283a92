/* The daemon's side of the protocol: it admits nodes, and hands their reports to the engine, each exactly once.
 * It touches no socket and no clock, so a test can run it on a simulated network. */
#ifndef FUSION_NET_SERVER_SERVER_H
#define FUSION_NET_SERVER_SERVER_H

#include "engine/fuser/engine.h"
#include "engine/fuser/stream_cursor.h"
#include "net/server/clock_offset.h"
#include "net/server/meter.h"
#include "net/wire.h"
#include "os/log.h"

/* One connection, as the transport names it. */
typedef struct {
    uint8_t size;
    uint8_t id[255];
} fusion_peer;

typedef struct {
    const fusion_peer *peer;
    const char *address; /* for the log */
    const char *user;    /* the sensor whose key the connection has; NULL where there are no keys */
} fusion_sender;

typedef enum {
    FUSION_SENT,
    FUSION_SEND_FULL,
    FUSION_SEND_GONE,
} fusion_send_result;

typedef struct {
    void *context;
    fusion_send_result (*send)(void *context, const fusion_peer *peer, const uint8_t *bytes, size_t size);
} fusion_server_transport;

typedef enum {
    FUSION_SENSOR_WAITING,
    FUSION_SENSOR_LIVE,
    FUSION_SENSOR_SILENT,
    FUSION_SENSOR_GATED_OUT,
    FUSION_SENSOR_DISCONNECTED,
    FUSION_SENSOR_FINISHED,
    FUSION_SENSOR_STATES,
} fusion_sensor_state;

typedef struct {
    fusion_sensor_state state;
    const char *reason; /* static */
} fusion_sensor_status;

/* An estimate that has crossed the connection, from which a node may predict its prior. */
typedef struct {
    bool valid;
    uint64_t number; /* of the report that it answers, or that it came in */
    fusion_time time;
    double *packed;
} fusion_basis;

/* A sensor's connection. The fields from `connected` on start as zeros with each one. */
typedef struct fusion_session {
    uint64_t stored; /* the stream cursor's `received` when it was last stored */
    fusion_traffic up;
    fusion_traffic down;
    fusion_meter meter;
    fusion_clock_offset clock;
    fusion_sensor_status status;
    const char *disconnect_reason; /* why the last connection ended; NULL before any */
    fusion_time arrived_at;        /* its newest report; FUSION_TIME_NONE before the first */
    uint64_t window;               /* how many of its reports may be pending */
    fusion_log_limit warnings;
    fusion_log_limit changes;
    bool offset_matters;
    char address[64];
    fusion_peer peer;
    struct fusion_session *next_in_bucket;
    fusion_basis *bases;    /* under feedback: the previous report's, then a ring of the feedback */
    fusion_estimate *local; /* its local estimate of the shown track; NULL unless it has sent one */
    fusion_ring wanted;     /* of fusion_wanted_feedback */

    bool connected;
    bool encrypted;
    bool recording;
    bool corrects_clock;
    bool own_clock;
    uint64_t instance;
    fusion_time connected_at;
    fusion_time heard_at;
    fusion_time answered_ping; /* when the newest ping that it has answered was sent */
    fusion_time told_offset;
    uint64_t credit;
    uint64_t acknowledged;
    uint64_t ack_wanted; /* the node has asked to hear of the reports up to this number without delay */
    bool said_finished;
    bool end_stored;
    bool told_done;
    bool stopping;
    bool missed_reports;
    bool ping_due;
    bool welcome_due;
} fusion_session;

typedef struct {
    uint64_t answers;
    fusion_time epoch;
    char track[FUSION_TRACK_NAME_SIZE];
} fusion_wanted_feedback;

typedef struct {
    fusion_engine *engine;
    fusion_server_transport transport;
    fusion_stream_cursor *cursors; /* per sensor; a store may fill them in before the first message */
    fusion_session *sessions;
    /* Called for each report, after the engine. May be NULL. */
    void (*on_report)(void *context, size_t sensor, const fusion_sample *content, uint32_t flags,
                      fusion_offer_result result);
    void *report_context;
    bool changed;          /* something to store has happened since fusion_server_stored */
    bool holds_recordings; /* set by the owner while it has no room for more rows */
    bool urgent;           /* and a node is waiting for that */
    uint64_t bad_messages;
    uint64_t refusals;
    fusion_time shown_until; /* the nodes are asked for their local estimates of a track until then */
    char shown_track[FUSION_TRACK_NAME_SIZE];
    /* private */
    uint64_t state_fingerprint;
    uint64_t model_fingerprint;
    fusion_session **buckets;
    size_t bucket_count;
    fusion_time echo_origin; /* an echo counts microseconds from here */
    fusion_time next_beat;
    fusion_time next_review;
    fusion_time waiting_since;
    fusion_time waiting_at;
    fusion_estimate *prior;
    double *values;
    fusion_arena arena;
    fusion_bytes buffer;
    fusion_log_limit warnings;
} fusion_server;

/* The engine is borrowed. */
fusion_server *fusion_server_new(fusion_engine *engine, fusion_server_transport transport, fusion_time now);
void fusion_server_destroy(fusion_server *server);

/* Handles one frame. No content can harm the server. */
void fusion_server_receive(fusion_server *server, const fusion_sender *sender, const uint8_t *bytes, size_t size,
                           const fusion_instant *now);

/* The stream cursors and the engine are safe as they are now, so that may be acknowledged. */
void fusion_server_stored(fusion_server *server);

/* Sends what is due, after the engine has settled. Returns when to call again, if nothing happens before then. */
fusion_time fusion_server_tick(fusion_server *server, fusion_time now);

/* Before an exit: acknowledges what is stored, so that the nodes don't send it to the next daemon. */
void fusion_server_acknowledge_all(fusion_server *server, fusion_time now);

/* Ends a sensor's connection, if it has one. `disconnect_reason` is static, and becomes its reason. */
void fusion_server_disconnect(fusion_server *server, size_t sensor, const char *disconnect_reason);

/* The same, and tells its node that it is refused. */
void fusion_server_dismiss(fusion_server *server, size_t sensor, const char *disconnect_reason);

/* Moves the connections and stream cursors of the sensors that a new server also has to it, and dismisses the others.
 */
void fusion_server_take_over(fusion_server *server, fusion_server *old);

/* Has the nodes send their local estimates of a track with their heartbeats, for the next few seconds. */
void fusion_server_show(fusion_server *server, const char *track, fusion_time now);

fusion_rates fusion_session_rates(const fusion_session *session, fusion_time now);

/* The sensor's counts at the daemon and at its node together. */
fusion_counts fusion_server_counts(const fusion_server *server, size_t sensor);

const char *fusion_sensor_state_name(fusion_sensor_state state);

#endif
