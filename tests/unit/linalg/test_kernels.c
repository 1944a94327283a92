/* Every tuned kernel against the plain code, through the filter, at every size that has code of its own. */
#include "support/trial.h"

#include "base/random.h"
#include "filter/filter.h"
#include "model/series.h"

#include <math.h>
#include <stdlib.h>

#define STEPS 4
#define VALUES 3

static const size_t sizes[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 19, 23, 32, 37, 70};

/* In a sparse one most coefficients are zero. */
static char *random_row(fusion_random *random, size_t n, size_t strong, bool sparse)
{
    char *row = "";
    for (size_t i = 0; i < n; i++) {
        double value =
            sparse && fusion_random_uniform(random) < 0.8 ? 0 : fusion_random_normal(random) / (double)(n + 2);
        row = pool_text("%s%c%.6f", row, i == 0 ? '[' : ',', value + (i == strong ? 0.9 : 0));
    }
    return pool_text("%s]", row);
}

static fusion_config *random_system(size_t n, bool sparse, const char *prior, const char *first_extra)
{
    fusion_random random = fusion_random_seeded(n, sparse);
    char *states = "";
    char *next = "";
    char *gain = "";
    char *measures = "";
    for (size_t i = 0; i < n; i++) {
        states = pool_text("%sx%zu: %zu, ", states, i, i);
        next = i == 0 && first_extra != NULL ? pool_text("x0: %s, ", first_extra)
                                             : pool_text("%sx%zu: %s, ", next, i, random_row(&random, n, i, sparse));
        gain = pool_text("%s%s, ", gain, random_row(&random, (n + 1) / 2, i, sparse));
    }
    for (size_t i = 0; i < VALUES; i++) {
        measures = pool_text("%sz%zu: %s, ", measures, i, random_row(&random, n, i * n / VALUES, sparse));
    }
    return load_system(
        pool_text("state: {initial: {%s}, covariance: %s, time: 0}\n"
                  "model: {step: 1, next: {%s}, noise: {gain: [%s], covariance: 0.3}}\n"
                  "sensors: {s: {measures: {%s}, noise: {covariance: [[1, 0.3, 0], [0.3, 1, 0], [0, 0, 2]]}}}\n",
                  states, prior, next, gain, measures),
        "sequential");
}

static size_t declined;
static fusion_kernels under_test;

static bool counting_predict(size_t n, const fusion_step *step, const double *mean, double *estimate, double *scratch)
{
    bool done = under_test.predict(n, step, mean, estimate, scratch);
    declined += done ? 0 : 1;
    return done;
}

static fusion_kernel_result counting_update(size_t n, const fusion_observation *observation, double nis_limit,
                                            double *estimate, double *nis, double *variances, double *scratch)
{
    fusion_kernel_result result = under_test.update(n, observation, nis_limit, estimate, nis, variances, scratch);
    declined += result == FUSION_KERNEL_DECLINED ? 1 : 0;
    return result;
}

/* Returns how often the kernels declined. The last sample is refused by the limit. */
static size_t compare_with_plain(const fusion_config *config, fusion_kernels kernels)
{
    size_t n = config->system.state_count;
    fusion_filter *filters[2];
    fusion_estimate *estimates[2];
    fusion_innovation innovations[2];
    under_test = kernels;
    declined = 0;
    for (size_t side = 0; side < 2; side++) {
        fusion_filter *filter = filters[side] = fusion_filter_new(&config->system, FUSION_ALL_SENSORS, 0);
        filter->layout.kernels = side == 0 ? (fusion_kernels){counting_predict, counting_update} : (fusion_kernels){0};
        estimates[side] = fusion_estimate_new(&config->system.core);
        fusion_estimate_copy(filter->layout.prior, estimates[side]);
        for (int step = 1; step <= STEPS; step++) {
            assert_int_equal(fusion_predict(filter->predictor, estimates[side], step * FUSION_SECOND), FUSION_OK);
            const fusion_measurement *measurement;
            assert_int_equal(
                fusion_linearise(filter->updater, estimates[side], 0, (double[]){step, -step, 0.5}, &measurement),
                FUSION_OK);
            fusion_linear_update(filter->updater, estimates[side], &measurement->observation, NULL,
                                 step < STEPS ? INFINITY : 1e-9, &innovations[side]);
            assert_int_equal(innovations[side].accepted, step < STEPS);
        }
    }
    assert_near(innovations[0].nis, innovations[1].nis, 1e-11 * innovations[1].nis);
    assert_near(fusion_innovation_log_determinant(&innovations[0]), fusion_innovation_log_determinant(&innovations[1]),
                1e-11);
    for (size_t i = 0; i < n + n * n; i++) {
        assert_near(estimates[0]->mean[i], estimates[1]->mean[i], 1e-11 * (1 + fabs(estimates[1]->mean[i])));
    }
    for (size_t side = 0; side < 2; side++) {
        fusion_filter_destroy(filters[side]);
        free(estimates[side]);
    }
    return declined;
}

/* Returns the fewest and the most declines among the kinds of kernel. */
static void compare_all_kinds(fusion_config *config, size_t *fewest, size_t *most)
{
    size_t n = config->system.state_count;
    fusion_kernels kinds[] = {
        fusion_portable_kernels(n), fusion_avx2_kernels(n), {fusion_lapack_predict, fusion_portable_kernels(n).update}};
    *fewest = SIZE_MAX;
    *most = 0;
    for (size_t i = 0; i < sizeof kinds / sizeof kinds[0]; i++) {
        if (kinds[i].predict != NULL) {
            size_t count = compare_with_plain(config, kinds[i]);
            *fewest = count < *fewest ? count : *fewest;
            *most = count > *most ? count : *most;
        }
    }
    fusion_config_destroy(config);
}

static void each_kernel_takes_the_ordinary_case_and_agrees(void **state)
{
    (void)state;
    static const char *const first_equations[] = {NULL, NULL, "0.5*x0 + 3", "sin(x0)"};
    for (size_t i = 0; i < 4 * (sizeof sizes / sizeof sizes[0]); i++) {
        size_t fewest;
        size_t most;
        compare_all_kinds(random_system(sizes[i / 4], i % 4 == 1, "2", first_equations[i % 4]), &fewest, &most);
        assert_int_equal(most, 0);
    }
}

/* With no prior variance and noise of half the rank, the first prediction is singular. */
static void each_kernel_leaves_a_singular_case_to_the_plain_code(void **state)
{
    (void)state;
    for (size_t i = 1; i < sizeof sizes / sizeof sizes[0]; i++) {
        fusion_config *config = random_system(sizes[i], false, "0", NULL);
        fusion_filter *filter = fusion_filter_new(&config->system, FUSION_ALL_SENSORS, 0);
        fusion_propagator *propagator = fusion_propagator_new(&config->system);
        fusion_estimate *trial = fusion_estimate_new(&config->system.core);
        double *scratch = pool_alloc(fusion_kernel_scratch(sizes[i]), sizeof(double));
        const fusion_step *step = fusion_linear_step(propagator, 0, FUSION_SECOND);
        fusion_kernels kinds[] = {
            fusion_portable_kernels(sizes[i]), fusion_avx2_kernels(sizes[i]), {fusion_lapack_predict, NULL}};
        for (size_t k = 0; k < 3; k++) {
            fusion_estimate_copy(filter->layout.prior, trial);
            assert_true(kinds[k].predict == NULL || !kinds[k].predict(sizes[i], step, NULL, trial->mean, scratch));
            assert_memory_equal(trial, filter->layout.prior, fusion_estimate_bytes(&config->system.core));
        }
        free(trial);
        fusion_propagator_destroy(propagator);
        fusion_filter_destroy(filter);
        fusion_config_destroy(config);
    }
}

/* A chain of integrators, then dense models with slower and slower states. */
static void the_series_gives_the_flow_for_any_interval_that_it_takes(void **state)
{
    (void)state;
    enum {
        N = 4,
        AREA = N * N
    };
    size_t taken = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        double a[AREA];
        double w[AREA] = {[AREA - 1] = 2};
        double scratch[FUSION_FLOW_SCRATCH(N)];
        for (size_t i = 0; i < AREA; i++) {
            a[i] = (i % (N + 1) == 1 ? 1 : 0) + (seed > 0 ? fusion_random_normal(&random) / (double)(seed * seed) : 0);
        }
        fusion_series *series = fusion_series_new(N, a, w);
        double largest[3 * AREA] = {0}; /* so far: an entry that passes through zero has no relative error */
        fusion_flow flows[2];
        fusion_flow_init(&flows[0], N);
        fusion_flow_init(&flows[1], N);
        for (int power = -30; power < 17; power++) {
            double seconds = ldexp(1.3, power);
            if (!fusion_series_flow(series, seconds, true, &flows[0])) {
                assert_true(seed > 0 && seconds > 0.01);
                continue;
            }
            taken++;
            fusion_flow_continuous(N, a, w, seconds, &flows[1], scratch);
            for (size_t i = 0; i < (size_t)3 * AREA; i++) {
                largest[i] = fmax(largest[i], fabs(flows[1].transition[i]));
                assert_near(flows[0].transition[i], flows[1].transition[i], 1e-12 * largest[i]);
            }
        }
        fusion_flow_clear(&flows[0]);
        fusion_flow_clear(&flows[1]);
        fusion_series_destroy(series);
    }
    assert_true(taken > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(each_kernel_takes_the_ordinary_case_and_agrees),
        pool_test(each_kernel_leaves_a_singular_case_to_the_plain_code),
        pool_test(the_series_gives_the_flow_for_any_interval_that_it_takes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
