/* The method's content: reports on their way to the engine, and feedback on its way back. */
#include "net/server/parts.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "linalg/dense.h"

#include <inttypes.h>

/* Slot 0 is the previous report's. */
static fusion_basis *basis_slot(const fusion_server *server, fusion_session *session, size_t slot)
{
    if (session->bases == NULL) {
        size_t size = fusion_packed_size(&server->engine->setup.system->core);
        double *numbers = fusion_doubles((1 + FUSION_FEEDBACK_SLOTS) * size);
        session->bases = fusion_alloc(1 + FUSION_FEEDBACK_SLOTS, sizeof *session->bases);
        for (size_t i = 0; i <= FUSION_FEEDBACK_SLOTS; i++) {
            session->bases[i].packed = numbers + i * size;
        }
    }
    return &session->bases[slot];
}

static fusion_basis *feedback_slot(const fusion_server *server, fusion_session *session, uint64_t answers)
{
    return basis_slot(server, session, 1 + (size_t)(answers % FUSION_FEEDBACK_SLOTS));
}

/* Puts the prior that the node left out into server->values, after the report's estimate. */
static bool restore_prior(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                          uint64_t number)
{
    const fusion_system *system = server->engine->setup.system;
    const fusion_space *core = &system->core;
    uint64_t source = report->basis == FUSION_BASIS_PREVIOUS ? number - 1 : number - (report->basis - 1);
    const fusion_basis *basis = report->basis == FUSION_BASIS_PREVIOUS ? basis_slot(server, session, 0)
                                                                       : feedback_slot(server, session, source);
    if (!basis->valid || basis->number != source) {
        return false;
    }
    fusion_estimate_unpack(core, basis->packed, basis->time, server->prior);
    if (fusion_predict(server->engine->fuser->filter->predictor, server->prior,
                       fusion_epoch_of(system, report->time)) != FUSION_OK) {
        return false;
    }
    fusion_estimate_pack(server->prior, core, server->values + report->n_values);
    return true;
}

static bool track_fits(const fusion_server *server, const char *track)
{
    return server->engine->setup.tracks.enabled ? fusion_track_name_valid(track) : track[0] == '\0';
}

/* The report's whole content, or NULL with the cause. */
static const double *checked_content(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                                     uint64_t number, fusion_error *cause)
{
    const fusion_setup *setup = &server->engine->setup;
    const fusion_method *method = setup->options->method;
    size_t sensor = fusion_server_sensor(server, session);
    bool is_update = method->content == FUSION_CONTENT_UPDATE;
    bool with_sample = is_update && (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0;
    bool short_form = method->feeds_back && report->basis != FUSION_BASIS_SENT && !with_sample;
    size_t size = fusion_content_size(setup->system, sensor, method->content);
    size_t room = server->engine->queues[sensor].value_count;
    size_t expected = with_sample ? room : size / (short_form ? 2 : 1);
    const double *values = is_update ? server->values : report->values;
    if (is_update && report->n_values == expected) {
        fusion_copy(expected, report->values, server->values);
        fusion_zero(room - expected, server->values + expected);
    }
    if (report->n_values != expected) {
        fusion_fail(cause, "expected %zu values under %s, found %zu", expected, method->name, report->n_values);
    } else if (!fusion_time_valid(report->time)) {
        fusion_fail(cause, "its time is out of range");
    } else if (!track_fits(server, report->track)) {
        fusion_fail(cause, "its track's name is not valid here");
    } else if (short_form && !restore_prior(server, session, report, number)) {
        fusion_fail(cause, "its basis is not known");
    } else if (!fusion_content_valid(setup->system, sensor, method->content, values) ||
               (with_sample && !fusion_content_valid(setup->system, sensor, FUSION_CONTENT_SAMPLE, values + size))) {
        fusion_fail(cause, "it has a number that is not finite, or a negative variance");
    } else {
        return values;
    }
    return NULL;
}

static fusion_wanted_feedback *want_feedback(fusion_session *session, const char *track)
{
    fusion_ring *wanted = &session->wanted;
    fusion_wanted_feedback *newest = wanted->count > 0 ? fusion_ring_at(wanted, wanted->count - 1) : NULL;
    if (newest == NULL || (!session->recording && strcmp(newest->track, track) != 0)) {
        newest = fusion_ring_append(wanted);
    }
    memcpy(newest->track, track, strlen(track) + 1);
    return newest;
}

static void note_for_feedback(fusion_server *server, fusion_session *session, const fusion_sample *content,
                              uint64_t number)
{
    const fusion_system *system = server->engine->setup.system;
    fusion_basis *previous = basis_slot(server, session, 0);
    *previous = (fusion_basis){true, number, fusion_epoch_of(system, content->time), previous->packed};
    fusion_copy(fusion_packed_size(&system->core), content->values, previous->packed);
    if (session->recording) {
        session->wanted.count = 0; /* a request from before this report is void */
    } else {
        fusion_wanted_feedback *wanted = want_feedback(session, content->track);
        wanted->answers = number;
        wanted->epoch = previous->time;
    }
}

static void take_report(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                        uint64_t number, const fusion_instant *now)
{
    size_t sensor = fusion_server_sensor(server, session);
    fusion_error cause;
    fusion_sample content = {report->time, report->track, checked_content(server, session, report, number, &cause)};
    if (content.values == NULL) {
        server->engine->queues[sensor].counts.malformed++;
        fusion_log_limited(&session->warnings, FUSION_LOG_WARNING,
                           "sensor %s: refused malformed report %" PRIu64 ": %s", fusion_server_name(server, session),
                           number, cause.text);
        return;
    }
    uint32_t flags = report->flags & FUSION_REPORT_FLAGS;
    fusion_offer_result result =
        fusion_engine_offer(server->engine, sensor, &content, flags, session->recording ? NULL : now);
    if (server->on_report != NULL) {
        server->on_report(server->report_context, sensor, &content, flags, result);
    }
    if (server->engine->setup.options->method->feeds_back) {
        note_for_feedback(server, session, &content, number);
    }
}

void fusion_server_take_reports(fusion_server *server, fusion_session *session, const Fusion__Wire__Up *up,
                                const fusion_instant *now)
{
    size_t sensor = fusion_server_sensor(server, session);
    fusion_stream_cursor *cursor = &server->cursors[sensor];
    if (up->n_reports == 0) {
        return;
    }
    if (up->sequence > cursor->received + 1) {
        session->missed_reports = true;
        return;
    }
    for (uint64_t i = cursor->received + 1 - up->sequence; i < up->n_reports; i++) {
        if (cursor->received >= session->credit) {
            fusion_log_limited(&session->warnings, FUSION_LOG_WARNING,
                               "sensor %s: its node sends beyond its credit; those reports must come again",
                               fusion_server_name(server, session));
            return;
        }
        take_report(server, session, up->reports[i], ++cursor->received, now);
        session->arrived_at = now->monotonic;
        session->said_finished = session->end_stored = cursor->departed = server->engine->queues[sensor].finished =
            false;
        server->changed = true;
    }
}

void fusion_server_take_request(fusion_server *server, fusion_session *session, const Fusion__Wire__Request *request)
{
    const fusion_setup *setup = &server->engine->setup;
    size_t sensor = fusion_server_sensor(server, session);
    session->missed_reports |= request->after > server->cursors[sensor].received;
    if (!session->recording || !setup->options->method->feeds_back ||
        request->after != server->cursors[sensor].received || !fusion_time_valid(request->time) ||
        !track_fits(server, request->track)) {
        return;
    }
    fusion_engine_set_watermark(server->engine, sensor, request->time);
    fusion_wanted_feedback *wanted = want_feedback(session, request->track);
    wanted->answers = request->after;
    wanted->epoch = fusion_epoch_of(setup->system, request->time);
}

/* A recording gets the final estimate before its next epoch. A live node gets the live estimate of the epoch that it
 * last reported: a newer one could lie after its next sample. Returns false if there is none, or none yet. */
static bool find_feedback(fusion_server *server, const fusion_session *session, const fusion_wanted_feedback *wanted,
                          fusion_basis *basis)
{
    fusion_engine *engine = server->engine;
    if (session->recording) {
        if (wanted->epoch > engine->open_from && wanted->epoch > engine->frontier) {
            return false;
        }
        basis->time = fusion_feedback_for(engine, wanted->track, wanted->epoch, basis->packed);
    } else {
        const fusion_estimate *estimate = fusion_engine_estimate_by(engine, wanted->track, wanted->epoch);
        if (estimate == NULL) {
            return false;
        }
        basis->time = estimate->time;
        fusion_estimate_pack(estimate, &engine->setup.system->core, basis->packed);
    }
    basis->number = wanted->answers;
    basis->valid = true;
    return true;
}

void fusion_server_send_feedback(fusion_server *server, fusion_session *session)
{
    while (session->connected && session->wanted.count > 0) {
        fusion_wanted_feedback *wanted = fusion_ring_at(&session->wanted, 0);
        fusion_basis *basis = feedback_slot(server, session, wanted->answers);
        bool repeated = basis->valid && basis->number == wanted->answers; /* the node may have used the first */
        bool found = repeated || find_feedback(server, session, wanted, basis);
        if (!found && session->recording) {
            return;
        }
        fusion_ring_drop_front(&session->wanted, 1);
        if (found) {
            Fusion__Wire__Feedback feedback = FUSION__WIRE__FEEDBACK__INIT;
            Fusion__Wire__Feedback *list = &feedback;
            Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
            feedback.answers = wanted->answers;
            feedback.time = basis->time;
            feedback.values = basis->packed;
            feedback.n_values = fusion_packed_size(&server->engine->setup.system->core);
            feedback.track = wanted->track;
            down.feedback = &list;
            down.n_feedback = 1;
            fusion_server_send(server, session, &down);
        }
    }
}
