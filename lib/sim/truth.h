/* The true state: one random path of the model, with as much of its past as the sensors' windows need. */
#ifndef FUSION_SIM_TRUTH_H
#define FUSION_SIM_TRUTH_H

#include "base/random.h"
#include "model/propagate.h"
#include "sim/plan.h"

typedef struct {
    const fusion_system *system;
    fusion_time time; /* FUSION_TIME_NONE until the first move, if the prior has no time */
    uint64_t moves;
    /* private */
    fusion_propagator *propagator;
    fusion_random random;
    fusion_time substep; /* the longest move that draws its noise at once */
    size_t depth;
    double *states; /* a ring of `depth` core states */
} fusion_truth;

/* `system` is borrowed. */
void fusion_truth_init(fusion_truth *truth, const fusion_system *system, const fusion_plan *plan, uint64_t seed);
void fusion_truth_clear(fusion_truth *truth);

/* Moves on to a time; under a discrete model, by one step at most. Does not allocate. */
fusion_status fusion_truth_move(fusion_truth *truth, fusion_time time);

/* The state of `age` moves ago. */
static inline double *fusion_truth_state(const fusion_truth *truth, size_t age)
{
    return truth->states + (truth->moves - age) % truth->depth * truth->system->core.mean_size;
}

#endif
