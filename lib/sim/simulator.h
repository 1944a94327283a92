/* Simulates a system: a stream of true states and samples, in the order of their epochs.
 * The same system, plan and seed give the same stream. Only fusion_simulator_new allocates. */
#ifndef FUSION_SIM_SIMULATOR_H
#define FUSION_SIM_SIMULATOR_H

#include "sim/plan.h"

#define FUSION_DEFAULT_SEED 1

typedef struct fusion_simulator fusion_simulator;

/* The truth comes at each time at which a sample is due, lost or not, and at each step of a discrete model.
 * That epoch's samples follow it, in the order of the sensors. Within an epoch, tracks come one after another. */
typedef struct {
    bool is_truth;
    size_t sensor;
    fusion_time time;
    const double *values; /* the states, or a sample; borrowed until the next event */
    const char *track;    /* "" without tracks; borrowed for the simulator's life */
} fusion_event;

/* `system` and the plan's arrays are borrowed. */
fusion_simulator *fusion_simulator_new(const fusion_system *system, const fusion_plan *plan, uint64_t seed);
void fusion_simulator_destroy(fusion_simulator *simulator);

/* Returns false at the end, or on failure. */
bool fusion_simulator_next(fusion_simulator *simulator, fusion_event *event);

/* Why the stream has ended early, as when the state has run away; otherwise NULL. */
const char *fusion_simulator_failure(const fusion_simulator *simulator);

/* Whether the sensor has no more samples to come. */
bool fusion_simulator_finished(const fusion_simulator *simulator, size_t sensor);

const fusion_system *fusion_simulator_system(const fusion_simulator *simulator);

#endif
