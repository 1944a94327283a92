/* The node half of every method: one sensor's own Kalman filter.
 *
 * It turns each sample into a record that holds all that any method could ask for. The method only selects a part
 * of it, so a node can filter before it has heard which method is in use. */
#ifndef FUSION_METHODS_LOCAL_H
#define FUSION_METHODS_LOCAL_H

#include "filter/filter.h"
#include "filter/monitor.h"
#include "methods/report.h"

typedef struct {
    size_t sensor;
    fusion_filter *filter;
    bool owns_filter;
    fusion_monitor monitor;
    double *aside;
    size_t memory_at; /* in a state */
    size_t state_bytes;
    size_t record_size; /* numbers: the packed estimate after the sample, the one before it, and the sample */
} fusion_local;

/* A local filter's state: `state_bytes` that can be copied and saved. The estimate follows this header, and then the
 * monitor's memory. */
typedef struct {
    fusion_gate_record gate;
    uint32_t sent_along; /* samples that have gone to the fuser with the estimates, for its fit of the start */
    uint32_t young;      /* and how many more will */
} fusion_local_state;

typedef struct {
    uint32_t flags;           /* of the report */
    fusion_status prediction; /* unless FUSION_OK, the filter has started anew from the prior */
    fusion_status update;
    fusion_innovation innovation;
    bool recovered;      /* before the sample, the estimate gave way to those that the gate had refused */
    bool refitted;       /* after it, the estimate was replaced by a fit of the start. The record has that twice */
    const double *rival; /* NULL, or the states of another solution that fits the start as well */
} fusion_local_result;

/* `system` is borrowed. So is `shared`, a filter of FUSION_PLAIN_SENSORS or NULL: many nodes in one process stay within
 * the processor's cache if they share one workspace. */
fusion_local *fusion_local_new(const fusion_system *system, size_t sensor, fusion_filter *shared);
void fusion_local_destroy(fusion_local *local);

static inline fusion_estimate *fusion_local_estimate(const fusion_local_state *state)
{
    return (fusion_estimate *)(state + 1);
}

void fusion_local_start(const fusion_local *local, fusion_local_state *state);

/* The state as a record in this field. Reading starts it first, so what the record lacks is as in a new state. */
void fusion_code_local(fusion_codec *codec, unsigned field, const fusion_local *local, fusion_local_state *state);

/* Copies as much of a state as is in use. */
void fusion_local_copy(const fusion_local *local, const fusion_local_state *from, fusion_local_state *to);

/* The sensor's clock was set back: a state from after this epoch now holds at it. */
void fusion_local_retime(const fusion_local *local, fusion_local_state *state, fusion_time epoch);

/* Feedback: replaces the estimate by a packed fused one. */
void fusion_local_adopt(const fusion_local *local, fusion_local_state *state, fusion_time time, const double *packed);

/* Predicts to the epoch, updates by the sample and fills the record. Does not allocate. */
fusion_local_result fusion_local_step(fusion_local *local, fusion_local_state *state, fusion_time epoch,
                                      const double *sample, double *record);

#endif
