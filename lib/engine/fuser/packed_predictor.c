#include "engine/fuser/packed_predictor.h"

#include "base/memory.h"
#include "filter/predictor.h"

#include <stdlib.h>

struct fusion_packed_predictor {
    fusion_filter_layout layout;
    fusion_predictor *predictor;
    fusion_estimate *estimate;
};

fusion_packed_predictor *fusion_packed_predictor_new(const fusion_system *system)
{
    fusion_packed_predictor *self = fusion_alloc(1, sizeof *self);
    fusion_filter_layout_init(&self->layout, system, FUSION_NO_SENSORS, 0);
    self->predictor = fusion_predictor_new(&self->layout);
    self->estimate = fusion_estimate_new(&self->layout.space);
    return self;
}

void fusion_packed_predictor_destroy(fusion_packed_predictor *self)
{
    if (self != NULL) {
        fusion_predictor_destroy(self->predictor);
        fusion_filter_layout_clear(&self->layout);
        free(self->estimate);
        free(self);
    }
}

fusion_status fusion_predict_packed(fusion_packed_predictor *self, const double *from, fusion_time time,
                                    fusion_time epoch, double *to)
{
    fusion_estimate_unpack(&self->layout.space, from, time, self->estimate);
    fusion_status status = fusion_predict(self->predictor, self->estimate, epoch);
    if (status == FUSION_OK) {
        fusion_estimate_pack(self->estimate, &self->layout.space, to);
    }
    return status;
}
