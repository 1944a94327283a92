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

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_equivalent_measurement *equivalent = fuser->work;
    fusion_estimate *fused = fusion_fuser_estimate(state);
    fusion_fuser_predict(fuser, state, epoch->time, sink);
    for (size_t i = 0; i < epoch->count; i++) {
        fusion_outcome outcome = fusion_equivalent_read(equivalent, fuser, state, &epoch->reports[i]);
        if (outcome.verdict == FUSION_USED) {
            fusion_innovation innovation;
            outcome.status = fusion_linear_update(fuser->filter->updater, fused, &equivalent->observation,
                                                  equivalent->offset, INFINITY, &innovation);
            outcome.verdict = outcome.status == FUSION_OK ? FUSION_USED : FUSION_FAILED;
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
