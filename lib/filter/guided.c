#include "filter/guided.h"

#include "filter/stack.h"
#include "linalg/dense.h"

/* The block is the guide, the estimate, the offset of the estimate's mean from the guide's, and room for a mean. The
 * offset is what counts, since an angle's may be more than half a turn. */

size_t fusion_guided_bytes(const fusion_space *space)
{
    return 2 * fusion_estimate_bytes(space) + (space->size + space->mean_size) * sizeof(double);
}

fusion_estimate *fusion_guided_guide(fusion_guided *self)
{
    return (fusion_estimate *)self;
}

static fusion_estimate *estimate_of(const fusion_space *space, fusion_guided *self)
{
    return (fusion_estimate *)((char *)self + fusion_estimate_bytes(space));
}

static double *offset_of(const fusion_space *space, fusion_guided *self)
{
    return (double *)((char *)self + 2 * fusion_estimate_bytes(space));
}

/* Sets the estimate's time and mean to the guide's, and adds this share of the offset. */
static fusion_estimate *place(const fusion_space *space, fusion_guided *self, double share)
{
    fusion_estimate *estimate = estimate_of(space, self);
    estimate->time = fusion_guided_guide(self)->time;
    fusion_copy(space->mean_size, fusion_guided_guide(self)->mean, estimate->mean);
    fusion_space_add(space, estimate->mean, share, offset_of(space, self));
    return estimate;
}

void fusion_guided_start(const fusion_filter *filter, fusion_guided *self)
{
    const fusion_space *space = &filter->layout.space;
    fusion_estimate_copy(filter->layout.prior, fusion_guided_guide(self));
    fusion_estimate_copy(filter->layout.prior, estimate_of(space, self));
    fusion_zero(space->size, offset_of(space, self));
}

void fusion_guided_follow(const fusion_filter *filter, fusion_guided *self, const fusion_estimate *guide)
{
    const fusion_space *space = &filter->layout.space;
    fusion_space_subtract(space, place(space, self, 1)->mean, guide->mean, offset_of(space, self));
    fusion_estimate_copy(guide, fusion_guided_guide(self));
}

const fusion_estimate *fusion_guided_estimate(const fusion_filter *filter, fusion_guided *self)
{
    return place(&filter->layout.space, self, 1);
}

fusion_status fusion_guided_predict(fusion_filter *filter, fusion_guided *self, fusion_time epoch)
{
    const fusion_space *space = &filter->layout.space;
    double *offset = offset_of(space, self);
    fusion_transition transition;
    fusion_status status = fusion_predict_step(filter->predictor, place(space, self, 0), epoch, &transition);
    if (status != FUSION_OK) {
        return status;
    }
    fusion_stack_predict_error(&filter->layout, &transition, offset, offset + space->size);
    return fusion_predict_by(filter->predictor, fusion_guided_guide(self), epoch, &transition);
}

fusion_status fusion_guided_update(fusion_filter *filter, fusion_guided *self, size_t sensor, const double *sample,
                                   bool gates, bool *used)
{
    const fusion_space *space = &filter->layout.space;
    fusion_updater *updater = filter->updater;
    fusion_estimate *guide = fusion_guided_guide(self);
    fusion_estimate *estimate = place(space, self, 1);
    double *offset = offset_of(space, self);
    const fusion_measurement *measurement;
    fusion_innovation innovation = {0};
    fusion_advance_sensor_noise(updater, guide, sensor);
    fusion_advance_sensor_noise(updater, estimate, sensor);
    fusion_space_displacement(space, estimate->mean, guide->mean, offset);
    fusion_status status = sample != NULL ? fusion_linearise(updater, guide, sensor, sample, &measurement) : FUSION_OK;
    if (sample != NULL && status == FUSION_OK) {
        const double *limits = filter->layout.system->sensors[sensor].gate_limits;
        double limit = gates ? limits[measurement->observation.count] : INFINITY;
        status = fusion_linear_update(updater, guide, &measurement->observation, NULL, limit, &innovation);
        if (innovation.accepted) {
            status = fusion_linear_update(updater, estimate, &measurement->observation, offset, INFINITY, &innovation);
            fusion_space_displacement(space, estimate->mean, guide->mean, offset);
            fusion_space_wrap(space, guide->mean);
        }
    }
    *used = innovation.accepted;
    return status;
}
