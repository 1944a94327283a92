/* The uplink's connection, and what it hears. send.c has what it says. */
#include "net/client/send.h"

#include "base/memory.h"

#include <stdlib.h>

#define RETRY_INTERVAL (200 * FUSION_MILLISECOND)
#define LONGEST_SETTING (UINT64_C(1) << 56) /* ns: two years */
#define MOST_TRACKS (1U << 30)
#define BLOCKED_INTERVAL (10 * FUSION_MILLISECOND)

static void begin_greeting(fusion_uplink *uplink, fusion_time now, fusion_time hello_due)
{
    uplink->phase = FUSION_UPLINK_GREETING;
    uplink->connection = (uint16_t)(uplink->connection % UINT16_MAX + 1);
    uplink->heard_at = now;
    uplink->hello_due = hello_due;
    uplink->retry_since = FUSION_TIME_NONE;
    uplink->credit = uplink->echo = uplink->newest_answer = 0;
    uplink->told_end = uplink->told_stop = false;
    uplink->request.due = uplink->request.open;
    fusion_uplink_forget_prior(uplink);
}

void fusion_uplink_start(fusion_uplink *uplink, fusion_time now)
{
    const fusion_setup *setup = &uplink->outpost->setup;
    const fusion_sensor *sensor = &setup->system->sensors[uplink->outpost->local->sensor];
    uplink->batch = fusion_alloc(FUSION_BATCH_REPORTS, sizeof *uplink->batch);
    uplink->batch_list = fusion_alloc(FUSION_BATCH_REPORTS, sizeof(void *));
    uplink->fit = fusion_alloc(1 + sensor->value_count, sizeof(float));
    uplink->estimate = fusion_doubles(fusion_packed_size(setup->system->core_size));
    uplink->gate = sensor->gate;
    uplink->batch_due = FUSION_TIME_NEVER;
    begin_greeting(uplink, now, now);
}

void fusion_uplink_clear(fusion_uplink *uplink)
{
    fusion_arena_clear(&uplink->arena);
    fusion_bytes_clear(&uplink->buffer);
    free(uplink->batch);
    free(uplink->batch_list);
    free(uplink->fit);
    free(uplink->estimate);
}

void fusion_uplink_forget_prior(fusion_uplink *uplink)
{
    uplink->prior.kind = FUSION_PRIOR_UNKNOWN;
}

static void name_track(char track[FUSION_TRACK_NAME_SIZE], const char *name)
{
    size_t length = strnlen(name, FUSION_MAX_NAME);
    memcpy(track, name, length);
    track[length] = '\0';
}

void fusion_uplink_add(fusion_uplink *uplink, const fusion_record *record)
{
    fusion_spooled *entry = fusion_spool_add(uplink->spool, record);
    if (!uplink->feeds_back) {
        return;
    }
    uint64_t distance = fusion_spool_last(uplink->spool) - uplink->prior.answers;
    if (record->direct && strcmp(record->track, uplink->prior.track) == 0) {
        entry->connection = uplink->connection;
        if (uplink->prior.kind == FUSION_PRIOR_PREVIOUS) {
            entry->basis = FUSION_BASIS_PREVIOUS;
        } else if (uplink->prior.kind == FUSION_PRIOR_FEEDBACK && distance <= FUSION_FEEDBACK_REACH) {
            entry->basis = (uint16_t)(FUSION_BASIS_PREVIOUS + distance);
        }
    }
    uplink->prior.kind = record->estimate != NULL ? FUSION_PRIOR_PREVIOUS : FUSION_PRIOR_UNKNOWN;
    name_track(uplink->prior.track, record->track);
}

bool fusion_uplink_has_credit(const fusion_uplink *uplink)
{
    return uplink->phase == FUSION_UPLINK_WELCOMED && fusion_spool_last(uplink->spool) < uplink->credit;
}

void fusion_uplink_request(fusion_uplink *uplink, const fusion_sample *sample)
{
    uplink->request.open = uplink->request.due = true;
    uplink->request.answered = false;
    uplink->request.time = sample->time;
    name_track(uplink->request.track, sample->track);
}

/* A tier's messages stand in a daemon's log, among those about its own nodes. */
static const char *log_prefix(const fusion_uplink *uplink)
{
    return uplink->outpost->setup.system->sensors[uplink->outpost->local->sensor].is_tier ? "upstream: " : "";
}

void fusion_uplink_restart(fusion_uplink *uplink, fusion_time now)
{
    uplink->complaint = NULL;
    uplink->hung_up = false;
    begin_greeting(uplink, now, now);
}

static void reconnect(fusion_uplink *uplink, fusion_time now, const char *cause)
{
    bool was_welcomed = uplink->phase == FUSION_UPLINK_WELCOMED;
    if (was_welcomed || uplink->complaint == NULL || (uplink->hung_up && uplink->complaint != cause)) {
        fusion_log_limited(&uplink->complaints, FUSION_LOG_WARNING, "%s%s; trying until it answers", log_prefix(uplink),
                           cause);
    }
    uplink->complaint = cause;
    uplink->hung_up = false;
    uplink->transport.reconnect(uplink->transport.context);
    begin_greeting(uplink, now, now);
}

void fusion_uplink_lost(fusion_uplink *uplink, fusion_time now)
{
    if (uplink->phase == FUSION_UPLINK_WELCOMED) {
        reconnect(uplink, now, "lost the connection to the daemon");
    } else if (uplink->phase == FUSION_UPLINK_GREETING) { /* the hello may have gone down with it */
        uplink->hello_due = fusion_earlier(uplink->hello_due, now + RETRY_INTERVAL);
        uplink->hung_up = true;
    }
}

static void take_settings(fusion_uplink *uplink, const Fusion__Wire__Welcome *welcome)
{
    bool valid = welcome->gate >= 0 && welcome->gate < 1 && welcome->report_period <= LONGEST_SETTING &&
                 welcome->report_threshold >= 0 && welcome->batch <= LONGEST_SETTING;
    fusion_report_rule rule = {welcome->report_every, (fusion_time)welcome->report_period, welcome->report_threshold};
    if (valid) {
        uplink->gate = welcome->gate;
        uplink->batch_delay = uplink->outpost->live ? (fusion_time)welcome->batch : 0;
        uplink->outpost->thinner.rule = uplink->content == FUSION_CONTENT_ESTIMATE ? rule : (fusion_report_rule){0};
    }
    if (welcome->track_idle > 0 && welcome->track_idle <= LONGEST_SETTING && welcome->track_max <= MOST_TRACKS) {
        fusion_outpost_limit_tracks(uplink->outpost, (fusion_time)welcome->track_idle, (size_t)welcome->track_max);
    }
}

static void on_welcome(fusion_uplink *uplink, const Fusion__Wire__Welcome *welcome, fusion_time now)
{
    fusion_spool *spool = uplink->spool;
    if ((unsigned)welcome->content > FUSION_CONTENT_UPDATE) {
        fusion_fail(&uplink->refusal, "the daemon's method %.64s needs a newer fusion-node", welcome->method);
        uplink->phase = FUSION_UPLINK_REFUSED;
        return;
    }
    if (welcome->received > spool->ready) {
        /* The daemon has numbers that this node does not remember giving out, as after a power cut. Under a new
         * stream, the daemon goes by the reports' times. */
        spool->stream = (spool->stream + uplink->instance) * 2 + 1;
        reconnect(uplink, now, "the daemon has reports that this node's store has lost");
        return;
    }
    uplink->phase = FUSION_UPLINK_WELCOMED;
    uplink->content = (fusion_content)welcome->content;
    uplink->feeds_back = welcome->feedback && uplink->content == FUSION_CONTENT_UPDATE;
    uplink->outpost->revises = uplink->content != FUSION_CONTENT_SAMPLE;
    uplink->resumed = uplink->sent = welcome->received >= spool->first ? welcome->received : spool->first - 1;
    uplink->request.open &= uplink->feeds_back;
    uplink->complaint = NULL;
    uplink->hung_up = false;
    fusion_log_limited(&uplink->complaints, FUSION_LOG_INFO, "%sconnected; the method is %.64s", log_prefix(uplink),
                       welcome->method);
}

void fusion_uplink_refuse(fusion_uplink *uplink, const char *reason)
{
    fusion_fail(&uplink->refusal, "refused by the daemon: %s", reason);
    uplink->phase = FUSION_UPLINK_REFUSED;
}

static void on_refusal(fusion_uplink *uplink, const Fusion__Wire__Refusal *refusal, fusion_time now)
{
    if (!refusal->retry) {
        fusion_uplink_refuse(uplink, refusal->reason);
    } else if (uplink->phase == FUSION_UPLINK_GREETING) {
        uplink->retry_since = uplink->retry_since == FUSION_TIME_NONE ? now : uplink->retry_since;
        uplink->hello_due = now + RETRY_INTERVAL;
    }
}

static void on_ack(fusion_uplink *uplink, const Fusion__Wire__Ack *ack)
{
    fusion_spool *spool = uplink->spool;
    fusion_spool_trim(spool, ack->stored);
    uplink->credit = ack->credit > uplink->credit ? ack->credit : uplink->credit;
    if (ack->resend_from != 0 && ack->resend_from <= uplink->sent) {
        uplink->sent = ack->resend_from - 1;
    }
    if (uplink->sent < spool->first) {
        uplink->sent = spool->first - 1;
    }
    if (ack->done && uplink->finished && spool->entries.count == 0) {
        uplink->phase = FUSION_UPLINK_DONE;
    }
}

static void on_feedback(fusion_uplink *uplink, const Fusion__Wire__Feedback *feedback)
{
    fusion_outpost *outpost = uplink->outpost;
    size_t n = outpost->setup.system->core_size;
    uint64_t last = fusion_spool_last(uplink->spool);
    if (!uplink->feeds_back || feedback->n_values != fusion_packed_size(n) || !fusion_time_valid(feedback->time) ||
        !fusion_packed_valid(n, feedback->values) || feedback->answers > last ||
        feedback->answers < uplink->newest_answer) {
        return;
    }
    fusion_time time = fusion_epoch_of(outpost->setup.system, feedback->time);
    bool adopted = false;
    if (outpost->live) {
        adopted = fusion_outpost_refresh(outpost, feedback->track, time, feedback->values);
    } else if (uplink->request.open && feedback->answers == last) {
        adopted = fusion_outpost_adopt(outpost, uplink->request.track, time, feedback->values, uplink->request.time);
        uplink->request.open = false;
        uplink->request.answered = true;
    }
    uplink->newest_answer = feedback->answers;
    if (adopted) {
        uplink->prior.kind = FUSION_PRIOR_FEEDBACK;
        uplink->prior.answers = feedback->answers;
        name_track(uplink->prior.track, feedback->track);
    }
}

static void on_ping(fusion_uplink *uplink, const Fusion__Wire__Ping *ping)
{
    uplink->echo = ping->echo;
    uplink->estimate_wanted = ping->wants_estimate;
    name_track(uplink->wanted_track, ping->track);
    uplink->request.due = uplink->request.open; /* in case it was lost */
    if (ping->has_offset && fusion_time_valid(ping->offset)) {
        uplink->has_offset = true;
        uplink->offset = ping->offset;
    }
}

void fusion_uplink_receive(fusion_uplink *uplink, const uint8_t *bytes, size_t size, const fusion_instant *now)
{
    const Fusion__Wire__Down *down = fusion_wire_decode(&uplink->arena, &fusion__wire__down__descriptor, bytes, size);
    if (down == NULL) {
        fusion_log_limited(&uplink->complaints, FUSION_LOG_WARNING, "ignored a malformed message from the daemon");
        return;
    }
    if (down->welcome != NULL && uplink->phase == FUSION_UPLINK_GREETING) {
        on_welcome(uplink, down->welcome, now->monotonic);
    }
    if (down->refusal != NULL && uplink->phase != FUSION_UPLINK_DONE) {
        uplink->heard_at = now->monotonic;
        on_refusal(uplink, down->refusal, now->monotonic);
    }
    if (uplink->phase != FUSION_UPLINK_WELCOMED) {
        return;
    }
    uplink->heard_at = now->monotonic;
    if (down->reset) {
        reconnect(uplink, now->monotonic, "the daemon has dropped this connection");
        return;
    }
    if (down->welcome != NULL) {
        take_settings(uplink, down->welcome);
    }
    for (size_t i = 0; i < down->n_feedback; i++) {
        on_feedback(uplink, down->feedback[i]);
    }
    if (down->ping != NULL) {
        on_ping(uplink, down->ping);
    }
    if (down->ack != NULL) {
        on_ack(uplink, down->ack);
    }
}

static const char *silence_cause(const fusion_uplink *uplink)
{
    if (uplink->phase == FUSION_UPLINK_WELCOMED) {
        return "the daemon has gone silent";
    }
    return uplink->hung_up ? "the other end closes the connection; check network.connect, and that both have the same "
                             "keys (daemon.pub) or none"
                           : "no daemon answers";
}

/* Reports wait for the batching delay of the oldest, unless a frame is going out anyway. */
static bool keeps_back(fusion_uplink *uplink, fusion_time now)
{
    uint64_t unsent = uplink->spool->ready - uplink->sent;
    if (uplink->batch_delay > 0 && unsent > 0 && uplink->batch_due == FUSION_TIME_NEVER) {
        uplink->batch_due = now + uplink->batch_delay;
    }
    bool keeps = uplink->batch_due != FUSION_TIME_NEVER && now < uplink->batch_due && unsent < FUSION_BATCH_REPORTS &&
                 uplink->echo == 0 && !uplink->finished && !uplink->stopping;
    uplink->batch_due = keeps ? uplink->batch_due : FUSION_TIME_NEVER;
    return keeps;
}

fusion_time fusion_uplink_tick(fusion_uplink *uplink, const fusion_instant *now)
{
    if (uplink->phase == FUSION_UPLINK_DONE || uplink->phase == FUSION_UPLINK_REFUSED) {
        return FUSION_TIME_NEVER;
    }
    if (now->monotonic - uplink->heard_at >= FUSION_SILENCE_LIMIT) {
        reconnect(uplink, now->monotonic, silence_cause(uplink));
    }
    fusion_time wake = uplink->heard_at + FUSION_SILENCE_LIMIT;
    bool all_sent = true;
    if (uplink->phase == FUSION_UPLINK_WELCOMED) {
        all_sent = keeps_back(uplink, now->monotonic) || fusion_uplink_send_due(uplink, now->wall);
        wake = fusion_earlier(wake, uplink->batch_due);
    } else if (now->monotonic < uplink->hello_due) {
        wake = fusion_earlier(wake, uplink->hello_due);
    } else {
        all_sent = fusion_uplink_send_hello(uplink, now->monotonic);
        uplink->hello_due = all_sent ? FUSION_TIME_NEVER : uplink->hello_due;
    }
    return all_sent ? wake : now->monotonic + BLOCKED_INTERVAL;
}
