/* A linear continuous model's flow as polynomials in the interval, so that an interval never seen before costs a few
 * multiplications by a number and none by a matrix. For chains of integrators the polynomials are exact. */
#ifndef FUSION_MODEL_SERIES_H
#define FUSION_MODEL_SERIES_H

#include "model/flow.h"

#include <stdbool.h>

typedef struct fusion_series fusion_series;

/* For dx/dt = A x + b with the noise intensity W. Returns NULL for a model too large to be worth the memory. */
fusion_series *fusion_series_new(size_t n, const double *a, const double *w);
void fusion_series_destroy(fusion_series *series);

/* Sets the flow, with its drive only on request. Returns false if the interval is too long for the series. */
bool fusion_series_flow(const fusion_series *series, double seconds, bool with_drive, fusion_flow *flow);

#endif
