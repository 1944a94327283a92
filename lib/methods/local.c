#include "methods/local.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

/* A pivot of the prior at or below either share has lost too many digits to say what a sample has added. */
#define LEAST_SHARE_OF_VARIANCE 1e-10
#define LEAST_SHARE_OF_SQUARED_MEAN 1e-20

fusion_local *fusion_local_new(const fusion_system *system, size_t sensor, fusion_filter *shared)
{
    const fusion_sensor *model = &system->sensors[sensor];
    fusion_local *local = fusion_alloc(1, sizeof *local);
    local->sensor = sensor;
    local->owns_filter = shared == NULL || model->tap_count > 1 || model->noise.correlation != NULL;
    local->filter = local->owns_filter
                        ? fusion_filter_new(system, sensor, model->tap_count > 0 ? model->tap_count - 1 : 0)
                        : shared;
    local->state_bytes = sizeof(fusion_local_state) + fusion_estimate_bytes(&local->filter->layout.space);
    local->record_size = 2 * fusion_packed_size(&system->core) + fusion_sample_size(model);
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
    fusion_estimate_copy(local->filter->layout.prior, fusion_local_estimate(state));
}

void fusion_code_local(fusion_codec *codec, unsigned field, const fusion_local *local, fusion_local_state *state)
{
    if (fusion_codec_reads(codec)) {
        fusion_local_start(local, state);
    }
    size_t begun = fusion_code_begin(codec, field);
    fusion_code_estimate(codec, 1, fusion_local_estimate(state), local->filter->layout.depth);
    fusion_code_gate(codec, 2, &state->gate);
    fusion_code_end(codec, begun);
}

void fusion_local_adopt(const fusion_local *local, fusion_local_state *state, fusion_time time, const double *packed)
{
    state->gate = (fusion_gate_record){0}; /* the fuser decides on inflation while its feedback arrives */
    fusion_estimate_unpack(&local->filter->layout.space, packed, time, fusion_local_estimate(state));
}

static uint32_t settle_gate(fusion_local_state *state, bool accepted)
{
    fusion_estimate *estimate = fusion_local_estimate(state);
    bool inflated = state->gate.inflations > 0;
    fusion_gate_note(&state->gate, estimate->time, !accepted);
    if (accepted) {
        return inflated ? FUSION_REPORT_REOPENED : 0;
    }
    if (fusion_gate_should_inflate(&state->gate, 1, 0)) {
        fusion_estimate_inflate(estimate, FUSION_INFLATION);
    }
    return FUSION_REPORT_GATED;
}

fusion_local_result fusion_local_step(fusion_local *local, fusion_local_state *state, fusion_time epoch,
                                      const double *sample, double *record)
{
    const fusion_system *system = local->filter->layout.system;
    fusion_estimate *estimate = fusion_local_estimate(state);
    const fusion_space *core = &system->core;
    size_t packed = fusion_packed_size(core);
    fusion_local_result result = {.prediction = fusion_predict_or_restart(local->filter->predictor, estimate, epoch)};
    fusion_estimate_pack(estimate, core, record + packed);
    result.update = fusion_update(local->filter->updater, estimate, NULL, local->sensor, sample, &result.innovation);
    result.flags = result.update == FUSION_OK ? settle_gate(state, result.innovation.accepted) : FUSION_REPORT_FAILED;
    fusion_estimate_pack(estimate, core, record);
    fusion_copy(local->record_size - 2 * packed, sample, record + 2 * packed);
    return result;
}

const double *fusion_record_part(const fusion_system *system, const double *record, fusion_content content)
{
    return content == FUSION_CONTENT_SAMPLE ? record + 2 * fusion_packed_size(&system->core) : record;
}

/* A state that is known exactly gains nothing, here as at the fuser. But without state.time, the fuser's filter may
 * have started earlier, and know it less well. */
static bool is_nearly_singular(const fusion_system *system, const double *packed)
{
    size_t n = system->core.size;
    const double *triangle = packed + system->core.mean_size;
    for (size_t i = 0; i < n; i++) {
        const double *row = triangle + fusion_triangle_size(i);
        double variance = row[i];
        for (size_t j = 0; j < i; j++) {
            variance += row[j] * row[j] * triangle[fusion_triangle_size(j) + j];
        }
        bool is_known = variance == 0 && system->start != FUSION_TIME_NONE;
        if (!is_known &&
            row[i] <= LEAST_SHARE_OF_VARIANCE * variance + LEAST_SHARE_OF_SQUARED_MEAN * packed[i] * packed[i]) {
            return true;
        }
    }
    return false;
}

uint32_t fusion_record_flags(const fusion_system *system, const double *record, uint32_t flags, fusion_content content)
{
    if (content == FUSION_CONTENT_SAMPLE) {
        return flags & FUSION_REPORT_REVISION;
    }
    bool adds_sample = content == FUSION_CONTENT_UPDATE &&
                       (flags & (FUSION_REPORT_GATED | FUSION_REPORT_FAILED | FUSION_REPORT_UNFILTERED)) == 0 &&
                       is_nearly_singular(system, record + fusion_packed_size(&system->core));
    return flags | (adds_sample ? FUSION_REPORT_WITH_SAMPLE : 0);
}
