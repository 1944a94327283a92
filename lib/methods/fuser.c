#include "methods/fuser.h"

#include "base/memory.h"
#include "methods/carry_over.h"
#include "methods/equivalent_measurement.h"
#include "methods/rulings.h"

#include <stdlib.h>

fusion_fuser *fusion_fuser_new(const fusion_system *system, const fusion_options *options)
{
    const fusion_method *method = options->method;
    fusion_fuser *fuser = fusion_alloc(1, sizeof *fuser);
    fuser->system = system;
    fuser->options = options;
    fuser->filter =
        fusion_filter_new(system, method->content == FUSION_CONTENT_SAMPLE ? FUSION_ALL_SENSORS : FUSION_NO_SENSORS,
                          method->depth != NULL ? method->depth(options, system) : 0);
    fuser->own_at =
        fusion_estimate_bytes(&fuser->filter->layout.space) + system->sensor_count * sizeof(fusion_gate_record);
    fuser->memory_at = fuser->own_at + (method->create != NULL ? method->create(fuser) : 0);
    /* Where reports are estimates alone, each node has the only monitor that can see its samples. */
    fusion_monitor_init(&fuser->monitor, fuser->filter,
                        method->content != FUSION_CONTENT_ESTIMATE ? FUSION_ALL_SENSORS : FUSION_NO_SENSORS, false);
    fuser->state_bytes = fuser->memory_at + fuser->monitor.bytes;
    fuser->equivalent = method->content == FUSION_CONTENT_UPDATE ? fusion_equivalent_new(fuser, false) : NULL;
    fuser->failures.item_size = (sizeof(fusion_report) + 7) / 8 * 8;
    return fuser;
}

void fusion_fuser_destroy(fusion_fuser *fuser)
{
    if (fuser == NULL) {
        return;
    }
    if (fuser->options->method->destroy != NULL) {
        fuser->options->method->destroy(fuser->work);
    } else {
        free(fuser->work);
    }
    if (fuser->equivalent != NULL) {
        fusion_equivalent_destroy(fuser->equivalent);
    }
    fusion_ring_clear(&fuser->failures);
    fusion_monitor_clear(&fuser->monitor);
    fusion_filter_destroy(fuser->filter);
    free(fuser);
}

static void start_from_estimate(fusion_fuser *fuser, void *state)
{
    size_t estimate_bytes = fusion_estimate_bytes(&fuser->filter->layout.space);
    memset((char *)state + estimate_bytes, 0, fuser->memory_at - estimate_bytes);
    fusion_monitor_open(&fuser->monitor, fusion_fuser_memory(fuser, state));
    if (fuser->options->method->start != NULL) {
        fuser->options->method->start(fuser, state);
    }
}

void fusion_fuser_start(fusion_fuser *fuser, void *state)
{
    fusion_estimate_copy(fuser->filter->layout.prior, fusion_fuser_estimate(state));
    start_from_estimate(fuser, state);
}

void fusion_fuser_code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec)
{
    const fusion_filter_layout *layout = &fuser->filter->layout;
    old = old != NULL && fusion_layout_differs(old, layout) ? old : NULL;
    if (fusion_codec_reads(codec)) {
        fusion_fuser_start(fuser, state);
    }
    if (old == NULL) {
        fusion_code_estimate(codec, 1, fusion_fuser_estimate(state), layout->depth);
    } else {
        fusion_carry_estimate_over(codec, 1, old, layout, fusion_fuser_estimate(state));
        start_from_estimate(fuser, state);
    }
    for (size_t i = 0; i < (old != NULL ? old->sensor_count : fuser->system->sensor_count); i++) {
        size_t place = fusion_layout_place(old, i);
        fusion_gate_record gone = {0};
        fusion_codec_require(codec, fusion_codec_has(codec, 2));
        fusion_code_gate(codec, 2, place != FUSION_SENSOR_GONE ? &fusion_fuser_gates(fuser, state)[place] : &gone);
    }
    fusion_codec_require(codec, !fusion_codec_has(codec, 2));
    if (fuser->options->method->code != NULL) {
        size_t begun = fusion_code_begin(codec, 3);
        fuser->options->method->code(fuser, old, state, codec);
        fusion_code_end(codec, begun);
    }
    fusion_code_monitor(codec, 4, &fuser->monitor, fusion_fuser_memory(fuser, state), old != NULL);
}

void fusion_fuser_copy(const fusion_fuser *fuser, const void *from, void *to)
{
    memcpy(to, from, fuser->memory_at);
    fusion_monitor_copy(&fuser->monitor, fusion_fuser_memory(fuser, from), fusion_fuser_memory(fuser, to));
}

void fusion_fuser_fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    const fusion_method *method = fuser->options->method;
    bool is_monitored = fusion_show_epoch(fuser, state, epoch);
    method->fuse(fuser, state, epoch, sink);
    if (is_monitored) {
        fusion_rule_on_epoch(fuser, state, epoch->time, sink);
    }
    if (method->own_rows) {
        method->write_rows(fuser, state, sink);
    } else if (sink->row != NULL) {
        sink->row(sink->context, &(fusion_row){.time = epoch->time, .estimate = fusion_fuser_estimate(state)});
    }
    if (method->feeds_back) {
        fusion_inflate_if_blind(fuser, state, epoch, sink);
    }
}

void fusion_fuser_flush(fusion_fuser *fuser, void *state, const fusion_sink *sink)
{
    if (fuser->options->method->flush != NULL) {
        fuser->options->method->flush(fuser, state, sink);
    }
}

void fusion_fuser_retime(const fusion_fuser *fuser, void *state, fusion_time epoch)
{
    fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    fusion_fuser_estimate(state)->time = epoch;
    for (size_t i = 0; i < fuser->system->sensor_count; i++) {
        gates[i].last = epoch;
    }
    fusion_monitor_close(&fuser->monitor, fusion_fuser_memory(fuser, state));
}

void fusion_fuser_restart(fusion_fuser *fuser, void *state, fusion_time epoch, fusion_status cause,
                          const fusion_sink *sink)
{
    fusion_fuser_start(fuser, state);
    fusion_fuser_estimate(state)->time = epoch;
    if (sink->restart != NULL) {
        sink->restart(sink->context, epoch, cause);
    }
}

fusion_status fusion_fuser_try_predict(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink)
{
    if (sink->predicting != NULL) {
        sink->predicting(sink->context, epoch);
    }
    return fusion_predict(fuser->filter->predictor, fusion_fuser_estimate(state), epoch);
}

void fusion_fuser_predict(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink)
{
    fusion_status status = fusion_fuser_try_predict(fuser, state, epoch, sink);
    if (status != FUSION_OK) {
        fusion_fuser_restart(fuser, state, epoch, status, sink);
    }
}

void fusion_fuser_settle(fusion_fuser *fuser, void *state, const fusion_report *report, fusion_outcome outcome,
                         const fusion_sink *sink)
{
    if (outcome.verdict != FUSION_FAILED) {
        fusion_gate_record *gate = &fusion_fuser_gates(fuser, state)[report->sensor];
        bool refused = outcome.verdict == FUSION_GATED;
        fusion_gate_note(gate, report->time, refused);
        if (refused || gate->kind_refusals > 0) {
            fusion_gate_note_kind(gate, &fuser->system->sensors[report->sensor], fusion_fuser_sample(fuser, report),
                                  refused);
        }
    }
    if (fuser->defers_failures && outcome.status == FUSION_NOT_FINITE) {
        *(fusion_report *)fusion_ring_append(&fuser->failures) = *report;
    } else if (sink->outcome != NULL) {
        sink->outcome(sink->context, report, &outcome);
    }
}

void fusion_fuser_use_samples(fusion_fuser *fuser, void *state, fusion_estimate *at, const fusion_epoch *epoch,
                              const fusion_sink *sink)
{
    for (size_t i = 0; i < epoch->count; i++) {
        const fusion_report *report = &epoch->reports[i];
        fusion_innovation innovation;
        fusion_outcome outcome = {.verdict = FUSION_FAILED};
        if (sink->updating != NULL) {
            sink->updating(sink->context, report, at != NULL ? at : fusion_fuser_estimate(state));
        }
        outcome.status = fusion_update(fuser->filter->updater, fusion_fuser_estimate(state), at, report->sensor,
                                       report->values, &innovation);
        if (outcome.status == FUSION_OK) {
            outcome.verdict = innovation.accepted ? FUSION_USED : FUSION_GATED;
            outcome.innovation = &innovation;
        }
        fusion_fuser_settle(fuser, state, report, outcome, sink);
    }
}
