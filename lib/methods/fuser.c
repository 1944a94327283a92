#include "methods/fuser.h"

#include "base/memory.h"

#include <stdlib.h>

fusion_centre *fusion_centre_new(const fusion_system *system, const fusion_options *options)
{
    const fusion_method *method = options->method;
    fusion_centre *centre = fusion_alloc(1, sizeof *centre);
    centre->system = system;
    centre->options = options;
    centre->filter =
        fusion_filter_new(system, method->content == FUSION_CONTENT_SAMPLE ? FUSION_ALL_SENSORS : FUSION_NO_SENSORS,
                          method->depth != NULL ? method->depth(options, system) : 0);
    centre->own_at = fusion_estimate_bytes(centre->filter->size) + system->sensor_count * sizeof(fusion_gate_record);
    centre->state_bytes = centre->own_at + (method->create != NULL ? method->create(centre) : 0);
    return centre;
}

void fusion_centre_destroy(fusion_centre *centre)
{
    if (centre == NULL) {
        return;
    }
    if (centre->options->method->destroy != NULL) {
        centre->options->method->destroy(centre->work);
    } else {
        free(centre->work);
    }
    fusion_filter_destroy(centre->filter);
    free(centre);
}

void fusion_centre_start(fusion_centre *centre, void *state)
{
    memset(state, 0, centre->state_bytes);
    fusion_estimate_copy(centre->filter->prior, fusion_centre_estimate(state));
    if (centre->options->method->start != NULL) {
        centre->options->method->start(centre, state);
    }
}

/* At most once an epoch, and after its row, so that the row is what the samples gave. */
static void recover(fusion_centre *centre, void *state, const fusion_epoch *epoch)
{
    const fusion_method *method = centre->options->method;
    fusion_gate_record *gates = fusion_centre_gates(centre, state);
    bool widen = false;
    for (size_t i = 0; i < epoch->count; i++) {
        widen |= fusion_gate_should_widen(gates, centre->system->sensor_count, epoch->reports[i].sensor);
    }
    if (widen && fusion_estimate_widen(fusion_centre_estimate(state), FUSION_WIDENING) && method->widen != NULL) {
        method->widen(centre, state);
    }
}

void fusion_centre_fuse(fusion_centre *centre, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    const fusion_method *method = centre->options->method;
    method->fuse(centre, state, epoch, sink);
    if (!method->own_rows && sink->row != NULL) {
        sink->row(sink->context, &(fusion_row){.time = epoch->time, .estimate = fusion_centre_estimate(state)});
    }
    recover(centre, state, epoch);
}

void fusion_centre_flush(fusion_centre *centre, void *state, const fusion_sink *sink)
{
    if (centre->options->method->flush != NULL) {
        centre->options->method->flush(centre, state, sink);
    }
}

void fusion_centre_retime(const fusion_centre *centre, void *state, fusion_time epoch)
{
    fusion_gate_record *gates = fusion_centre_gates(centre, state);
    fusion_centre_estimate(state)->time = epoch;
    for (size_t i = 0; i < centre->system->sensor_count; i++) {
        gates[i].last = epoch;
    }
}

void fusion_centre_restart(fusion_centre *centre, void *state, fusion_time epoch, fusion_status cause,
                           const fusion_sink *sink)
{
    fusion_centre_start(centre, state);
    fusion_centre_estimate(state)->time = epoch;
    if (sink->restart != NULL) {
        sink->restart(sink->context, epoch, cause);
    }
}

void fusion_centre_predict(fusion_centre *centre, void *state, fusion_time epoch, const fusion_sink *sink)
{
    fusion_status status = fusion_predict(centre->filter, fusion_centre_estimate(state), epoch);
    if (status != FUSION_OK) {
        fusion_centre_restart(centre, state, epoch, status, sink);
    }
}

void fusion_centre_settle(const fusion_centre *centre, void *state, const fusion_report *report, fusion_outcome outcome,
                          const fusion_sink *sink)
{
    if (outcome.verdict != FUSION_FAILED) {
        fusion_gate_note(&fusion_centre_gates(centre, state)[report->sensor], report->time,
                         outcome.verdict == FUSION_GATED);
    }
    if (sink->outcome != NULL) {
        sink->outcome(sink->context, report, &outcome);
    }
}

void fusion_centre_use_samples(fusion_centre *centre, void *state, fusion_estimate *at, const fusion_epoch *epoch,
                               const fusion_sink *sink)
{
    for (size_t i = 0; i < epoch->count; i++) {
        const fusion_report *report = &epoch->reports[i];
        fusion_innovation innovation;
        fusion_outcome outcome = {.verdict = FUSION_FAILED};
        outcome.status = fusion_update(centre->filter, fusion_centre_estimate(state), at, report->sensor,
                                       report->values, &innovation);
        if (outcome.status == FUSION_OK) {
            outcome.verdict = innovation.accepted ? FUSION_USED : FUSION_GATED;
            outcome.innovation = &innovation;
        }
        fusion_centre_settle(centre, state, report, outcome, sink);
    }
}

fusion_outcome fusion_outcome_at_node(const fusion_report *report)
{
    if ((report->flags & FUSION_REPORT_FAILED) != 0) {
        return (fusion_outcome){.verdict = FUSION_FAILED, .status = FUSION_NOT_FINITE};
    }
    return (fusion_outcome){.verdict = (report->flags & FUSION_REPORT_GATED) != 0 ? FUSION_GATED : FUSION_USED};
}
