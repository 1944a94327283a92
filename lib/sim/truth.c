#include "sim/truth.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "sim/draw.h"

#include <math.h>
#include <stdlib.h>

#define SUBSTEPS 10 /* in the fastest sensor's period */

/* A linear model's transition is exact over any gap. Any other's noise is that of the model linearised along the
 * noiseless path, so it is drawn often. */
static fusion_time longest_substep(const fusion_system *system, const fusion_plan *plan)
{
    if (system->dynamics.discrete || system->dynamics.traits.form != FUSION_NONLINEAR) {
        return FUSION_TIME_NEVER;
    }
    fusion_time substep = FUSION_TIME_NEVER;
    for (size_t i = 0; i < plan->sensor_count; i++) {
        substep = fusion_earlier(substep, (fusion_time)ceil(plan->sensors[i].period / SUBSTEPS));
    }
    return substep;
}

static void draw_initial(fusion_truth *truth, const fusion_plan *plan)
{
    const fusion_system *system = truth->system;
    const fusion_noise *noise = &system->dynamics.noise;
    size_t n = system->state_count;
    double *state = truth->states;
    fusion_copy(n, system->initial, state);
    fusion_draw(&truth->random, n, system->covariance, state);
    for (size_t i = 0; i < n; i++) {
        state[i] = isnan(plan->initial[i]) ? state[i] : plan->initial[i];
    }
    fusion_space_wrap(&system->space, state);
    if (noise->stationary != NULL) {
        fusion_draw(&truth->random, noise->size, noise->stationary, state + n);
    }
}

void fusion_truth_init(fusion_truth *truth, const fusion_system *system, const fusion_plan *plan, uint64_t seed)
{
    *truth = (fusion_truth){.system = system,
                            .time = system->start,
                            .propagator = fusion_propagator_new(system),
                            .random = fusion_random_seeded(seed, 0),
                            .substep = longest_substep(system, plan),
                            .depth = 1};
    for (size_t i = 0; i < system->sensor_count; i++) {
        truth->depth = fusion_max_size(truth->depth, system->sensors[i].tap_count);
    }
    truth->states = fusion_doubles(truth->depth * system->core.mean_size);
    draw_initial(truth, plan);
}

void fusion_truth_clear(fusion_truth *truth)
{
    fusion_propagator_destroy(truth->propagator);
    free(truth->states);
}

static fusion_status move_once(fusion_truth *truth, fusion_time time)
{
    const fusion_space *core = &truth->system->core;
    fusion_transition transition;
    fusion_status status =
        fusion_propagate(truth->propagator, fusion_truth_state(truth, 0), truth->time, time, &transition);
    if (status != FUSION_OK) {
        return status;
    }
    truth->moves++;
    truth->time = time;
    double *state = fusion_truth_state(truth, 0);
    fusion_copy(core->mean_size, transition.mean, state);
    for (size_t k = 0; k < transition.noise_rank; k++) {
        double size = sqrt(transition.noise_weights[k]) * fusion_random_normal(&truth->random);
        fusion_space_add(core, state, size, transition.noise_vectors + k * core->size);
    }
    fusion_space_wrap(core, state);
    return fusion_all_finite(core->mean_size, state) ? FUSION_OK : FUSION_NOT_FINITE;
}

fusion_status fusion_truth_move(fusion_truth *truth, fusion_time time)
{
    fusion_status status = FUSION_OK;
    truth->time = truth->time == FUSION_TIME_NONE ? time : truth->time;
    while (status == FUSION_OK && truth->time < time) {
        status = move_once(truth, truth->time + fusion_earlier(time - truth->time, truth->substep));
    }
    return status;
}
