#include "net/server/reports.h"

#include "linalg/dense.h"
#include "methods/method.h"
#include "net/server/feedback.h"

#include <inttypes.h>

/* The report's whole content, or NULL with the cause. */
static const double *checked_content(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                                     uint64_t number, fusion_error *cause)
{
    const fusion_setup *setup = server->setup;
    const fusion_method *method = setup->options->method;
    size_t sensor = fusion_server_sensor(server, session);
    bool is_update = method->content == FUSION_CONTENT_UPDATE;
    bool with_sample = is_update && (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0;
    bool short_form = method->feeds_back && report->basis != FUSION_BASIS_SENT && !with_sample;
    size_t size = fusion_content_size(setup->system, sensor, method->content);
    size_t room = server->queues[sensor].value_count;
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
    } else if (!fusion_track_name_fits(setup->tracks.enabled, report->track)) {
        fusion_fail(cause, "its track's name is not valid here");
    } else if (short_form && !fusion_server_restore_prior(server, session, report, number, server->values + expected)) {
        fusion_fail(cause, "its basis is not known");
    } else if (!fusion_content_valid(setup->system, sensor, method->content, values) ||
               (with_sample && !fusion_content_valid(setup->system, sensor, FUSION_CONTENT_SAMPLE, values + size))) {
        fusion_fail(cause, "it has a number that is not finite, or a negative variance");
    } else {
        return values;
    }
    return NULL;
}

static void take_report(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                        uint64_t number, const fusion_instant *now)
{
    size_t sensor = fusion_server_sensor(server, session);
    fusion_error cause;
    fusion_sample content = {report->time, report->track, checked_content(server, session, report, number, &cause)};
    if (content.values == NULL) {
        fusion_engine_add_counts(server->engine, sensor, (fusion_counts){.malformed = 1});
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
    if (server->setup->options->method->feeds_back) {
        fusion_server_note_for_feedback(server, session, &content, number);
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
        session->said_finished = session->end_stored = cursor->departed = false;
        fusion_engine_set_finished(server->engine, sensor, false);
        server->changed = true;
    }
}
