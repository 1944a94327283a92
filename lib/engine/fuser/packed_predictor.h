/* Predicts packed estimates of the core state, in a workspace of its own. */
#ifndef FUSION_ENGINE_FUSER_PACKED_PREDICTOR_H
#define FUSION_ENGINE_FUSER_PACKED_PREDICTOR_H

#include "base/status.h"
#include "model/system.h"

typedef struct fusion_packed_predictor fusion_packed_predictor;

/* `system` is borrowed. */
fusion_packed_predictor *fusion_packed_predictor_new(const fusion_system *system);
void fusion_packed_predictor_destroy(fusion_packed_predictor *self);

/* Predicts `from`, which holds at `time`, to an epoch. A failure leaves `to` as it was. Does not allocate. */
fusion_status fusion_predict_packed(fusion_packed_predictor *self, const double *from, fusion_time time,
                                    fusion_time epoch, double *to);

#endif
