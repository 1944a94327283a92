#include "net/client/client.h"

#include "base/memory.h"
#include "net/client/send.h"

#include <stdlib.h>

#define RETRY_INTERVAL (200 * FUSION_MILLISECOND)
#define LONGEST_SETTING (UINT64_C(1) << 56) /* ns: two years */
#define MOST_TRACKS (1U << 30)
#define BLOCKED_INTERVAL (10 * FUSION_MILLISECOND)

static void begin_greeting(fusion_client *client, fusion_time now, fusion_time hello_due)
{
    client->phase = FUSION_CLIENT_GREETING;
    client->connection = (uint16_t)(client->connection % UINT16_MAX + 1);
    client->heard_at = now;
    client->hello_due = hello_due;
    client->retry_since = FUSION_TIME_NONE;
    client->credit = client->echo = client->newest_answer = 0;
    client->told_end = client->told_stop = client->symptoms_count = false;
    client->told_changes = 0;
    client->request.due = client->request.open;
    fusion_client_forget_prior(client);
}

void fusion_client_start(fusion_client *client, fusion_time now)
{
    const fusion_setup *setup = client->setup;
    const fusion_sensor *sensor = &setup->system->sensors[client->sensor];
    client->batch = fusion_alloc(FUSION_BATCH_REPORTS, sizeof *client->batch);
    client->batch_list = fusion_alloc(FUSION_BATCH_REPORTS, sizeof(void *));
    client->stats = fusion_alloc(1 + sensor->value_count, sizeof(float));
    client->estimate = fusion_doubles(fusion_packed_size(&setup->system->core));
    client->gate = sensor->gate;
    client->batch_due = FUSION_TIME_NEVER;
    begin_greeting(client, now, now);
}

void fusion_client_clear(fusion_client *client)
{
    fusion_arena_clear(&client->arena);
    fusion_bytes_clear(&client->buffer);
    free(client->batch);
    free(client->batch_list);
    free(client->stats);
    free(client->estimate);
}

void fusion_client_forget_prior(fusion_client *client)
{
    client->prior.kind = FUSION_PRIOR_UNKNOWN;
}

static void name_track(char track[FUSION_TRACK_NAME_SIZE], const char *name)
{
    size_t length = strnlen(name, FUSION_MAX_NAME);
    memcpy(track, name, length);
    track[length] = '\0';
}

void fusion_client_add(fusion_client *client, const fusion_record *record)
{
    fusion_spool_add(client->spool, record);
    if (!client->feeds_back) {
        return;
    }
    uint64_t distance = fusion_spool_last(client->spool) - client->prior.answers;
    if (record->direct && strcmp(record->track, client->prior.track) == 0) {
        if (client->prior.kind == FUSION_PRIOR_PREVIOUS) {
            fusion_spool_set_basis(client->spool, FUSION_BASIS_PREVIOUS, client->connection);
        } else if (client->prior.kind == FUSION_PRIOR_FEEDBACK && distance <= FUSION_FEEDBACK_REACH) {
            fusion_spool_set_basis(client->spool, (uint16_t)(FUSION_BASIS_PREVIOUS + distance), client->connection);
        }
    }
    client->prior.kind = record->estimate != NULL ? FUSION_PRIOR_PREVIOUS : FUSION_PRIOR_UNKNOWN;
    name_track(client->prior.track, record->track);
}

bool fusion_client_has_credit(const fusion_client *client)
{
    return client->phase == FUSION_CLIENT_WELCOMED && fusion_spool_last(client->spool) < client->credit;
}

void fusion_client_request(fusion_client *client, const fusion_sample *sample)
{
    client->request.open = client->request.due = true;
    client->request.answered = false;
    client->request.time = sample->time;
    name_track(client->request.track, sample->track);
}

/* A tier's messages stand in a daemon's log, among those about its own nodes. */
static const char *log_prefix(const fusion_client *client)
{
    return client->setup->system->sensors[client->sensor].is_tier ? "upstream: " : "";
}

void fusion_client_restart(fusion_client *client, fusion_time now)
{
    client->last_cause = NULL;
    client->hung_up = false;
    begin_greeting(client, now, now);
}

static void reconnect(fusion_client *client, fusion_time now, const char *cause)
{
    bool was_welcomed = client->phase == FUSION_CLIENT_WELCOMED;
    if (was_welcomed || client->last_cause == NULL || (client->hung_up && client->last_cause != cause)) {
        fusion_log_limited(&client->warnings, FUSION_LOG_WARNING, "%s%s; trying until it answers", log_prefix(client),
                           cause);
    }
    client->last_cause = cause;
    client->hung_up = false;
    client->transport.reconnect(client->transport.context);
    begin_greeting(client, now, now);
}

void fusion_client_lost(fusion_client *client, fusion_time now)
{
    if (client->phase == FUSION_CLIENT_WELCOMED) {
        reconnect(client, now, "lost the connection to the daemon");
    } else if (client->phase == FUSION_CLIENT_GREETING) { /* the hello may have gone down with it */
        client->hello_due = fusion_earlier(client->hello_due, now + RETRY_INTERVAL);
        client->hung_up = true;
    }
}

static void take_settings(fusion_client *client, const Fusion__Wire__Welcome *welcome)
{
    bool valid = welcome->gate >= 0 && welcome->gate < 1 && welcome->report_period <= LONGEST_SETTING &&
                 welcome->report_threshold >= 0 && welcome->batch <= LONGEST_SETTING;
    fusion_report_rule rule = {welcome->report_every, (fusion_time)welcome->report_period, welcome->report_threshold};
    if (valid) {
        client->gate = welcome->gate;
        client->batch_delay = client->live ? (fusion_time)welcome->batch : 0;
        fusion_local_tracker_set_rule(client->tracker,
                                      client->content == FUSION_CONTENT_ESTIMATE ? rule : (fusion_report_rule){0});
    }
    if (welcome->track_idle > 0 && welcome->track_idle <= LONGEST_SETTING && welcome->track_max <= MOST_TRACKS) {
        fusion_local_tracker_limit_tracks(client->tracker, (fusion_time)welcome->track_idle,
                                          (size_t)welcome->track_max);
    }
}

static void on_welcome(fusion_client *client, const Fusion__Wire__Welcome *welcome, fusion_time now)
{
    fusion_spool *spool = client->spool;
    if ((unsigned)welcome->content > FUSION_CONTENT_UPDATE) {
        fusion_fail(&client->refusal, "the daemon's method %.64s needs a newer fusion-node", welcome->method);
        client->phase = FUSION_CLIENT_REFUSED;
        return;
    }
    if (welcome->received > spool->ready) {
        /* The daemon has numbers that this node does not remember giving out, as after a power cut. Under a new
         * stream, the daemon goes by the reports' times. */
        fusion_spool_set_stream(spool, (spool->stream + client->instance) * 2 + 1);
        reconnect(client, now, "the daemon has reports that this node's store has lost");
        return;
    }
    client->phase = FUSION_CLIENT_WELCOMED;
    client->content = (fusion_content)welcome->content;
    client->feeds_back = welcome->feedback && client->content == FUSION_CONTENT_UPDATE;
    fusion_local_tracker_set_content(client->tracker, client->content);
    client->resumed = client->sent = welcome->received >= spool->first ? welcome->received : spool->first - 1;
    client->request.open &= client->feeds_back;
    client->last_cause = NULL;
    client->hung_up = false;
    fusion_log_limited(&client->warnings, FUSION_LOG_INFO, "%sconnected; the method is %.64s", log_prefix(client),
                       welcome->method);
}

void fusion_client_refuse(fusion_client *client, const char *reason)
{
    fusion_fail(&client->refusal, "refused by the daemon: %s", reason);
    client->phase = FUSION_CLIENT_REFUSED;
}

static void on_refusal(fusion_client *client, const Fusion__Wire__Refusal *refusal, fusion_time now)
{
    if (!refusal->retry) {
        fusion_client_refuse(client, refusal->reason);
    } else if (client->phase == FUSION_CLIENT_GREETING) {
        client->retry_since = client->retry_since == FUSION_TIME_NONE ? now : client->retry_since;
        client->hello_due = now + RETRY_INTERVAL;
    }
}

static void on_ack(fusion_client *client, const Fusion__Wire__Ack *ack)
{
    fusion_spool *spool = client->spool;
    fusion_spool_trim(spool, ack->stored);
    client->credit = ack->credit > client->credit ? ack->credit : client->credit;
    if (ack->resend_from != 0 && ack->resend_from <= client->sent) {
        client->sent = ack->resend_from - 1;
    }
    if (client->sent < spool->first) {
        client->sent = spool->first - 1;
    }
    if (ack->done && client->finished && spool->entries.count == 0) {
        client->phase = FUSION_CLIENT_DONE;
    }
}

static void on_feedback(fusion_client *client, const Fusion__Wire__Feedback *feedback)
{
    fusion_local_tracker *tracker = client->tracker;
    const fusion_space *core = &client->setup->system->core;
    uint64_t last = fusion_spool_last(client->spool);
    if (!client->feeds_back || feedback->n_values != fusion_packed_size(core) || !fusion_time_valid(feedback->time) ||
        !fusion_packed_valid(core, feedback->values) || feedback->answers > last ||
        feedback->answers < client->newest_answer) {
        return;
    }
    fusion_time time = fusion_epoch_of(client->setup->system, feedback->time);
    bool adopted = false;
    if (client->live) {
        adopted = fusion_local_tracker_refresh(tracker, feedback->track, time, feedback->values);
    } else if (client->request.open && feedback->answers == last) {
        adopted =
            fusion_local_tracker_adopt(tracker, client->request.track, time, feedback->values, client->request.time);
        client->request.open = false;
        client->request.answered = true;
    }
    client->newest_answer = feedback->answers;
    if (adopted) {
        client->prior.kind = FUSION_PRIOR_FEEDBACK;
        client->prior.answers = feedback->answers;
        name_track(client->prior.track, feedback->track);
    }
}

static void on_ping(fusion_client *client, const Fusion__Wire__Ping *ping)
{
    client->echo = ping->echo;
    client->estimate_wanted = ping->wants_estimate;
    name_track(client->wanted_track, ping->track);
    client->request.due = client->request.open; /* in case it was lost */
    if (ping->has_offset && fusion_time_valid(ping->offset)) {
        client->has_offset = true;
        client->offset = ping->offset;
    }
}

void fusion_client_receive(fusion_client *client, const uint8_t *bytes, size_t size, const fusion_instant *now)
{
    const Fusion__Wire__Down *down = fusion_wire_decode(&client->arena, &fusion__wire__down__descriptor, bytes, size);
    if (down == NULL) {
        fusion_log_limited(&client->warnings, FUSION_LOG_WARNING, "ignored a malformed message from the daemon");
        return;
    }
    if (down->welcome != NULL && client->phase == FUSION_CLIENT_GREETING) {
        on_welcome(client, down->welcome, now->monotonic);
    }
    if (down->refusal != NULL && client->phase != FUSION_CLIENT_DONE) {
        client->heard_at = now->monotonic;
        on_refusal(client, down->refusal, now->monotonic);
    }
    if (client->phase != FUSION_CLIENT_WELCOMED) {
        return;
    }
    client->heard_at = now->monotonic;
    if (down->reset) {
        reconnect(client, now->monotonic, "the daemon has dropped this connection");
        return;
    }
    if (down->welcome != NULL) {
        take_settings(client, down->welcome);
    }
    for (size_t i = 0; i < down->n_feedback; i++) {
        on_feedback(client, down->feedback[i]);
    }
    if (down->ping != NULL) {
        on_ping(client, down->ping);
    }
    if (down->ack != NULL) {
        on_ack(client, down->ack);
    }
}

static const char *silence_cause(const fusion_client *client)
{
    if (client->phase == FUSION_CLIENT_WELCOMED) {
        return "the daemon has gone silent";
    }
    return client->hung_up ? "the other end closes the connection; check network.connect, and that both have the same "
                             "keys (daemon.pub) or none"
                           : "no daemon answers";
}

/* Reports wait for the batching delay of the oldest, unless a frame is going out anyway. */
static bool keeps_back(fusion_client *client, fusion_time now)
{
    uint64_t unsent = client->spool->ready - client->sent;
    if (client->batch_delay > 0 && unsent > 0 && client->batch_due == FUSION_TIME_NEVER) {
        client->batch_due = now + client->batch_delay;
    }
    bool keeps = client->batch_due != FUSION_TIME_NEVER && now < client->batch_due && unsent < FUSION_BATCH_REPORTS &&
                 client->echo == 0 && !client->finished && !client->stopping;
    client->batch_due = keeps ? client->batch_due : FUSION_TIME_NEVER;
    return keeps;
}

fusion_time fusion_client_tick(fusion_client *client, const fusion_instant *now)
{
    if (client->phase == FUSION_CLIENT_DONE || client->phase == FUSION_CLIENT_REFUSED) {
        return FUSION_TIME_NEVER;
    }
    if (now->monotonic - client->heard_at >= FUSION_SILENCE_LIMIT) {
        reconnect(client, now->monotonic, silence_cause(client));
    }
    fusion_time wake = client->heard_at + FUSION_SILENCE_LIMIT;
    bool all_sent = true;
    if (client->phase == FUSION_CLIENT_WELCOMED) {
        all_sent = keeps_back(client, now->monotonic) || fusion_client_send_due(client, now->wall);
        wake = fusion_earlier(wake, client->batch_due);
    } else if (now->monotonic < client->hello_due) {
        wake = fusion_earlier(wake, client->hello_due);
    } else {
        all_sent = fusion_client_send_hello(client, now->monotonic);
        client->hello_due = all_sent ? FUSION_TIME_NEVER : client->hello_due;
    }
    return all_sent ? wake : now->monotonic + BLOCKED_INTERVAL;
}

bool fusion_client_say_goodbye(fusion_client *client)
{
    bool connected = client->phase == FUSION_CLIENT_WELCOMED || client->phase == FUSION_CLIENT_DONE;
    if (connected) {
        fusion_client_send_goodbye(client);
    }
    return connected;
}
