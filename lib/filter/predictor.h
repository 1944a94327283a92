/* The predictor moves an estimate forward in time, under any kind of model.
 *
 * It holds no estimate, and only fusion_predictor_new allocates. tests/unit/filter/test_contract.c has its contract. */
#ifndef FUSION_FILTER_PREDICTOR_H
#define FUSION_FILTER_PREDICTOR_H

#include "filter/layout.h"
#include "model/propagate.h"

typedef struct fusion_predictor fusion_predictor;

/* `layout` is borrowed. */
fusion_predictor *fusion_predictor_new(const fusion_filter_layout *layout);
void fusion_predictor_destroy(fusion_predictor *predictor);

/* x = f(x), P = F P F' + Q, up to an epoch that is not before the estimate's. A failure leaves the estimate as it was.
 */
fusion_status fusion_predict(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch);

/* The same, but where that fails the estimate starts anew, as the prior at `epoch`. Returns the failure. */
fusion_status fusion_predict_or_restart(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch);

/* One step to a later epoch, which also gives the core state's F and Q. They last until the predictor's next use.
 * A failure spoils the estimate. */
fusion_status fusion_predict_step(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch,
                                  fusion_transition *transition);

/* The same step for another estimate with the same mean, from the transition that it gave. */
fusion_status fusion_predict_by(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch,
                                const fusion_transition *transition);

#endif
