/* What one report says about the state: a sample, or where that was not sent, an observation about some point. */
#ifndef FUSION_FILTER_EVIDENCE_H
#define FUSION_FILTER_EVIDENCE_H

#include "filter/filter.h"

typedef struct {
    size_t sensor;
    const double *sample; /* NULL if there is none */
    const fusion_observation *observation;
    const double *about;
} fusion_evidence;

/* Evidence as an observation of one estimate, for fusion_linear_update. */
typedef struct {
    const fusion_observation *observation;
    const double *offset;
    double nis_limit; /* of the sensor's gate */
} fusion_sighting;

/* Advances the sensor's coloured noise. `offset` is room for a correction. */
static inline fusion_status fusion_sight(fusion_filter *filter, fusion_estimate *estimate,
                                         const fusion_evidence *evidence, double *offset, fusion_sighting *sighting)
{
    fusion_status status = FUSION_OK;
    if (evidence->sample != NULL) {
        const fusion_measurement *measurement;
        fusion_advance_sensor_noise(filter->updater, estimate, evidence->sensor);
        status = fusion_linearise(filter->updater, estimate, evidence->sensor, evidence->sample, &measurement);
        *sighting = (fusion_sighting){.observation = &measurement->observation};
    } else {
        fusion_space_subtract(&filter->layout.space, estimate->mean, evidence->about, offset);
        *sighting = (fusion_sighting){evidence->observation, .offset = offset};
    }
    if (status == FUSION_OK) {
        sighting->nis_limit =
            filter->layout.system->sensors[evidence->sensor].gate_limits[sighting->observation->count];
    }
    return status;
}

/* Gates and updates. */
static inline fusion_status fusion_use_sighting(fusion_filter *filter, fusion_estimate *estimate,
                                                const fusion_sighting *sighting, fusion_innovation *innovation)
{
    fusion_status status = fusion_linear_update(filter->updater, estimate, sighting->observation, sighting->offset,
                                                sighting->nis_limit, innovation);
    fusion_space_wrap(&filter->layout.space, estimate->mean);
    return status;
}

#endif
