/* An update per sample, in the order of the sensors, each linearised and gated at the result so far. */
#include "methods/fuser.h"

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_fuser_predict(fuser, state, epoch->time, sink);
    fusion_fuser_use_samples(fuser, state, NULL, epoch, sink);
}

const fusion_method fusion_sequential = {
    .name = "sequential",
    .summary = "nodes send samples; one update after another",
    .content = FUSION_CONTENT_SAMPLE,
    .takes_coloured_sensors = true,
    .fuse = fuse,
};
