#include "net/client/send.h"

#include "model/fingerprint.h"

#include <float.h>
#include <math.h>

static bool send_up(fusion_uplink *uplink, const Fusion__Wire__Up *up)
{
    fusion_wire_encode(&up->base, &uplink->buffer);
    return uplink->transport.send(uplink->transport.context, uplink->buffer.data, uplink->buffer.size);
}

bool fusion_uplink_send_hello(fusion_uplink *uplink, fusion_time now)
{
    const fusion_system *system = uplink->outpost->setup.system;
    const fusion_sensor *sensor = &system->sensors[uplink->outpost->local->sensor];
    Fusion__Wire__Hello hello = FUSION__WIRE__HELLO__INIT;
    hello.version = FUSION_PROTOCOL_VERSION;
    hello.sensor = sensor->name;
    hello.state_fingerprint = fusion_state_fingerprint(system);
    hello.model_fingerprint = fusion_model_fingerprint(system);
    hello.sensor_fingerprint = fusion_sensor_fingerprint(sensor);
    hello.instance = uplink->instance;
    hello.stream = uplink->spool->stream;
    hello.oldest = uplink->spool->first;
    hello.recording = !uplink->outpost->live;
    hello.corrects_clock = uplink->corrects_clock;
    hello.own_clock = uplink->own_clock;
    hello.tracks = uplink->spool->has_tracks;
    hello.waited = uplink->retry_since != FUSION_TIME_NONE ? (uint64_t)(now - uplink->retry_since) : 0;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    up.hello = &hello;
    return send_up(uplink, &up);
}

/* The basis that the daemon can follow on this connection. */
static uint32_t usable_basis(const fusion_uplink *uplink, const fusion_spooled *entry, uint64_t number)
{
    bool known = uplink->feeds_back && entry->connection == uplink->connection &&
                 (entry->basis != FUSION_BASIS_PREVIOUS || number - 1 > uplink->resumed);
    return known ? entry->basis : FUSION_BASIS_SENT;
}

/* Puts the next reports into the message, and returns the last one's number. */
static uint64_t fill_batch(fusion_uplink *uplink, Fusion__Wire__Up *up)
{
    const fusion_system *system = uplink->outpost->setup.system;
    fusion_spool *spool = uplink->spool;
    size_t size = fusion_content_size(system, uplink->outpost->local->sensor, uplink->content);
    size_t room = fusion_content_room(system, uplink->outpost->local->sensor, uplink->content);
    uint64_t last = spool->ready < uplink->credit ? spool->ready : uplink->credit;
    uint64_t number = uplink->sent;
    up->reports = uplink->batch_list;
    while (number < last && up->n_reports < FUSION_BATCH_REPORTS &&
           up->n_reports * room * sizeof(double) < FUSION_BATCH_BYTES) {
        fusion_spooled *entry = fusion_spool_at(spool, ++number);
        Fusion__Wire__Report *report = &uplink->batch[up->n_reports];
        *report = (Fusion__Wire__Report)FUSION__WIRE__REPORT__INIT;
        report->time = entry->epoch;
        report->flags = fusion_record_flags(system, entry->values, entry->flags, uplink->content);
        bool with_sample = (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0;
        report->basis = with_sample ? FUSION_BASIS_SENT : usable_basis(uplink, entry, number);
        report->values = (double *)fusion_record_part(system, entry->values, uplink->content);
        report->n_values = with_sample ? room : (report->basis == FUSION_BASIS_SENT ? size : size / 2);
        report->track = fusion_spool_track(spool, entry);
        up->reports[up->n_reports++] = report;
    }
    up->sequence = up->n_reports > 0 ? uplink->sent + 1 : 0;
    return number;
}

static float narrowed(const fusion_running_mean *running)
{
    return running->count > 0 ? (float)fmax(-FLT_MAX, fmin(FLT_MAX, running->mean)) : NAN;
}

static void fill_progress(fusion_uplink *uplink, Fusion__Wire__Progress *progress, fusion_time wall)
{
    const fusion_outpost *outpost = uplink->outpost;
    progress->echo = uplink->echo;
    progress->clock = uplink->echo != 0 ? wall : 0;
    progress->late = outpost->counts.late;
    progress->malformed = outpost->counts.malformed;
    progress->dropped = outpost->counts.dropped;
    progress->used = outpost->counts.used;
    progress->gated = outpost->counts.gated;
    const fusion_track *track =
        uplink->estimate_wanted ? fusion_tracks_find(&outpost->tracks, uplink->wanted_track) : NULL;
    if (track != NULL && track->state != NULL && uplink->echo != 0) {
        size_t n = outpost->setup.system->core_size;
        fusion_estimate_pack(fusion_local_estimate(track->state), n, uplink->estimate);
        progress->estimate = uplink->estimate;
        progress->n_estimate = fusion_packed_size(n);
        progress->estimate_time = fusion_local_estimate(track->state)->time;
    }
    if (fusion_rule_thins(outpost->thinner.rule) && progress->sent == fusion_spool_last(uplink->spool) &&
        outpost->newest != FUSION_TIME_NONE) {
        progress->passed = outpost->newest;
    }
    if (uplink->content != FUSION_CONTENT_SAMPLE) {
        uplink->fit[0] = narrowed(&outpost->fit.nis);
        for (size_t i = 0; i < outpost->fit.value_count; i++) {
            uplink->fit[1 + i] = narrowed(&outpost->fit.innovations[i]);
        }
        progress->fit = uplink->fit;
        progress->n_fit = 1 + outpost->fit.value_count;
    }
}

bool fusion_uplink_send_due(fusion_uplink *uplink, fusion_time wall)
{
    for (;;) {
        Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
        Fusion__Wire__Request request = FUSION__WIRE__REQUEST__INIT;
        Fusion__Wire__Progress progress = FUSION__WIRE__PROGRESS__INIT;
        progress.sent = fill_batch(uplink, &up);
        bool caught_up = progress.sent == fusion_spool_last(uplink->spool);
        progress.finished = caught_up && uplink->finished;
        progress.stopping = caught_up && uplink->stopping;
        up.wants_ack = up.n_reports > 0 && uplink->spool->entries.count >= uplink->spool->limit / 2;
        if (caught_up && uplink->request.open && uplink->request.due) {
            request.after = progress.sent;
            request.time = uplink->request.time;
            request.track = uplink->request.track;
            up.request = &request;
        }
        if (uplink->echo != 0 || (progress.finished && !uplink->told_end) ||
            (progress.stopping && !uplink->told_stop)) {
            fill_progress(uplink, &progress, wall);
            up.progress = &progress;
        }
        if (up.n_reports == 0 && up.request == NULL && up.progress == NULL) {
            return true;
        }
        if (!send_up(uplink, &up)) {
            return false;
        }
        uplink->sent = progress.sent;
        uplink->echo = 0;
        uplink->told_end = progress.finished;
        uplink->told_stop = progress.stopping;
        uplink->request.due &= up.request == NULL;
    }
}

void fusion_uplink_say_goodbye(fusion_uplink *uplink)
{
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    up.goodbye = true;
    if (uplink->phase == FUSION_UPLINK_WELCOMED || uplink->phase == FUSION_UPLINK_DONE) {
        send_up(uplink, &up);
    }
}
