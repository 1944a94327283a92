#include "methods/rulings.h"

#include "methods/equivalent_measurement.h"

/* Returns false if the report says nothing about the state. */
static bool evidence_in(fusion_fuser *fuser, const fusion_report *report, fusion_evidence *evidence)
{
    *evidence = (fusion_evidence){report->sensor, .sample = fusion_fuser_sample(fuser, report)};
    if (evidence->sample != NULL) {
        return true;
    }
    if (fusion_outcome_at_node(report).verdict != FUSION_USED) {
        return false;
    }
    fusion_equivalent_recover(fuser->equivalent, fuser->system, report);
    *evidence =
        (fusion_evidence){report->sensor, NULL, &fuser->equivalent->observation, fuser->equivalent->after->mean};
    return true;
}

bool fusion_show_epoch(fusion_fuser *fuser, void *state, const fusion_epoch *epoch)
{
    const fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    void *memory = fusion_fuser_memory(fuser, state);
    bool any_refused = false;
    for (size_t i = 0; fuser->monitor.has_cases && i < epoch->count; i++) {
        any_refused |= fusion_gate_run(&gates[epoch->reports[i].sensor]) >= FUSION_REFUSALS_FOR_CASE;
    }
    if (!(any_refused || fusion_monitor_is_busy(&fuser->monitor, memory)) ||
        !fusion_monitor_begin(&fuser->monitor, memory, fusion_fuser_estimate(state), epoch->time, any_refused)) {
        return false;
    }
    for (size_t i = 0; i < epoch->count; i++) {
        fusion_evidence evidence;
        if (evidence_in(fuser, &epoch->reports[i], &evidence)) {
            fusion_monitor_show(&fuser->monitor, memory, &evidence, &gates[evidence.sensor]);
        }
    }
    fuser->defers_failures = fusion_open_start(&fuser->monitor, memory) != NULL;
    return true;
}

static void announce(const fusion_sink *sink, fusion_ruling ruling)
{
    if (sink->ruling != NULL) {
        sink->ruling(sink->context, &ruling);
    }
}

/* A sample that could not be linearised at the estimate has been used after all, if the start was fitted to it. */
static void settle_failures(fusion_fuser *fuser, bool used, const fusion_sink *sink)
{
    fusion_outcome outcome = {.verdict = used ? FUSION_USED : FUSION_FAILED,
                              .status = used ? FUSION_OK : FUSION_NOT_FINITE};
    for (size_t i = 0; sink->outcome != NULL && i < fuser->failures.count; i++) {
        sink->outcome(sink->context, fusion_ring_at(&fuser->failures, i), &outcome);
    }
    fuser->failures.count = 0;
    fuser->defers_failures = false;
}

void fusion_rule_on_epoch(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink)
{
    fusion_estimate *estimate = fusion_fuser_estimate(state);
    fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    void *memory = fusion_fuser_memory(fuser, state);
    size_t sensor = 0;
    fusion_start_result start = fusion_monitor_check_start(&fuser->monitor, memory, estimate);
    bool recovered = fusion_monitor_recover(&fuser->monitor, memory, gates, estimate, &sensor);
    settle_failures(fuser, start.replaced, sink);
    for (size_t i = 0; (start.replaced || recovered) && i < fuser->system->sensor_count; i++) {
        fusion_gate_end_run(&gates[i]);
    }
    if ((start.replaced || recovered) && fuser->options->method->follow != NULL) {
        fuser->options->method->follow(fuser, state);
    }
    if (start.replaced) {
        announce(sink, (fusion_ruling){FUSION_REFITTED, epoch, estimate, .first = start.fit.first});
    }
    if (start.ambiguous) {
        announce(sink, (fusion_ruling){FUSION_AMBIGUOUS, epoch, estimate, .rival = start.fit.rival});
    }
    if (recovered) {
        announce(sink, (fusion_ruling){FUSION_RECOVERED, epoch, estimate, .sensor = sensor});
    }
}

void fusion_inflate_if_blind(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    bool inflates = false;
    for (size_t i = 0; i < epoch->count; i++) {
        const fusion_report *report = &epoch->reports[i];
        inflates |= (report->flags & FUSION_REPORT_WITH_SAMPLE) == 0 &&
                    fusion_gate_should_inflate(gates, fuser->system->sensor_count, report->sensor);
    }
    if (inflates && fusion_estimate_inflate(fusion_fuser_estimate(state), FUSION_INFLATION)) {
        announce(sink, (fusion_ruling){FUSION_INFLATED, epoch->time, .estimate = fusion_fuser_estimate(state)});
    }
}
