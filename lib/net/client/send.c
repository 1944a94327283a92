#include "net/client/send.h"

#include "model/fingerprint.h"

#include <float.h>
#include <math.h>

static bool send_up(fusion_client *client, const Fusion__Wire__Up *up)
{
    fusion_wire_encode(&up->base, &client->buffer);
    return client->transport.send(client->transport.context, client->buffer.data, client->buffer.size);
}

bool fusion_client_send_hello(fusion_client *client, fusion_time now)
{
    const fusion_system *system = client->setup->system;
    const fusion_sensor *sensor = &system->sensors[client->sensor];
    Fusion__Wire__Hello hello = FUSION__WIRE__HELLO__INIT;
    hello.version = FUSION_PROTOCOL_VERSION;
    hello.sensor = sensor->name;
    hello.state_fingerprint = fusion_state_fingerprint(system);
    hello.model_fingerprint = fusion_model_fingerprint(system);
    hello.sensor_fingerprint = fusion_sensor_fingerprint(sensor);
    hello.instance = client->instance;
    hello.stream = client->spool->stream;
    hello.oldest = client->spool->first;
    hello.recording = !client->live;
    hello.corrects_clock = client->corrects_clock;
    hello.own_clock = client->own_clock;
    hello.tracks = client->spool->has_tracks;
    hello.waited = client->retry_since != FUSION_TIME_NONE ? (uint64_t)(now - client->retry_since) : 0;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    up.hello = &hello;
    return send_up(client, &up);
}

/* The basis that the daemon can follow on this connection. */
static uint32_t usable_basis(const fusion_client *client, const fusion_spooled *entry, uint64_t number)
{
    bool known = client->feeds_back && entry->connection == client->connection &&
                 (entry->basis != FUSION_BASIS_PREVIOUS || number - 1 > client->resumed);
    return known ? entry->basis : FUSION_BASIS_SENT;
}

/* Puts the next reports into the message, and returns the last one's number. */
static uint64_t fill_batch(fusion_client *client, Fusion__Wire__Up *up)
{
    const fusion_system *system = client->setup->system;
    const fusion_spool *spool = client->spool;
    size_t size = fusion_content_size(system, client->sensor, client->content);
    size_t room = fusion_content_room(system, client->sensor, client->content);
    uint64_t last = spool->ready < client->credit ? spool->ready : client->credit;
    uint64_t number = client->sent;
    up->reports = client->batch_list;
    while (number < last && up->n_reports < FUSION_BATCH_REPORTS &&
           up->n_reports * room * sizeof(double) < FUSION_BATCH_BYTES) {
        const fusion_spooled *entry = fusion_spool_at(spool, ++number);
        Fusion__Wire__Report *report = &client->batch[up->n_reports];
        *report = (Fusion__Wire__Report)FUSION__WIRE__REPORT__INIT;
        report->time = entry->epoch;
        report->flags = fusion_record_flags(system, entry->values, entry->flags, client->content);
        bool with_sample = (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0;
        report->basis = with_sample ? FUSION_BASIS_SENT : usable_basis(client, entry, number);
        report->values = (double *)fusion_record_part(system, entry->values, client->content);
        report->n_values = with_sample ? room : (report->basis == FUSION_BASIS_SENT ? size : size / 2);
        report->track = (char *)fusion_spool_track(spool, entry);
        up->reports[up->n_reports++] = report;
    }
    up->sequence = up->n_reports > 0 ? client->sent + 1 : 0;
    return number;
}

static float narrowed(const fusion_running_mean *running)
{
    return running->count > 0 ? (float)fmax(-FLT_MAX, fmin(FLT_MAX, running->mean)) : NAN;
}

static void fill_progress(fusion_client *client, Fusion__Wire__Progress *progress, fusion_time wall)
{
    fusion_tracker_progress tracker = fusion_local_tracker_progress(client->tracker);
    progress->echo = client->echo;
    progress->clock = client->echo != 0 ? wall : 0;
    progress->late = tracker.counts.late;
    progress->malformed = tracker.counts.malformed;
    progress->dropped = tracker.counts.dropped;
    progress->used = tracker.counts.used;
    progress->gated = tracker.counts.gated;
    const fusion_estimate *estimate =
        client->estimate_wanted ? fusion_local_tracker_estimate(client->tracker, client->wanted_track) : NULL;
    if (estimate != NULL && client->echo != 0) {
        const fusion_space *core = &client->setup->system->core;
        fusion_estimate_pack(estimate, core, client->estimate);
        progress->estimate = client->estimate;
        progress->n_estimate = fusion_packed_size(core);
        progress->estimate_time = estimate->time;
    }
    if (tracker.thinned_until != FUSION_TIME_NONE && progress->sent == fusion_spool_last(client->spool)) {
        progress->passed = tracker.thinned_until;
    }
    if (client->content != FUSION_CONTENT_SAMPLE) {
        client->stats[0] = narrowed(&tracker.stats->nis);
        for (size_t i = 0; i < tracker.stats->value_count; i++) {
            client->stats[1 + i] = narrowed(&tracker.stats->innovations[i]);
        }
        progress->fit = client->stats;
        progress->n_fit = 1 + tracker.stats->value_count;
    }
}

typedef struct {
    Fusion__Wire__Symptoms message;
    Fusion__Wire__Symptom items[FUSION_MOST_SYMPTOMS];
    Fusion__Wire__Symptom *list[FUSION_MOST_SYMPTOMS];
} symptoms_room;

/* Returns whether any has figures that change with each sample. A healthy sensor at rest has none. */
static bool fill_symptoms(const fusion_watch *watch, symptoms_room *room)
{
    fusion_symptoms symptoms;
    bool any_counting = false;
    fusion_watch_symptoms(watch, &symptoms);
    room->message = (Fusion__Wire__Symptoms)FUSION__WIRE__SYMPTOMS__INIT;
    room->message.list = room->list;
    room->message.n_list = symptoms.count;
    for (size_t i = 0; i < symptoms.count; i++) {
        const fusion_symptom *symptom = &symptoms.at[i];
        Fusion__Wire__Symptom *item = room->list[i] = &room->items[i];
        *item = (Fusion__Wire__Symptom)FUSION__WIRE__SYMPTOM__INIT;
        item->kind = symptom->kind;
        item->signs = symptom->signs;
        item->index = (uint32_t)symptom->index;
        item->since = symptom->since;
        item->over = !fusion_symptom_holds(symptom);
        item->until = item->over ? symptom->until : 0;
        item->count = symptom->count;
        item->first = symptom->figures[0];
        item->second = symptom->figures[1];
        any_counting |= !item->over && symptom->kind != FUSION_SYMPTOM_FROZEN;
    }
    return any_counting;
}

bool fusion_client_send_due(fusion_client *client, fusion_time wall)
{
    const fusion_watch *watch = fusion_local_tracker_progress(client->tracker).watch;
    for (;;) {
        symptoms_room symptoms;
        bool is_counting = client->symptoms_count;
        Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
        Fusion__Wire__Request request = FUSION__WIRE__REQUEST__INIT;
        Fusion__Wire__Progress progress = FUSION__WIRE__PROGRESS__INIT;
        progress.sent = fill_batch(client, &up);
        bool caught_up = progress.sent == fusion_spool_last(client->spool);
        progress.finished = caught_up && client->finished;
        progress.stopping = caught_up && client->stopping;
        up.wants_ack = up.n_reports > 0 && client->spool->entries.count >= client->spool->limit / 2;
        if (caught_up && client->request.open && client->request.due) {
            request.after = progress.sent;
            request.time = client->request.time;
            request.track = client->request.track;
            up.request = &request;
        }
        bool has_news = watch->changes != client->told_changes;
        if (client->echo != 0 || has_news || (progress.finished && !client->told_end) ||
            (progress.stopping && !client->told_stop)) {
            fill_progress(client, &progress, wall);
            up.progress = &progress;
            is_counting = fill_symptoms(watch, &symptoms);
            bool is_due =
                has_news || is_counting || client->symptoms_count || (progress.finished && symptoms.message.n_list > 0);
            progress.symptoms = is_due ? &symptoms.message : NULL;
        }
        if (up.n_reports == 0 && up.request == NULL && up.progress == NULL) {
            return true;
        }
        if (!send_up(client, &up)) {
            return false;
        }
        client->sent = progress.sent;
        client->echo = 0;
        client->told_changes = watch->changes;
        client->symptoms_count = is_counting;
        client->told_end = progress.finished;
        client->told_stop = progress.stopping;
        client->request.due &= up.request == NULL;
    }
}

bool fusion_client_send_goodbye(fusion_client *client)
{
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    up.goodbye = true;
    return send_up(client, &up);
}
