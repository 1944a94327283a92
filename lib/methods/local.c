#include "methods/local.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

fusion_local *fusion_local_new(const fusion_system *system, size_t sensor, fusion_filter *shared)
{
    const fusion_sensor *model = &system->sensors[sensor];
    fusion_local *local = fusion_alloc(1, sizeof *local);
    local->sensor = sensor;
    local->owns_filter = shared == NULL || model->tap_count > 1 || model->noise.correlation != NULL;
    local->filter = local->owns_filter
                        ? fusion_filter_new(system, sensor, model->tap_count > 0 ? model->tap_count - 1 : 0)
                        : shared;
    fusion_monitor_init(&local->monitor, local->filter, sensor,
                        shared == NULL); /* a real node takes the daemon's gate */
    local->memory_at = sizeof(fusion_local_state) + fusion_estimate_bytes(&local->filter->layout.space);
    local->state_bytes = local->memory_at + local->monitor.bytes;
    local->aside = fusion_doubles(2 * model->value_count);
    local->record_size = 2 * fusion_packed_size(&system->core) + fusion_sample_size(model);
    return local;
}

void fusion_local_destroy(fusion_local *local)
{
    if (local != NULL) {
        fusion_monitor_clear(&local->monitor);
        fusion_filter_destroy(local->owns_filter ? local->filter : NULL);
        free(local->aside);
        free(local);
    }
}

static void *memory_of(const fusion_local *local, const fusion_local_state *state)
{
    return (char *)state + local->memory_at;
}

void fusion_local_start(const fusion_local *local, fusion_local_state *state)
{
    *state = (fusion_local_state){.young = local->monitor.starter != NULL ? FUSION_YOUNG_SAMPLES : 0};
    fusion_estimate_copy(local->filter->layout.prior, fusion_local_estimate(state));
    fusion_monitor_open(&local->monitor, memory_of(local, state));
}

void fusion_local_copy(const fusion_local *local, const fusion_local_state *from, fusion_local_state *to)
{
    memcpy(to, from, local->memory_at);
    fusion_monitor_copy(&local->monitor, memory_of(local, from), memory_of(local, to));
}

void fusion_local_retime(const fusion_local *local, fusion_local_state *state, fusion_time epoch)
{
    if (fusion_local_estimate(state)->time > epoch) {
        fusion_local_estimate(state)->time = epoch;
        fusion_monitor_close(&local->monitor, memory_of(local, state));
    }
    state->gate.last = fusion_earlier(state->gate.last, epoch);
}

void fusion_code_local(fusion_codec *codec, unsigned field, const fusion_local *local, fusion_local_state *state)
{
    if (fusion_codec_reads(codec)) {
        fusion_local_start(local, state);
    }
    size_t begun = fusion_code_begin(codec, field);
    fusion_code_estimate(codec, 1, fusion_local_estimate(state), local->filter->layout.depth);
    fusion_code_gate(codec, 2, &state->gate);
    state->sent_along = (uint32_t)fusion_code_unsigned(codec, 3, state->sent_along, INT32_MAX);
    state->young =
        (uint32_t)fusion_code_unsigned(codec, 4, fusion_codec_reads(codec) ? 0 : state->young, FUSION_YOUNG_SAMPLES);
    fusion_code_monitor(codec, 5, &local->monitor, memory_of(local, state), false);
    fusion_code_end(codec, begun);
}

void fusion_local_adopt(const fusion_local *local, fusion_local_state *state, fusion_time time, const double *packed)
{
    state->gate = (fusion_gate_record){0}; /* the fuser's monitor decides while its feedback arrives */
    fusion_monitor_close(&local->monitor, memory_of(local, state));
    fusion_estimate_unpack(&local->filter->layout.space, packed, time, fusion_local_estimate(state));
}

/* Until a sample passes, each report tells that the estimate has given way to the sensor. */
static uint32_t settle_gate(fusion_local_state *state, const fusion_sensor *sensor, const double *sample, bool accepted)
{
    uint32_t flags = state->gate.inflations > 0 ? FUSION_REPORT_REOPENED : 0;
    fusion_gate_note(&state->gate, fusion_local_estimate(state)->time, !accepted);
    fusion_gate_note_kind(&state->gate, sensor, sample, !accepted);
    return flags | (accepted ? 0 : FUSION_REPORT_GATED);
}

/* A recovery comes before the next sample, so that each record is a true update. */
static bool recover(fusion_local *local, fusion_local_state *state)
{
    size_t sensor;
    if (!fusion_monitor_recover(&local->monitor, memory_of(local, state), &state->gate, fusion_local_estimate(state),
                                &sensor)) {
        return false;
    }
    fusion_gate_end_run(&state->gate);
    state->gate.inflations = 1;
    return true;
}

/* The filter's own step. Returns whether the monitor has seen the sample. */
static bool filter(fusion_local *local, fusion_local_state *state, fusion_time epoch, const double *sample,
                   double *before, fusion_local_result *result)
{
    fusion_estimate *estimate = fusion_local_estimate(state);
    void *memory = memory_of(local, state);
    bool is_refused = fusion_gate_run(&state->gate) >= FUSION_REFUSALS_FOR_CASE;
    bool is_monitored = (is_refused || fusion_monitor_is_busy(&local->monitor, memory)) &&
                        fusion_monitor_begin(&local->monitor, memory, estimate, epoch, is_refused);
    if (is_monitored) {
        fusion_monitor_show(&local->monitor, memory, &(fusion_evidence){local->sensor, .sample = sample}, &state->gate);
    }
    result->prediction = fusion_predict_or_restart(local->filter->predictor, estimate, epoch);
    if (result->prediction != FUSION_OK) {
        fusion_monitor_open(&local->monitor, memory);
    }
    fusion_estimate_pack(estimate, &local->filter->layout.system->core, before);
    result->update = fusion_update(local->filter->updater, estimate, NULL, local->sensor, sample, &result->innovation);
    return is_monitored;
}

/* The monitor uses the updater too, so the innovation's arrays are first put aside. */
static void check_start(fusion_local *local, fusion_local_state *state, fusion_local_result *result)
{
    fusion_innovation *innovation = &result->innovation;
    size_t count = local->filter->layout.system->sensors[local->sensor].value_count;
    if (result->update == FUSION_OK) {
        innovation->residuals = memcpy(local->aside, innovation->residuals, count * sizeof(double));
        innovation->variances =
            memcpy(local->aside + count, innovation->variances, innovation->degrees * sizeof(double));
    }
    fusion_start_result start =
        fusion_monitor_check_start(&local->monitor, memory_of(local, state), fusion_local_estimate(state));
    result->refitted = start.replaced;
    result->rival = start.ambiguous ? start.fit.rival : NULL;
}

/* Whether the fuser's start may still be open, by the rule of filter/start.h. Counts the sample. */
static bool is_young(const fusion_local *local, fusion_local_state *state, const double *sample)
{
    if (state->young == 0) {
        return false;
    }
    state->sent_along++;
    if (--state->young == 0 && state->sent_along < FUSION_MOST_START_SAMPLES &&
        fusion_sample_bends(local->filter->layout.system, fusion_local_estimate(state), local->sensor, sample)) {
        state->young = FUSION_YOUNG_SAMPLES;
    }
    return true;
}

fusion_local_result fusion_local_step(fusion_local *local, fusion_local_state *state, fusion_time epoch,
                                      const double *sample, double *record)
{
    const fusion_space *core = &local->filter->layout.system->core;
    const fusion_sensor *sensor = &local->filter->layout.system->sensors[local->sensor];
    size_t packed = fusion_packed_size(core);
    fusion_local_result result = {.recovered = recover(local, state)};
    if (filter(local, state, epoch, sample, record + packed, &result)) {
        check_start(local, state, &result);
    }
    fusion_estimate_pack(fusion_local_estimate(state), core, record);
    if (result.refitted) {
        fusion_copy(packed, record, record + packed);
    }
    bool is_used = result.refitted || result.innovation.accepted;
    result.flags =
        is_used || result.update == FUSION_OK ? settle_gate(state, sensor, sample, is_used) : FUSION_REPORT_FAILED;
    bool is_of_a_kind = sensor->gate > 0 && fusion_sample_kind(sensor, sample) != 0;
    if (is_young(local, state, sample) || is_of_a_kind || (result.flags & FUSION_REPORT_GATED) != 0) {
        result.flags |= FUSION_REPORT_WITH_SAMPLE;
    }

    fusion_copy(local->record_size - 2 * packed, sample, record + 2 * packed);
    return result;
}
