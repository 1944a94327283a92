#include "engine/fuser/feedback.h"

#include "engine/fuser/engine.h"

bool fusion_feedback_is_ready(const fusion_engine *engine, fusion_time epoch)
{
    return epoch <= engine->open_from || epoch <= engine->frontier;
}

fusion_time fusion_feedback_final(const fusion_engine *engine, const char *track, fusion_time epoch, double *packed)
{
    const fusion_track *known = fusion_tracks_find(&engine->tracks, track);
    bool active = known != NULL && known->state != NULL && !fusion_tracks_expired(&engine->tracks, known->last, epoch);
    const fusion_estimate *estimate =
        active ? fusion_fuser_estimate(known->state) : engine->fuser->filter->layout.prior;
    fusion_estimate_pack(estimate, &engine->setup.system->core, packed);
    return estimate->time != FUSION_TIME_NONE ? estimate->time : epoch;
}

fusion_time fusion_feedback_live(fusion_engine *engine, const char *track, fusion_time epoch, double *packed)
{
    const fusion_estimate *estimate = fusion_engine_estimate_by(engine, track, epoch);
    if (estimate == NULL) {
        return FUSION_TIME_NONE;
    }
    fusion_estimate_pack(estimate, &engine->setup.system->core, packed);
    return estimate->time;
}

bool fusion_feedback_restore_prior(fusion_engine *engine, const double *basis, fusion_time time, fusion_time epoch,
                                   double *prior)
{
    return fusion_predict_packed(engine->prior_predictor, basis, time, epoch, prior) == FUSION_OK;
}
