/* The measurement model: it linearises a sample about an estimate, into scalar measurements with independent noise. */
#ifndef FUSION_FILTER_MEASUREMENT_H
#define FUSION_FILTER_MEASUREMENT_H

#include "base/status.h"
#include "filter/layout.h"

typedef struct {
    fusion_observation observation;
    double *residuals; /* z - h(x) per value of the sensor, NaN where missing */
} fusion_measurement;

typedef struct {
    fusion_measurement result;
    /* private */
    const fusion_filter_layout *layout;
    size_t sensor_count;
    double **linear; /* per sensor, unless they change: H by rows, h(0), and L^-1 H where R = L D L' */
    double *rows;    /* the result's rows are these, or lie in `linear` */
    double *scratch;
} fusion_measurement_model;

/* `layout` is borrowed. No sensor has more than `most_values`. */
void fusion_measurement_model_init(fusion_measurement_model *self, const fusion_filter_layout *layout,
                                   size_t most_values);
void fusion_measurement_model_clear(fusion_measurement_model *self);

/* Sets `result`. Does not allocate. */
fusion_status fusion_measure(fusion_measurement_model *self, const fusion_estimate *at, size_t sensor,
                             const double *sample);

/* The variance of the noise in a row of a sample's observation. Coloured noise is part of the estimate, which makes the
 * row itself exact; this is then the variance of what is new in that noise. */
double fusion_noise_in_row(const fusion_sensor *sensor, const fusion_observation *observation, const double *sample,
                           size_t row);

/* An observation without rows yet, with room for `most_rows` of `size` entries. */
fusion_observation fusion_observation_new(size_t most_rows, size_t size);
void fusion_observation_clear(fusion_observation *observation);

#endif
