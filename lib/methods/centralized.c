/* One update by all of an epoch's samples, each linearised and gated at the prediction. Applying them one by one
 * about that fixed point is algebraically the same, and its cost is linear in the sensors. */
#include "methods/fuser.h"

static size_t create(fusion_fuser *fuser)
{
    fuser->work = fusion_estimate_new(&fuser->filter->layout.space);
    return 0;
}

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_estimate *prediction = fuser->work;
    fusion_fuser_predict(fuser, state, epoch->time, sink);
    fusion_estimate_copy(fusion_fuser_estimate(state), prediction);
    fusion_fuser_use_samples(fuser, state, prediction, epoch, sink);
    fusion_space_wrap(&fuser->filter->layout.space, fusion_fuser_estimate(state)->mean);
}

const fusion_method fusion_centralized = {
    .name = "centralized",
    .summary = "nodes send samples; one update by all of an epoch's",
    .content = FUSION_CONTENT_SAMPLE,
    .takes_coloured_sensors = true,
    .create = create,
    .fuse = fuse,
};
