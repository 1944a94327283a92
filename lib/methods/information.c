/* The two methods that add up information: P^-1 = (P-)^-1 + sum of (P_i^-1 - (P_i-)^-1), and likewise for P^-1 x.
 * They differ only in where a node's prior comes from. */
#include "methods/equivalent_measurement.h"
#include "methods/table.h"

#include <math.h>

static size_t create(fusion_centre *centre)
{
    centre->work = fusion_gained_new(centre, true);
    return 0;
}

static void fuse(fusion_centre *centre, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_gained *gained = centre->work;
    fusion_estimate *fused = fusion_centre_estimate(state);
    fusion_centre_predict(centre, state, epoch->time, sink);
    for (size_t i = 0; i < epoch->count; i++) {
        fusion_outcome outcome = fusion_gained_read(gained, centre, state, &epoch->reports[i]);
        if (outcome.verdict == FUSION_USED) {
            fusion_innovation innovation;
            outcome.status =
                fusion_observe(centre->filter, fused, &gained->observation, gained->offset, INFINITY, &innovation);
            outcome.verdict = outcome.status == FUSION_OK ? FUSION_USED : FUSION_FAILED;
        }
        fusion_centre_settle(centre, state, &epoch->reports[i], outcome, sink);
    }
    fusion_filter_wrap(centre->filter, fused);
}

const fusion_method fusion_non_feedback = {
    .name = "non-feedback",
    .summary = "nodes send their estimates before and after each sample; the daemon adds what they gained",
    .content = FUSION_CONTENT_UPDATE,
    .create = create,
    .destroy = fusion_gained_destroy,
    .fuse = fuse,
};

const fusion_method fusion_feedback = {
    .name = "feedback",
    .summary = "nodes start from the fused estimate and send theirs back; the daemon adds what they gained",
    .content = FUSION_CONTENT_UPDATE,
    .feeds_back = true,
    .create = create,
    .destroy = fusion_gained_destroy,
    .fuse = fuse,
};
