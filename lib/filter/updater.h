/* The updater conditions an estimate on a sample: it predicts the measurement, gates, and then updates.
 *
 * It holds no estimate, and only fusion_updater_new allocates. An update that fails or is refused leaves the estimate
 * as it was. tests/unit/filter/test_contract.c has its contract. */
#ifndef FUSION_FILTER_UPDATER_H
#define FUSION_FILTER_UPDATER_H

#include "filter/innovation.h"
#include "filter/measurement.h"

typedef struct fusion_updater fusion_updater;

/* `layout` is borrowed. */
fusion_updater *fusion_updater_new(const fusion_filter_layout *layout);
void fusion_updater_destroy(fusion_updater *updater);

/* Updates by a sample that is linearised and gated at `at`, or at the estimate itself if `at` is NULL.
 * With an `at`, wrapping the angles is left to the caller. Advances the sensor's coloured noise in both. */
fusion_status fusion_update(fusion_updater *updater, fusion_estimate *estimate, fusion_estimate *at, size_t sensor,
                            const double *sample, fusion_innovation *innovation);

/* The steps of an update, for a caller that puts something between them. */

/* n = correlation n + w for a sensor's coloured noise: once for each of its samples, before the update. */
void fusion_advance_sensor_noise(fusion_updater *updater, fusion_estimate *estimate, size_t sensor);

/* Linearises a sample about the mean of `at`. The result lasts until the updater is given another sample. */
fusion_status fusion_linearise(fusion_updater *updater, const fusion_estimate *at, size_t sensor, const double *sample,
                               const fusion_measurement **measurement);

/* x = x [+] K r, P -= K S K', where S = H P H' + R and K = P H' S^-1, for residuals about x - offset.
 * `offset` is NULL for zeros. Changes nothing if the NIS is above `nis_limit`. Leaves angles unwrapped. */
fusion_status fusion_linear_update(fusion_updater *updater, fusion_estimate *estimate,
                                   const fusion_observation *observation, const double *offset, double nis_limit,
                                   fusion_innovation *innovation);

/* What fusion_linear_update would find, without changing the estimate. */
fusion_status fusion_gate(fusion_updater *updater, const fusion_estimate *estimate,
                          const fusion_observation *observation, const double *offset, double nis_limit,
                          fusion_innovation *innovation);

#endif
