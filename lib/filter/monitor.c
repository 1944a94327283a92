#include "filter/monitor.h"

#include "base/memory.h"

#include <stdlib.h>

/* Samples. A node gives way sooner, since the fuser then puts its sensor on trial. */
#define FUSERS_BURST 2000
#define NODES_BURST 50

void fusion_monitor_init(fusion_monitor *self, fusion_filter *filter, size_t sensors, bool gates_may_change)
{
    const fusion_filter_layout *layout = &filter->layout;
    bool all = sensors == FUSION_ALL_SENSORS;
    if (sensors == FUSION_NO_SENSORS) {
        *self = (fusion_monitor){.bytes = sizeof(fusion_case)};
        return;
    }
    *self = (fusion_monitor){
        .recovery = {filter, all ? 0 : sensors, all ? layout->system->sensor_count : 1,
                     all ? FUSERS_BURST : NODES_BURST, fusion_doubles(layout->space.size)},
        .starter = fusion_starter_new(filter, sensors),
        .has_cases = gates_may_change,
        .shadow = fusion_estimate_new(&layout->space),
    };
    for (size_t i = 0; i < self->recovery.sensor_count; i++) {
        self->has_cases |= layout->system->sensors[self->recovery.first_sensor + i].gate > 0;
    }
    self->start_at = self->has_cases ? fusion_case_bytes(&self->recovery) : sizeof(fusion_case);
    self->bytes = self->start_at + (self->starter != NULL ? fusion_start_bytes(self->starter) : 0);
}

void fusion_monitor_clear(fusion_monitor *self)
{
    free(self->recovery.offset);
    fusion_starter_destroy(self->starter);
    free(self->shadow);
}

static fusion_start_memory *start_in(const fusion_monitor *self, const void *memory)
{
    return (fusion_start_memory *)((char *)memory + self->start_at);
}

void fusion_monitor_open(const fusion_monitor *self, void *memory)
{
    *(fusion_case *)memory = (fusion_case){0};
    if (self->starter != NULL) {
        fusion_start_open(self->starter, start_in(self, memory));
    }
}

void fusion_monitor_close(const fusion_monitor *self, void *memory)
{
    *(fusion_case *)memory = (fusion_case){0};
    if (self->starter != NULL) {
        start_in(self, memory)->open = false;
    }
}

void fusion_monitor_copy(const fusion_monitor *self, const void *from, void *to)
{
    const fusion_start_memory *start = fusion_open_start(self, from);
    fusion_monitor_close(self, to);
    if (((const fusion_case *)from)->open) {
        memcpy(to, from, self->start_at);
    }
    if (start != NULL) {
        memcpy(start_in(self, to), start,
               offsetof(fusion_start_memory, kept) + fusion_kept_bytes(&start->kept, start->kept.count));
    }
}

bool fusion_monitor_begin(fusion_monitor *self, void *memory, const fusion_estimate *estimate, fusion_time epoch,
                          bool any_refused)
{
    fusion_start_memory *start = fusion_open_start(self, memory);
    bool has_case = self->has_cases && (any_refused || ((fusion_case *)memory)->open);
    if (start == NULL && !has_case) {
        return false;
    }
    fusion_estimate_copy(estimate, self->shadow);
    if (fusion_predict(self->recovery.filter->predictor, self->shadow, epoch) != FUSION_OK) {
        return false; /* the filter is about to start anew */
    }
    if (start != NULL && start->since == FUSION_TIME_NONE) {
        start->since = estimate->time != FUSION_TIME_NONE ? estimate->time : epoch;
    }
    if (has_case) {
        fusion_case_advance(&self->recovery, memory, epoch);
    }
    return true;
}

void fusion_monitor_show(fusion_monitor *self, void *memory, const fusion_evidence *evidence,
                         const fusion_gate_record *gate)
{
    fusion_filter *filter = self->recovery.filter;
    fusion_sighting sighting;
    fusion_innovation innovation;
    fusion_status status = fusion_sight(filter, self->shadow, evidence, self->recovery.offset, &sighting);
    status = status == FUSION_OK ? fusion_use_sighting(filter, self->shadow, &sighting, &innovation) : status;
    fusion_start_memory *start = fusion_open_start(self, memory);
    if (start != NULL && evidence->sample == NULL) {
        start->open = false; /* a fit would lack what this report brings */
    } else if (start != NULL && (status == FUSION_OK || status == FUSION_NOT_FINITE)) {
        fusion_start_keep(self->starter, start, evidence->sensor, self->shadow->time, evidence->sample,
                          status == FUSION_OK ? innovation.nis : INFINITY);
    }
    if (((fusion_case *)memory)->open && status == FUSION_OK && innovation.degrees > 0) {
        fusion_case_hear(&self->recovery, memory, evidence, gate, self->shadow, sighting.observation, &innovation);
    }
}

fusion_start_result fusion_monitor_check_start(fusion_monitor *self, void *memory, fusion_estimate *estimate)
{
    fusion_start_memory *start = fusion_open_start(self, memory);
    if (start == NULL || start->kept.count == 0 ||
        fusion_kept_at(&start->kept, start->kept.count - 1)->epoch != estimate->time) {
        return (fusion_start_result){0};
    }
    fusion_start_result result = fusion_start_check(self->starter, start, estimate);
    if (result.replaced) {
        *(fusion_case *)memory = (fusion_case){0};
    }
    return result;
}

bool fusion_monitor_recover(fusion_monitor *self, void *memory, const fusion_gate_record *gates,
                            fusion_estimate *estimate, size_t *sensor)
{
    return ((fusion_case *)memory)->open && fusion_case_decide(&self->recovery, memory, gates, estimate, sensor);
}

void fusion_code_monitor(fusion_codec *codec, unsigned field, const fusion_monitor *self, void *memory, bool is_stale)
{
    bool reads = fusion_codec_reads(codec);
    if (reads) {
        memset(memory, 0, self->bytes);
    } else if (!fusion_monitor_is_busy(self, memory)) {
        return;
    }
    size_t outer = fusion_code_begin(codec, field);
    if (reads ? fusion_codec_has(codec, 1) : ((fusion_case *)memory)->open) {
        size_t begun = fusion_code_begin(codec, 1);
        self->has_cases && !is_stale ? fusion_case_code(&self->recovery, memory, codec) : fusion_codec_skip(codec);
        fusion_code_end(codec, begun);
    }
    if (reads ? fusion_codec_has(codec, 2) : fusion_open_start(self, memory) != NULL) {
        size_t begun = fusion_code_begin(codec, 2);
        self->starter != NULL && !is_stale ? fusion_start_code(self->starter, start_in(self, memory), codec)
                                           : fusion_codec_skip(codec);
        fusion_code_end(codec, begun);
    }
    fusion_code_end(codec, outer);
}
