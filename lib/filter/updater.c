#include "filter/updater.h"

#include "base/memory.h"
#include "filter/stack.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

struct fusion_updater {
    const fusion_filter_layout *layout;
    fusion_measurement_model model;
    fusion_estimate *backup;
    fusion_estimate *trial;
    double *offset;
    double *shifted_residuals;
    double *variances;
    double *scratch;
};

fusion_updater *fusion_updater_new(const fusion_filter_layout *layout)
{
    const fusion_system *system = layout->system;
    size_t size = layout->space.size;
    size_t most_values = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        most_values = fusion_max_size(most_values, system->sensors[i].value_count);
    }
    size_t most_rows = fusion_max_size(most_values, system->core.size); /* a node's estimate is an observation too */
    fusion_updater *updater = fusion_alloc(1, sizeof *updater);
    *updater = (fusion_updater){
        .layout = layout,
        .backup = fusion_estimate_new(&layout->space),
        .trial = fusion_estimate_new(&layout->space),
        .offset = fusion_doubles(size),
        .shifted_residuals = fusion_doubles(most_rows),
        .variances = fusion_doubles(most_rows),
        .scratch = fusion_doubles(fusion_max_size(fusion_stack_scratch(layout, most_rows),
                                                  layout->kernels.update != NULL ? fusion_kernel_scratch(size) : 0)),
    };
    fusion_measurement_model_init(&updater->model, layout, most_values);
    return updater;
}

void fusion_updater_destroy(fusion_updater *updater)
{
    if (updater != NULL) {
        fusion_measurement_model_clear(&updater->model);
        free(updater->backup);
        free(updater->trial);
        free(updater->offset);
        free(updater->shifted_residuals);
        free(updater->variances);
        free(updater->scratch);
        free(updater);
    }
}

void fusion_advance_sensor_noise(fusion_updater *updater, fusion_estimate *estimate, size_t sensor)
{
    if (updater->layout->noise_at[sensor] != 0) {
        fusion_stack_advance_noise(updater->layout, estimate, sensor, updater->scratch);
    }
}

fusion_status fusion_linearise(fusion_updater *updater, const fusion_estimate *at, size_t sensor, const double *sample,
                               const fusion_measurement **measurement)
{
    *measurement = &updater->model.result;
    return fusion_measure(&updater->model, at, sensor, sample);
}

/* Takes every case, also exact measurements and a singular covariance. */
static fusion_status update_plainly(fusion_updater *updater, fusion_estimate *estimate,
                                    const fusion_observation *observation, double nis_limit,
                                    fusion_innovation *innovation)
{
    size_t size = estimate->size;
    double *gain = updater->scratch;
    double *change = gain + size;
    innovation->nis = 0;
    fusion_estimate_copy(estimate, updater->backup);
    fusion_zero(size, change);
    for (size_t k = 0; k < observation->count; k++) {
        const double *row = observation->rows + k * size;
        double residual = observation->residuals[k] - fusion_dot(size, row, change);
        double variance =
            fusion_factor_update(size, fusion_estimate_factor(estimate), row, observation->variances[k], gain);
        updater->variances[k] = variance;
        if (variance != 0) {
            fusion_add_scaled(size, residual, gain, change);
            innovation->nis += residual * residual / variance;
        }
    }
    fusion_space_add(&updater->layout->space, estimate->mean, 1, change);
    bool refused = innovation->nis > nis_limit;
    bool finite = isfinite(innovation->nis) && fusion_all_finite(observation->count, updater->variances) &&
                  fusion_estimate_finite(estimate);
    innovation->accepted = finite && !refused;
    if (!innovation->accepted) {
        fusion_estimate_copy(updater->backup, estimate);
    }
    return finite || refused ? FUSION_OK : FUSION_NOT_FINITE;
}

fusion_status fusion_linear_update(fusion_updater *updater, fusion_estimate *estimate,
                                   const fusion_observation *observation, const double *offset, double nis_limit,
                                   fusion_innovation *innovation)
{
    size_t size = estimate->size;
    fusion_observation shifted;
    if (offset != NULL) {
        shifted = *observation;
        shifted.residuals = updater->shifted_residuals;
        for (size_t k = 0; k < observation->count; k++) {
            shifted.residuals[k] = observation->residuals[k] - fusion_dot(size, observation->rows + k * size, offset);
        }
        observation = &shifted;
    }
    *innovation = (fusion_innovation){.degrees = observation->count, .variances = updater->variances};
    fusion_kernel_result result = FUSION_KERNEL_DECLINED;
    if (updater->layout->kernels.update != NULL) {
        result = updater->layout->kernels.update(size, observation, nis_limit, estimate->mean, &innovation->nis,
                                                 updater->variances, updater->scratch);
    }
    innovation->accepted = result == FUSION_KERNEL_DONE;
    return result != FUSION_KERNEL_DECLINED ? FUSION_OK
                                            : update_plainly(updater, estimate, observation, nis_limit, innovation);
}

fusion_status fusion_gate(fusion_updater *updater, const fusion_estimate *estimate,
                          const fusion_observation *observation, const double *offset, double nis_limit,
                          fusion_innovation *innovation)
{
    fusion_estimate_copy(estimate, updater->trial);
    return fusion_linear_update(updater, updater->trial, observation, offset, nis_limit, innovation);
}

/* Gates the observation at `at`, where it was linearised, and applies it to an estimate that has moved on since. */
static fusion_status update_from(fusion_updater *updater, fusion_estimate *estimate, const fusion_estimate *at,
                                 double nis_limit, fusion_innovation *innovation)
{
    const fusion_observation *observation = &updater->model.result.observation;
    fusion_status status = fusion_gate(updater, at, observation, NULL, nis_limit, innovation);
    if (!innovation->accepted) {
        return status;
    }
    fusion_space_displacement(&updater->layout->space, estimate->mean, at->mean, updater->offset);
    fusion_innovation given_the_others;
    innovation->variances = NULL; /* they are about to be overwritten */
    status = fusion_linear_update(updater, estimate, observation, updater->offset, INFINITY, &given_the_others);
    innovation->accepted = given_the_others.accepted;
    return status;
}

fusion_status fusion_update(fusion_updater *updater, fusion_estimate *estimate, fusion_estimate *at, size_t sensor,
                            const double *sample, fusion_innovation *innovation)
{
    const fusion_measurement *measurement = &updater->model.result;
    *innovation = (fusion_innovation){0};
    fusion_advance_sensor_noise(updater, estimate, sensor);
    if (at != NULL) {
        fusion_advance_sensor_noise(updater, at, sensor);
    }
    fusion_status status = fusion_measure(&updater->model, at != NULL ? at : estimate, sensor, sample);
    if (status != FUSION_OK) {
        return status;
    }
    double nis_limit = updater->layout->system->sensors[sensor].gate_limits[measurement->observation.count];
    if (at != NULL) {
        status = update_from(updater, estimate, at, nis_limit, innovation);
    } else {
        status = fusion_linear_update(updater, estimate, &measurement->observation, NULL, nis_limit, innovation);
        fusion_space_wrap(&updater->layout->space, estimate->mean);
    }
    innovation->residuals = measurement->residuals;
    return status;
}
