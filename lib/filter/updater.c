#include "filter/filter.h"

#include "linalg/dense.h"

#include <math.h>

/* Takes every case, also exact measurements and a singular covariance. */
static fusion_status update_plainly(fusion_filter *filter, fusion_estimate *estimate,
                                    const fusion_observation *observation, double nis_limit,
                                    fusion_innovation *innovation)
{
    size_t size = estimate->size;
    double *gain = filter->scratch;
    double *change = gain + size;
    innovation->nis = 0;
    fusion_estimate_copy(estimate, filter->backup);
    fusion_zero(size, change);
    for (size_t k = 0; k < observation->count; k++) {
        const double *row = observation->rows + k * size;
        double residual = observation->residuals[k] - fusion_dot(size, row, change);
        double variance =
            fusion_factor_update(size, fusion_estimate_factor(estimate), row, observation->variances[k], gain);
        filter->variances[k] = variance;
        if (variance != 0) {
            fusion_add_scaled(size, residual, gain, change);
            innovation->nis += residual * residual / variance;
        }
    }
    fusion_add_scaled(size, 1, change, estimate->mean);
    bool refused = innovation->nis > nis_limit;
    bool finite = isfinite(innovation->nis) && fusion_all_finite(observation->count, filter->variances) &&
                  fusion_estimate_finite(estimate);
    innovation->accepted = finite && !refused;
    if (!innovation->accepted) {
        fusion_estimate_copy(filter->backup, estimate);
    }
    return finite || refused ? FUSION_OK : FUSION_NOT_FINITE;
}

fusion_status fusion_linear_update(fusion_filter *filter, fusion_estimate *estimate,
                                   const fusion_observation *observation, const double *offset, double nis_limit,
                                   fusion_innovation *innovation)
{
    size_t size = estimate->size;
    fusion_observation shifted;
    if (offset != NULL) {
        shifted = *observation;
        shifted.residuals = filter->shifted_residuals;
        for (size_t k = 0; k < observation->count; k++) {
            shifted.residuals[k] = observation->residuals[k] - fusion_dot(size, observation->rows + k * size, offset);
        }
        observation = &shifted;
    }
    *innovation = (fusion_innovation){.degrees = observation->count, .variances = filter->variances};
    fusion_kernel_result result = FUSION_KERNEL_DECLINED;
    if (filter->kernels.update != NULL) {
        result = filter->kernels.update(size, observation, nis_limit, estimate->mean, &innovation->nis,
                                        filter->variances, filter->scratch);
    }
    innovation->accepted = result == FUSION_KERNEL_DONE;
    return result != FUSION_KERNEL_DECLINED ? FUSION_OK
                                            : update_plainly(filter, estimate, observation, nis_limit, innovation);
}

double fusion_innovation_log_determinant(const fusion_innovation *innovation)
{
    double sum = 0;
    for (size_t k = 0; k < innovation->degrees; k++) {
        sum += innovation->variances[k] > 0 ? log(innovation->variances[k]) : 0;
    }
    return sum;
}
