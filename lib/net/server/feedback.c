#include "net/server/feedback.h"

#include "base/memory.h"
#include "engine/fuser/feedback.h"
#include "linalg/dense.h"
#include "methods/method.h"
#include "net/server/connections.h"

#include <stdlib.h>

#define FEEDBACK_SLOTS ((size_t)2 * FUSION_FEEDBACK_REACH)

void fusion_server_reset_feedback(fusion_session *session)
{
    session->wanted.count = 0;
    for (size_t i = 0; session->bases != NULL && i <= FEEDBACK_SLOTS; i++) {
        session->bases[i].valid = false;
    }
}

void fusion_server_clear_feedback(fusion_session *session)
{
    if (session->bases != NULL) {
        free(session->bases[0].packed);
    }
    free(session->bases);
    fusion_ring_clear(&session->wanted);
}

/* Slot 0 is the previous report's. */
static fusion_basis *basis_slot(const fusion_server *server, fusion_session *session, size_t slot)
{
    if (session->bases == NULL) {
        size_t size = fusion_packed_size(&server->setup->system->core);
        double *numbers = fusion_doubles((1 + FEEDBACK_SLOTS) * size);
        session->bases = fusion_alloc(1 + FEEDBACK_SLOTS, sizeof *session->bases);
        for (size_t i = 0; i <= FEEDBACK_SLOTS; i++) {
            session->bases[i].packed = numbers + i * size;
        }
    }
    return &session->bases[slot];
}

static fusion_basis *feedback_slot(const fusion_server *server, fusion_session *session, uint64_t answers)
{
    return basis_slot(server, session, 1 + (size_t)(answers % FEEDBACK_SLOTS));
}

bool fusion_server_restore_prior(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                                 uint64_t number, double *prior)
{
    uint64_t source = report->basis == FUSION_BASIS_PREVIOUS ? number - 1 : number - (report->basis - 1);
    const fusion_basis *basis = report->basis == FUSION_BASIS_PREVIOUS ? basis_slot(server, session, 0)
                                                                       : feedback_slot(server, session, source);
    return basis->valid && basis->number == source &&
           fusion_feedback_restore_prior(server->engine, basis->packed, basis->time,
                                         fusion_epoch_of(server->setup->system, report->time), prior);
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

void fusion_server_note_for_feedback(fusion_server *server, fusion_session *session, const fusion_sample *content,
                                     uint64_t number)
{
    const fusion_system *system = server->setup->system;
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

void fusion_server_take_request(fusion_server *server, fusion_session *session, const Fusion__Wire__Request *request)
{
    const fusion_setup *setup = server->setup;
    size_t sensor = fusion_server_sensor(server, session);
    session->missed_reports |= request->after > server->cursors[sensor].received;
    if (!session->recording || !setup->options->method->feeds_back ||
        request->after != server->cursors[sensor].received || !fusion_time_valid(request->time) ||
        !fusion_track_name_fits(setup->tracks.enabled, request->track)) {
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
    fusion_time time = FUSION_TIME_NONE;
    if (!session->recording) {
        time = fusion_feedback_live(server->engine, wanted->track, wanted->epoch, basis->packed);
    } else if (fusion_feedback_is_ready(server->engine, wanted->epoch)) {
        time = fusion_feedback_final(server->engine, wanted->track, wanted->epoch, basis->packed);
    }
    if (time != FUSION_TIME_NONE) {
        *basis = (fusion_basis){true, wanted->answers, time, basis->packed};
    }
    return time != FUSION_TIME_NONE;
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
            feedback.n_values = fusion_packed_size(&server->setup->system->core);
            feedback.track = wanted->track;
            down.feedback = &list;
            down.n_feedback = 1;
            fusion_server_send(server, session, &down);
        }
    }
}
