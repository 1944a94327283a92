/* Watches a filter from the side, and replaces its estimate where the data shows that to be wrong: at the start
 * (filter/start.h), and when a gate has locked out a good sensor (filter/recovery.h).
 *
 * In an epoch that it has an interest in, it is shown the reports before the filter uses them, and rules afterwards.
 * It has none in a track that has started and whose samples pass. Only fusion_monitor_new allocates. */
#ifndef FUSION_FILTER_MONITOR_H
#define FUSION_FILTER_MONITOR_H

#include "filter/recovery.h"
#include "filter/start.h"

typedef struct {
    fusion_recovery recovery;
    fusion_starter *starter; /* NULL where there is no use for one */
    size_t start_at;         /* in a track's memory, which is a fusion_case and then any fusion_start_memory */
    size_t bytes;            /* of that memory. All zeros is a track that has started, with no case */
    bool has_cases;
    fusion_estimate *shadow; /* the filter's estimate within the epoch */
} fusion_monitor;

/* For one sensor, FUSION_ALL_SENSORS, or FUSION_NO_SENSORS for a monitor that never has an interest.
 * `filter` is borrowed. Unless gates may change, a track has room for a case only if there is a gate. */
void fusion_monitor_init(fusion_monitor *self, fusion_filter *filter, size_t sensors, bool gates_may_change);
void fusion_monitor_clear(fusion_monitor *self);

/* NULL if the track's start is over. */
static inline fusion_start_memory *fusion_open_start(const fusion_monitor *self, const void *memory)
{
    fusion_start_memory *start = (fusion_start_memory *)((char *)memory + self->start_at);
    return self->starter != NULL && start->open ? start : NULL;
}

static inline bool fusion_monitor_is_busy(const fusion_monitor *self, const void *memory)
{
    return ((const fusion_case *)memory)->open || fusion_open_start(self, memory) != NULL;
}

/* Makes the memory that of a new track, or of one that has started and has no case. */
void fusion_monitor_open(const fusion_monitor *self, void *memory);
void fusion_monitor_close(const fusion_monitor *self, void *memory);

/* Copies as much of a memory as is in use. */
void fusion_monitor_copy(const fusion_monitor *self, const void *from, void *to);

/* Before an epoch in which it is busy, or in which a sensor reports that has had FUSION_REFUSALS_FOR_CASE, as
 * `any_refused` says. Returns whether it is to be shown the reports, each with its sensor's gate record. */
bool fusion_monitor_begin(fusion_monitor *self, void *memory, const fusion_estimate *estimate, fusion_time epoch,
                          bool any_refused);
void fusion_monitor_show(fusion_monitor *self, void *memory, const fusion_evidence *evidence,
                         const fusion_gate_record *gate);

/* The rulings, after the filter has used the reports. Each may replace the estimate. */
fusion_start_result fusion_monitor_check_start(fusion_monitor *self, void *memory, fusion_estimate *estimate);
bool fusion_monitor_recover(fusion_monitor *self, void *memory, const fusion_gate_record *gates,
                            fusion_estimate *estimate, size_t *sensor);

/* The memory as a record in this field; nothing if it is not busy. A reader passes over what it has no use for, and
 * over all of it if `is_stale`. */
void fusion_code_monitor(fusion_codec *codec, unsigned field, const fusion_monitor *self, void *memory, bool is_stale);

#endif
