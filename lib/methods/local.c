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
    local->state_bytes = sizeof(fusion_local_state) + fusion_estimate_bytes(local->filter->size);
    local->record_size = 2 * fusion_packed_size(system->core_size) + fusion_sample_size(model);
    return local;
}

void fusion_local_destroy(fusion_local *local)
{
    if (local != NULL) {
        fusion_filter_destroy(local->owns_filter ? local->filter : NULL);
        free(local);
    }
}

void fusion_local_start(const fusion_local *local, fusion_local_state *state)
{
    state->gate = (fusion_gate_record){0};
    fusion_estimate_copy(local->filter->prior, fusion_local_estimate(state));
}

void fusion_local_adopt(const fusion_local *local, fusion_local_state *state, fusion_time time, const double *packed)
{
    state->gate = (fusion_gate_record){0}; /* the centre decides on widening while its feedback arrives */
    fusion_estimate_unpack(local->filter->size, packed, time, fusion_local_estimate(state));
}

static uint32_t settle_gate(fusion_local_state *state, bool accepted)
{
    fusion_estimate *estimate = fusion_local_estimate(state);
    bool widened = state->gate.widenings > 0;
    fusion_gate_note(&state->gate, estimate->time, !accepted);
    if (accepted) {
        return widened ? FUSION_REPORT_REOPENED : 0;
    }
    if (fusion_gate_should_widen(&state->gate, 1, 0)) {
        fusion_estimate_widen(estimate, FUSION_WIDENING);
    }
    return FUSION_REPORT_GATED;
}

fusion_local_result fusion_local_step(fusion_local *local, fusion_local_state *state, fusion_time epoch,
                                      const double *sample, double *record)
{
    const fusion_system *system = local->filter->system;
    fusion_estimate *estimate = fusion_local_estimate(state);
    size_t n = system->core_size;
    size_t packed = fusion_packed_size(n);
    fusion_local_result result = {.prediction = fusion_predict_or_restart(local->filter, estimate, epoch)};
    fusion_estimate_pack(estimate, n, record + packed);
    result.update = fusion_update(local->filter, estimate, NULL, local->sensor, sample, &result.innovation);
    result.flags = result.update == FUSION_OK ? settle_gate(state, result.innovation.accepted) : FUSION_REPORT_FAILED;
    fusion_estimate_pack(estimate, n, record);
    fusion_copy(local->record_size - 2 * packed, sample, record + 2 * packed);
    return result;
}

const double *fusion_record_part(const fusion_system *system, const double *record, fusion_content content)
{
    return content == FUSION_CONTENT_SAMPLE ? record + 2 * fusion_packed_size(system->core_size) : record;
}
