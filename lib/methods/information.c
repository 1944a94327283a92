/* The two methods that add up information: P^-1 = (P-)^-1 + sum of (P_i^-1 - (P_i-)^-1), and likewise for P^-1 x.
 * They differ only in where a node's prior comes from. */
#include "methods/equivalent_measurement.h"
#include "methods/fuser.h"

#include <math.h>

static size_t create(fusion_fuser *fuser)
{
    fuser->work = fusion_equivalent_new(fuser, true);
    return 0;
}

/* Without feedback, a node gates at its own estimate. That can be so much vaguer than the fused one that a jump passes,
 * and would drag the fused estimate along by a little for each sample. Such a sensor goes on trial instead. */
static fusion_outcome add_information(fusion_fuser *fuser, void *state, size_t sensor)
{
    const fusion_equivalent_measurement *equivalent = fuser->work;
    const fusion_sensor *model = &fuser->system->sensors[sensor];
    size_t degrees = equivalent->observation.count;
    double limit = INFINITY;
    if (!fuser->options->method->feeds_back && model->gate > 0 && model->traits.form != FUSION_NONLINEAR &&
        degrees > 0) {
        limit = fmax(model->gate_limits[degrees], fusion_implausible_nis(degrees));
    }
    fusion_innovation innovation;
    fusion_status status = fusion_linear_update(fuser->filter->updater, fusion_fuser_estimate(state),
                                                &equivalent->observation, equivalent->offset, limit, &innovation);
    if (status != FUSION_OK) {
        return (fusion_outcome){.verdict = FUSION_FAILED, .status = status};
    }
    fusion_fuser_gates(fuser, state)[sensor].on_trial |= !innovation.accepted;
    return (fusion_outcome){.verdict = innovation.accepted ? FUSION_USED : FUSION_GATED};
}

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_equivalent_measurement *equivalent = fuser->work;
    fusion_estimate *fused = fusion_fuser_estimate(state);
    fusion_fuser_predict(fuser, state, epoch->time, sink);
    for (size_t i = 0; i < epoch->count; i++) {
        fusion_outcome outcome = fusion_equivalent_read(equivalent, fuser, state, &epoch->reports[i]);
        if (outcome.verdict == FUSION_USED) {
            outcome = add_information(fuser, state, epoch->reports[i].sensor);
        }
        fusion_fuser_settle(fuser, state, &epoch->reports[i], outcome, sink);
    }
    fusion_space_wrap(&fuser->filter->layout.space, fused->mean);
}

const fusion_method fusion_non_feedback = {
    .name = "non-feedback",
    .summary = "nodes send their estimates before and after each sample; the daemon adds what they gained",
    .content = FUSION_CONTENT_UPDATE,
    .adds_information = true,
    .create = create,
    .destroy = fusion_equivalent_destroy,
    .fuse = fuse,
};

const fusion_method fusion_feedback = {
    .name = "feedback",
    .summary = "nodes start from the fused estimate and send theirs back; the daemon adds what they gained",
    .content = FUSION_CONTENT_UPDATE,
    .feeds_back = true,
    .adds_information = true,
    .create = create,
    .destroy = fusion_equivalent_destroy,
    .fuse = fuse,
};
