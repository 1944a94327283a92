/* What every predictor and updater promises, whatever the model, the sensor, the layout and the kernels.
 * A new kind of any of these gets a row in `subjects`. */
#include "base/memory.h"
#include "filter/filter.h"
#include "support/trial.h"

#include <stdlib.h>

typedef struct {
    const char *model;
    const char *sensor; /* of two values */
    size_t depth;
} subject;

#define LINEAR_SENSOR "measures: {p: x + v, q: a}, angles: [q], noise: {covariance: [[2, 1], [1, 3]]}"
#define CURVED_SENSOR "measures: {p: 'hypot(x - 9, v)', q: a + x/50}, angles: [q], noise: {std: 1}"
#define STEPPED_MODEL "step: 1, next: {x: x + v, v: v, a: a + 0.4}"

static const subject subjects[] = {
    {"rate: {x: v, v: -v/9, a: 0.4}, noise: {std: 0.1}", LINEAR_SENSOR, 0},
    {"rate: {x: v*cos(a), v: -v/9, a: 0.4}, noise: {std: 0.1}", CURVED_SENSOR, 0},
    {STEPPED_MODEL ", noise: {std: 0.1}", CURVED_SENSOR, 0},
    {"step: 1, next: {x: x + v*sin(a), v: v, a: a + 0.4}, noise: {std: 0.1}", LINEAR_SENSOR, 0},
    {STEPPED_MODEL ", noise: {std: 0.1, correlation: 0.5}", LINEAR_SENSOR, 0},
    {STEPPED_MODEL ", noise: {std: 0.1}", "measures: {p: x, q: v}, noise: {std: 1, correlation: 0.5}", 0},
    {STEPPED_MODEL ", noise: {std: 0.1}", CURVED_SENSOR ", window: [0.2, 0.5, 0.3]", 2},
};

typedef struct {
    const fusion_system *system;
    fusion_filter *filter;
    const fusion_space *space;
    fusion_estimate *estimate; /* the prior, predicted to 3 s */
    fusion_estimate *before;   /* a copy of it */
} bench;

static const double sample[] = {5, -2.5};

static void for_each_subject(void (*check)(const bench *))
{
    for (size_t i = 0; i < 2 * FUSION_COUNT(subjects); i++) {
        const subject *one = &subjects[i / 2];
        fusion_config *config = load_system(
            pool_text("state: {initial: {x: 1, v: 0.5, a: 3}, angles: [a], covariance: [4, 1, 0.1], time: 0}\n"
                      "model: {%s}\nsensors: {s: {%s, gate: 0.9999}}\n",
                      one->model, one->sensor),
            one->depth > 0 ? "multiscale" : "sequential");
        fusion_filter *filter = fusion_filter_new(&config->system, FUSION_ALL_SENSORS, one->depth);
        if (i % 2 == 1) {
            filter->layout.kernels = (fusion_kernels){0};
        }
        const fusion_space *space = &filter->layout.space;
        bench self = {&config->system, filter, space, fusion_estimate_new(space), fusion_estimate_new(space)};
        fusion_estimate_copy(filter->layout.prior, self.estimate);
        assert_int_equal(fusion_predict(filter->predictor, self.estimate, 3 * FUSION_SECOND), FUSION_OK);
        fusion_estimate_copy(self.estimate, self.before);
        check(&self);
        free(self.estimate);
        free(self.before);
        fusion_filter_destroy(filter);
        fusion_config_destroy(config);
    }
}

static void assert_unchanged(const bench *self)
{
    assert_memory_equal(self->estimate, self->before, fusion_estimate_bytes(self->space));
}

static matrix covariance_of(const fusion_estimate *estimate)
{
    size_t n = estimate->size;
    double *entries = pool_alloc(n * n, sizeof(double));
    fusion_factor_block(n, fusion_estimate_factor(estimate), 0, n, entries);
    return matrix_of(n, n, entries);
}

static matrix difference_of(const bench *self, const fusion_estimate *a, const fusion_estimate *b)
{
    double *entries = pool_alloc(self->space->size, sizeof(double));
    fusion_space_subtract(self->space, a->mean, b->mean, entries);
    return matrix_of(self->space->size, 1, entries);
}

static void assert_matrices(matrix got, matrix expected, double tolerance)
{
    for (size_t i = 0; i < got.rows * got.columns; i++) {
        assert_near((double)got.entries[i], (double)expected.entries[i], tolerance);
    }
}

static void check_composition(const bench *self)
{
    fusion_predictor *predictor = self->filter->predictor;
    assert_true(self->estimate->time == 3 * FUSION_SECOND);
    assert_near(self->estimate->mean[2], 4.2 - 2 * M_PI, 1e-9);
    fusion_estimate_copy(self->filter->layout.prior, self->estimate);
    for (fusion_time second = 1; second <= 3; second++) {
        assert_int_equal(fusion_predict(predictor, self->estimate, second * FUSION_SECOND), FUSION_OK);
    }
    assert_matrices(difference_of(self, self->estimate, self->before), zeros(self->space->size, 1), 1e-7);
    assert_matrices(covariance_of(self->estimate), covariance_of(self->before), 1e-7);
}

static void a_prediction_is_the_same_in_one_step_or_several_and_wraps_angles(void **state)
{
    (void)state;
    for_each_subject(check_composition);
}

static void check_refused_predictions(const bench *self)
{
    fusion_predictor *predictor = self->filter->predictor;
    assert_int_equal(fusion_predict(predictor, self->estimate, 3 * FUSION_SECOND), FUSION_OK);
    assert_int_equal(fusion_predict(predictor, self->estimate, 2 * FUSION_SECOND), FUSION_BEFORE_START);
    assert_unchanged(self);
    self->estimate->mean[0] = self->before->mean[0] = INFINITY;
    assert_int_not_equal(fusion_predict(predictor, self->estimate, 4 * FUSION_SECOND), FUSION_OK);
    assert_unchanged(self);
    assert_int_not_equal(fusion_predict_or_restart(predictor, self->estimate, 4 * FUSION_SECOND), FUSION_OK);
    fusion_estimate_copy(self->filter->layout.prior, self->before);
    self->before->time = 4 * FUSION_SECOND;
    assert_unchanged(self);
}

static void a_prediction_that_fails_changes_nothing(void **state)
{
    (void)state;
    for_each_subject(check_refused_predictions);
}

static void check_update(const bench *self)
{
    fusion_updater *updater = self->filter->updater;
    const fusion_measurement *measurement;
    fusion_advance_sensor_noise(updater, self->before, 0);
    assert_int_equal(fusion_linearise(updater, self->before, 0, sample, &measurement), FUSION_OK);
    const fusion_observation *observation = &measurement->observation;
    matrix h = matrix_of(2, self->space->size, observation->rows);
    matrix r = matrix_of(2, 1, observation->residuals);
    matrix p = covariance_of(self->before);
    matrix s =
        plus(sandwiched(h, p), matrix_of(2, 2, (double[]){observation->variances[0], 0, 0, observation->variances[1]}));
    matrix k = times(times(p, transposed(h)), inverse(s));
    fusion_innovation gated;
    assert_int_equal(fusion_gate(updater, self->before, observation, NULL, INFINITY, &gated), FUSION_OK);

    fusion_innovation innovation;
    assert_int_equal(fusion_update(updater, self->estimate, NULL, 0, sample, &innovation), FUSION_OK);
    assert_true(innovation.accepted && innovation.degrees == 2 && innovation.nis == gated.nis);
    assert_near(innovation.nis, (double)AT(sandwiched(transposed(r), inverse(s)), 0, 0), 1e-10);
    assert_near(fusion_innovation_log_determinant(&innovation), log((double)determinant(s)), 1e-10);
    assert_matrices(difference_of(self, self->estimate, self->before), times(k, r), 1e-10);
    assert_matrices(covariance_of(self->estimate), minus(p, sandwiched(k, s)), 1e-10);
    assert_true(fabs(self->estimate->mean[2]) <= M_PI);
}

static void an_update_follows_the_textbook(void **state)
{
    (void)state;
    for_each_subject(check_update);
}

/* The sensor's coloured noise moves on with every sample, used or not. */
static void check_refused_updates(const bench *self)
{
    fusion_updater *updater = self->filter->updater;
    fusion_innovation innovation;
    assert_int_equal(fusion_update(updater, self->estimate, NULL, 0, (double[]){1e4, 0}, &innovation), FUSION_OK);
    assert_false(innovation.accepted);
    fusion_advance_sensor_noise(updater, self->before, 0);
    assert_unchanged(self);
    assert_int_equal(fusion_update(updater, self->estimate, NULL, 0, (double[]){NAN, NAN}, &innovation),
                     FUSION_NO_VALUES);
    fusion_advance_sensor_noise(updater, self->before, 0);
    assert_unchanged(self);
    assert_int_equal(fusion_update(updater, self->estimate, NULL, 0, (double[]){sample[0], NAN}, &innovation),
                     FUSION_OK);
    assert_true(innovation.accepted && innovation.degrees == 1 && isnan(innovation.residuals[1]));
}

static void a_sample_that_is_refused_or_empty_changes_nothing(void **state)
{
    (void)state;
    for_each_subject(check_refused_updates);
}

/* A rotation and a number: five numbers in the mean, and four in the covariance. */
static void an_update_corrects_a_mean_that_is_longer_than_its_covariance(void **state)
{
    (void)state;
    fusion_system system = {0};
    fusion_space_append(&system.core, FUSION_ROTATION, 1);
    fusion_space_append(&system.core, FUSION_LINE, 1);
    fusion_filter_layout layout = {&system, .space = system.core};
    fusion_updater *updater = fusion_updater_new(&layout);
    fusion_estimate *estimate = fusion_estimate_new(&system.core);
    double packed[] = {1, 0, 0, 0, 7, /* P = I */ 1, 0, 1, 0, 0, 1, 0, 0, 0, 1};
    assert_int_equal(fusion_packed_size(&system.core), FUSION_COUNT(packed));
    assert_true(fusion_packed_valid(&system.core, packed));
    fusion_estimate_unpack(&system.core, packed, 0, estimate);

    fusion_observation yaw_and_number = {2, (double[]){0, 0, 1, 0, 0, 0, 0, 1}, (double[]){M_PI, 4}, (double[]){1, 3}};
    fusion_innovation innovation;
    assert_int_equal(fusion_linear_update(updater, estimate, &yaw_and_number, NULL, INFINITY, &innovation), FUSION_OK);
    fusion_estimate_pack(estimate, &system.core, packed);
    assert_matrices(matrix_of(15, 1, packed), COLUMN(M_SQRT1_2, 0, 0, M_SQRT1_2, 8, 1, 0, 1, 0, 0, 0.5, 0, 0, 0, 0.75),
                    1e-15);
    free(estimate);
    fusion_updater_destroy(updater);
    fusion_space_clear(&system.core);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(a_prediction_is_the_same_in_one_step_or_several_and_wraps_angles),
        pool_test(a_prediction_that_fails_changes_nothing),
        pool_test(an_update_follows_the_textbook),
        pool_test(a_sample_that_is_refused_or_empty_changes_nothing),
        pool_test(an_update_corrects_a_mean_that_is_longer_than_its_covariance),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
