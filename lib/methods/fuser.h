/* The daemon's half of a method: it turns one epoch's reports into an estimate.
 *
 * A fusion_fuser is the method's workspace. All that the method remembers is in a state: `state_bytes` without
 * pointers, which the caller owns and may copy, save and go back to. Only fusion_fuser_new, and carrying a state over
 * to other sensors, allocate. */
#ifndef FUSION_METHODS_FUSER_H
#define FUSION_METHODS_FUSER_H

#include "base/ring.h"
#include "filter/filter.h"
#include "filter/monitor.h"
#include "methods/method.h"

/* A state is the fused estimate, then a gate record per sensor, then whatever else the method keeps, and then the
 * monitor's memory. */
struct fusion_fuser {
    const fusion_system *system;
    const fusion_options *options;
    fusion_filter *filter;
    size_t state_bytes;
    size_t own_at; /* where the method's own part of a state begins */
    void *work;    /* the method's own workspace */
    size_t memory_at;
    fusion_monitor monitor;
    struct fusion_equivalent_measurement *equivalent; /* the monitor's; NULL unless nodes send updates */
    bool defers_failures; /* to the end of the epoch, when a fit of the start may have used the samples */
    fusion_ring failures; /* of fusion_report */
};

/* Both arguments are borrowed, and have passed fusion_options_check. */
fusion_fuser *fusion_fuser_new(const fusion_system *system, const fusion_options *options);
void fusion_fuser_destroy(fusion_fuser *fuser);

void fusion_fuser_start(fusion_fuser *fuser, void *state);

/* Writes or reads a state's fields. What a reader does not find is as in a new state. It may be given the layout that
 * they were written under, and then carries the state over to the present sensors; otherwise `old` is NULL. */
void fusion_fuser_code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec);

/* Copies as much of a state as is in use. */
void fusion_fuser_copy(const fusion_fuser *fuser, const void *from, void *to);

/* Epochs come in rising order. Gives the sink one outcome for each report, and the rows that are now complete. */
void fusion_fuser_fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink);

/* The data has ended: gives the sink the rows that were waiting for more. */
void fusion_fuser_flush(fusion_fuser *fuser, void *state, const fusion_sink *sink);

/* The sensors' clocks were set: the state, as it is, now holds at this epoch. */
void fusion_fuser_retime(const fusion_fuser *fuser, void *state, fusion_time epoch);

static inline fusion_estimate *fusion_fuser_estimate(const void *state)
{
    return (fusion_estimate *)state;
}

static inline fusion_gate_record *fusion_fuser_gates(const fusion_fuser *fuser, const void *state)
{
    return (fusion_gate_record *)((char *)state + fusion_estimate_bytes(&fuser->filter->layout.space));
}

static inline void *fusion_fuser_memory(const fusion_fuser *fuser, const void *state)
{
    return (char *)state + fuser->memory_at;
}

/* For the methods' own use. */

static inline void *fusion_fuser_own(const fusion_fuser *fuser, void *state)
{
    return (char *)state + fuser->own_at;
}

/* The sample that a report is or has with it; NULL if there is none. */
static inline const double *fusion_fuser_sample(const fusion_fuser *fuser, const fusion_report *report)
{
    fusion_content content = fuser->options->method->content;
    if (content == FUSION_CONTENT_UPDATE && (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0) {
        return report->values + 2 * fusion_packed_size(&fuser->system->core);
    }
    return content == FUSION_CONTENT_SAMPLE ? report->values : NULL;
}

/* Predicts the fused estimate to the epoch. A failure leaves it as it was. */
fusion_status fusion_fuser_try_predict(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink);

/* The same, but where that fails, starts the state anew there. */
void fusion_fuser_predict(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink);

/* Starts the state anew, as the prior at this epoch, and tells the sink why. */
void fusion_fuser_restart(fusion_fuser *fuser, void *state, fusion_time epoch, fusion_status cause,
                          const fusion_sink *sink);

/* Records what became of a report, for the sink and for gate recovery. */
void fusion_fuser_settle(fusion_fuser *fuser, void *state, const fusion_report *report, fusion_outcome outcome,
                         const fusion_sink *sink);

/* Updates the fused estimate by each sample of the epoch, as fusion_update does with this `at`. */
void fusion_fuser_use_samples(fusion_fuser *fuser, void *state, fusion_estimate *at, const fusion_epoch *epoch,
                              const fusion_sink *sink);

/* The outcome that a node's flags stand for. */
static inline fusion_outcome fusion_outcome_at_node(const fusion_report *report)
{
    if ((report->flags & FUSION_REPORT_FAILED) != 0) {
        return (fusion_outcome){.verdict = FUSION_FAILED, .status = FUSION_NOT_FINITE};
    }
    return (fusion_outcome){.verdict = (report->flags & FUSION_REPORT_GATED) != 0 ? FUSION_GATED : FUSION_USED};
}

#endif
