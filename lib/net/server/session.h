/* What a server knows of one sensor's node. */
#ifndef FUSION_NET_SERVER_SESSION_H
#define FUSION_NET_SERVER_SESSION_H

#include "base/ring.h"
#include "engine/tracks.h"
#include "filter/estimate.h"
#include "net/server/clock_offset.h"
#include "net/server/meter.h"
#include "net/server/transport.h"
#include "net/wire.h"
#include "os/log.h"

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

/* Feedback that a node is waiting for. */
typedef struct {
    uint64_t answers; /* the report that it follows */
    fusion_time epoch;
    char track[FUSION_TRACK_NAME_SIZE];
} fusion_wanted_feedback;

/* A sensor's connection. The fields from `connected` on start as zeros with each one. */
typedef struct fusion_session {
    uint64_t stored; /* the stream cursor's `received` when it was last stored */
    fusion_traffic up;
    fusion_traffic down;
    fusion_meter meter;
    fusion_clock_offset clock;
    fusion_sensor_status status;
    const char *disconnect_reason; /* of the last connection; NULL before any */
    fusion_time arrived_at;        /* its newest report; FUSION_TIME_NONE before the first */
    uint64_t window;               /* how many of its reports may be pending */
    fusion_log_limit warnings;
    fusion_log_limit changes;
    bool offset_matters;
    char address[64];
    fusion_peer peer;
    struct fusion_session *next_in_bucket;
    fusion_basis *bases;    /* under feedback: the previous report's, then a ring of the feedback */
    fusion_estimate *local; /* its local estimate of the track asked for; NULL unless it has sent one */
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

static inline fusion_meter_reading fusion_session_reading(const fusion_session *session, fusion_time now)
{
    return (fusion_meter_reading){now, session->up.reports, session->up.wire_bytes, session->down.wire_bytes};
}

static inline fusion_rates fusion_session_rates(const fusion_session *session, fusion_time now)
{
    return fusion_meter_rates(&session->meter, fusion_session_reading(session, now));
}

#endif
