/* Who may speak for a sensor. */
#include "net/server/parts.h"

#include "base/hash.h"
#include "model/fingerprint.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <stdio.h>

#define MAX_SEQUENCE (UINT64_C(1) << 62)

static fusion_session **bucket_of(const fusion_hub *hub, const fusion_peer *peer)
{
    uint64_t hash = FUSION_HASH_START;
    fusion_hash_bytes(&hash, peer->id, peer->size);
    return &hub->buckets[hash % hub->bucket_count];
}

fusion_session *fusion_hub_find(const fusion_hub *hub, const fusion_peer *peer)
{
    fusion_session *session = *bucket_of(hub, peer);
    while (session != NULL &&
           (session->peer.size != peer->size || memcmp(session->peer.id, peer->id, peer->size) != 0)) {
        session = session->next_in_bucket;
    }
    return session;
}

void fusion_hub_list(fusion_hub *hub, fusion_session *session)
{
    fusion_session **bucket = bucket_of(hub, &session->peer);
    session->next_in_bucket = *bucket;
    *bucket = session;
}

void fusion_hub_disconnect(fusion_hub *hub, size_t sensor, const char *parting)
{
    fusion_session *session = &hub->sessions[sensor];
    if (!session->connected) {
        return;
    }
    fusion_session **link = bucket_of(hub, &session->peer);
    while (*link != session) {
        link = &(*link)->next_in_bucket;
    }
    *link = session->next_in_bucket;
    session->connected = false;
    session->parting = parting;
    hub->engine->lanes[sensor].recording = false; /* live sensors no longer wait for it without limit */
    hub->next_review = FUSION_TIME_NONE;
}

static bool unknown_sensor(const fusion_system *system, const char *name, fusion_error *reason)
{
    fusion_excerpt shown = fusion_excerpt_of(name);
    fusion_suggestion suggestion = {.word = shown.text};
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_suggest(&suggestion, system->sensors[i].name);
    }
    return fusion_fail(reason, "unknown sensor \"%s\"; the daemon has %s", shown.text, suggestion.known);
}

static bool check_hello(fusion_hub *hub, const fusion_sender *sender, const Fusion__Wire__Hello *hello, size_t *sensor,
                        fusion_error *reason)
{
    const fusion_system *system = hub->engine->setup.system;
    if (hello->version != FUSION_PROTOCOL_VERSION) {
        return fusion_fail(reason, "the node speaks protocol version %u, and the daemon version %d", hello->version,
                           FUSION_PROTOCOL_VERSION);
    }
    if (sender->user != NULL && strcmp(sender->user, hello->sensor) != 0) {
        return fusion_fail(reason, "the node has the key of sensor %s, so it cannot speak for \"%s\"", sender->user,
                           fusion_excerpt_of(hello->sensor).text);
    }
    if (!fusion_system_find_sensor(system, hello->sensor, sensor)) {
        return unknown_sensor(system, hello->sensor, reason);
    }
    if (hub->state_fingerprint == 0) {
        hub->state_fingerprint = fusion_state_fingerprint(system);
        hub->model_fingerprint = fusion_model_fingerprint(system);
    }
    bool same_state = hello->state_fingerprint == hub->state_fingerprint;
    bool same_model = hello->model_fingerprint == hub->model_fingerprint;
    if (!same_state || !same_model ||
        hello->sensor_fingerprint != fusion_sensor_fingerprint(&system->sensors[*sensor])) {
        return fusion_fail(reason,
                           "the model of sensor %s's node differs from the daemon's, under \"%s%s\"; use the same "
                           "system file and settings on both",
                           hello->sensor, !same_state ? "state" : (!same_model ? "model" : "sensors."),
                           same_state && same_model ? hello->sensor : "");
    }
    if ((hello->tracks != 0) != hub->engine->setup.tracks.enabled) {
        return fusion_fail(reason, "sensor %s has input.track at the %s only; use the same system file on both",
                           hello->sensor, hello->tracks ? "node" : "daemon");
    }
    return (hello->instance != 0 && hello->stream != 0 && hello->oldest != 0 && hello->oldest < MAX_SEQUENCE) ||
           fusion_fail(reason, "the hello for sensor %s lacks a valid instance, stream or oldest", hello->sensor);
}

void fusion_hub_refuse(fusion_hub *hub, const fusion_sender *sender, fusion_error *reason, bool retry)
{
    Fusion__Wire__Refusal refusal = FUSION__WIRE__REFUSAL__INIT;
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    refusal.reason = reason->text;
    refusal.retry = retry;
    down.refusal = &refusal;
    fusion_hub_reply(hub, sender->peer, &down);
    if (!retry) {
        hub->refusals++;
        fusion_log_limited(&hub->complaints, FUSION_LOG_WARNING, "refused a node at %s: %s", sender->address,
                           reason->text);
    }
}

/* Another process holds the name. It may be the newcomer's own dead predecessor, so the newcomer is refused for good
 * only once the holder has answered a ping from after the newcomer's start. Returns whether the name is free. */
static bool challenge_holder(fusion_hub *hub, fusion_session *session, const fusion_sender *sender,
                             const Fusion__Wire__Hello *hello, fusion_time now)
{
    session->ping_due = true;
    fusion_hub_acknowledge(hub, session, now);
    if (!session->connected) {
        return true;
    }
    bool alive = session->answered_ping != FUSION_TIME_NONE && (uint64_t)(now - session->answered_ping) < hello->waited;
    fusion_error reason;
    fusion_fail(&reason, "the name %s is in use: a node at %s is already connected under it", hello->sensor,
                session->address);
    fusion_hub_refuse(hub, sender, &reason, !alive);
    return false;
}

static void take_up_stream(fusion_hub *hub, size_t sensor, const Fusion__Wire__Hello *hello)
{
    fusion_ledger *ledger = &hub->ledgers[sensor];
    fusion_lane *lane = &hub->engine->lanes[sensor];
    if (ledger->stream != hello->stream) {
        lane->counts = fusion_counts_sum(lane->counts, ledger->at_node);
        *ledger = (fusion_ledger){.stream = hello->stream};
        hub->sessions[sensor].stored = 0;
        lane->finished = false;
        fusion_engine_expect_repeats(hub->engine, sensor);
    }
    if (ledger->received < hello->oldest - 1) {
        fusion_log(FUSION_LOG_INFO, "sensor %s: its node's earlier reports went to another run of the daemon",
                   hello->sensor);
        ledger->received = hello->oldest - 1;
    }
    lane->recording = hello->recording;
    hub->changed = true;
}

static void open_session(fusion_hub *hub, fusion_session *session, const fusion_sender *sender,
                         const Fusion__Wire__Hello *hello, fusion_time now)
{
    fusion_session *former = fusion_hub_find(hub, sender->peer);
    if (former != NULL) {
        fusion_hub_disconnect(hub, fusion_hub_sensor(hub, former), "its connection now serves another sensor");
    }
    fusion_hub_disconnect(hub, fusion_hub_sensor(hub, session), "its node has connected anew");
    memset(&session->connected, 0, sizeof *session - offsetof(fusion_session, connected));
    session->connected = true;
    session->sealed = sender->user != NULL;
    session->recording = hello->recording;
    session->corrects_clock = hello->corrects_clock;
    session->own_clock = hello->own_clock;
    session->instance = hello->instance;
    session->connected_at = session->heard_at = now;
    session->answered_ping = FUSION_TIME_NONE;
    session->clock.count = 0;
    session->wanted.count = 0;
    for (size_t i = 0; session->bases != NULL && i <= FUSION_FEEDBACK_SLOTS; i++) {
        session->bases[i].valid = false;
    }
    snprintf(session->address, sizeof session->address, "%s", sender->address);
    session->peer.size = sender->peer->size;
    memcpy(session->peer.id, sender->peer->id, sender->peer->size);
    fusion_hub_list(hub, session);
    fusion_count_handshake(&session->up, &session->down, session->sealed);
    take_up_stream(hub, fusion_hub_sensor(hub, session), hello);
}

fusion_session *fusion_hub_admit(fusion_hub *hub, const fusion_sender *sender, const Fusion__Wire__Hello *hello,
                                 fusion_time now)
{
    size_t sensor = 0;
    fusion_error reason;
    if (!check_hello(hub, sender, hello, &sensor, &reason)) {
        fusion_hub_refuse(hub, sender, &reason, false);
        return NULL;
    }
    fusion_session *session = &hub->sessions[sensor];
    const fusion_session *known = fusion_hub_find(hub, sender->peer);
    bool same_peer = known != NULL && known == session;
    if (session->connected && !same_peer && session->instance != hello->instance &&
        !challenge_holder(hub, session, sender, hello, now)) {
        return NULL;
    }
    if (!same_peer || session->instance != hello->instance || hub->ledgers[sensor].stream != hello->stream) {
        open_session(hub, session, sender, hello, now);
    }
    session->welcome_due = session->ping_due = true;
    fusion_hub_acknowledge(hub, session, now);
    return session->connected ? session : NULL;
}
