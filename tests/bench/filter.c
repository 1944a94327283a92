/* One prediction and one update, beside Eigen and OpenCV; and our kinds of kernel beside each other. */
#include "bench.h"
#include "peers.h"

#include "base/memory.h"
#include "base/random.h"
#include "filter/filter.h"

#include <math.h>
#include <stdlib.h>

#define ROUNDS 31
#define ROUND_SECONDS 0.004

typedef struct {
    fusion_config *config;
    fusion_filter *filter;
    fusion_estimate *estimate;
    double *matrices;
    double *samples;
    filter_problem problem;
} contest;

typedef void contender(contest *self, double *result);

static contest contest_new(size_t n, size_t m, size_t steps)
{
    contest self = {.samples = fusion_doubles(steps * m)};
    fusion_random random = fusion_random_seeded(1, 1);
    self.config = dense_system(n, m, &self.matrices);
    self.filter = fusion_filter_new(&self.config->system, FUSION_ALL_SENSORS, 0);
    self.estimate = fusion_estimate_new(&self.config->system.core);
    for (size_t i = 0; i < steps * m; i++) {
        self.samples[i] = fusion_random_normal(&random);
    }
    const double *f = self.matrices;
    self.problem = (filter_problem){n, m, f, f + n * n, f + 2 * n * n, f + 2 * n * n + m * n, steps, self.samples};
    return self;
}

static void contest_clear(contest *self)
{
    fusion_filter_destroy(self->filter);
    fusion_config_destroy(self->config);
    free(self->estimate);
    free(self->matrices);
    free(self->samples);
}

/* The very calls that a node and the daemon make, on a model that was read from YAML. */
static void ours(contest *self, double *result)
{
    size_t n = self->problem.n;
    fusion_estimate_copy(self->filter->layout.prior, self->estimate);
    for (size_t step = 0; step < self->problem.steps; step++) {
        fusion_innovation innovation;
        fusion_predict(self->filter->predictor, self->estimate, (fusion_time)(step + 1) * FUSION_SECOND);
        fusion_update(self->filter->updater, self->estimate, NULL, 0, self->samples + step * self->problem.m,
                      &innovation);
    }
    memcpy(result, self->estimate->mean, n * sizeof(double));
    fusion_factor_block(n, fusion_estimate_factor(self->estimate), 0, n, result + n);
}

static void eigen(contest *self, double *result)
{
    eigen_filter(&self->problem, result);
}

static void eigen_short(contest *self, double *result)
{
    eigen_short_filter(&self->problem, result);
}

static void opencv(contest *self, double *result)
{
    opencv_filter(&self->problem, result);
}

static void ours_with(contest *self, fusion_kernels kernels, double *result)
{
    fusion_kernels usual = self->filter->layout.kernels;
    self->filter->layout.kernels = kernels;
    ours(self, result);
    self->filter->layout.kernels = usual;
}

static void plain(contest *self, double *result)
{
    ours_with(self, (fusion_kernels){0}, result);
}

static void portable(contest *self, double *result)
{
    ours_with(self, fusion_portable_kernels(self->problem.n), result);
}

static void without_lapack(contest *self, double *result)
{
    fusion_kernels wide = fusion_avx2_kernels(self->problem.n);
    ours_with(self, wide.predict != NULL ? wide : fusion_portable_kernels(self->problem.n), result);
}

static void with_lapack(contest *self, double *result)
{
    ours_with(self, (fusion_kernels){fusion_lapack_predict, self->filter->layout.kernels.update}, result);
}

/* The two take turns. Gives each one's median time for a step, after checking that their results agree. */
static void race(size_t n, size_t m, contender *first, contender *second, double times[2])
{
    contest self = contest_new(n, m, (size_t)(ROUND_SECONDS / (1e-7 + 4e-10 * (double)(n * n * n))) + 3);
    double *results[2] = {fusion_doubles(n + n * n), fusion_doubles(n + n * n)};
    double rounds[2][ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        for (size_t side = 0; side < 2; side++) {
            double began = now_seconds();
            (side == 0 ? first : second)(&self, results[side]);
            rounds[side][round] = (now_seconds() - began) / (double)self.problem.steps;
        }
    }
    for (size_t i = 0; i < n + n * n; i++) {
        assert_near(results[0][i], results[1][i], 1e-10);
    }
    for (size_t side = 0; side < 2; side++) {
        times[side] = quantile(rounds[side], ROUNDS, 0.5);
        free(results[side]);
    }
    contest_clear(&self);
}

static void compare(size_t n, size_t m, contender *first, const char *first_name, contender *second,
                    const char *second_name, target_kind kind, double target)
{
    double times[2];
    race(n, m, first, second, times);
    print_row(text_of("predict and update, %zu states and %zu values%s", n, m, first_name), show_time(times[0]),
              text_of("%s %s", second_name, show_time(times[1])),
              kind == AT_LEAST ? times[1] / times[0] : times[0] / times[1], kind, target);
}

void bench_filter(void)
{
    compare(4, 2, ours, "", eigen, "Eigen", AT_MOST, 1);
    compare(6, 3, ours, "", eigen, "Eigen", AT_MOST, 1);
    compare(15, 6, ours, "", eigen, "Eigen", AT_MOST, 0.5);
    compare(4, 2, ours, ": times faster", opencv, "OpenCV", AT_LEAST, 30);
}

void bench_kernels(void)
{
    compare(4, 2, ours, "", eigen_short, "Eigen's short form", NO_TARGET, 0);
    compare(6, 3, ours, "", eigen_short, "Eigen's short form", NO_TARGET, 0);
    compare(15, 6, ours, "", eigen_short, "Eigen's short form", NO_TARGET, 0);
    compare(4, 2, portable, ", portable kernels", plain, "plain code", NO_TARGET, 0);
    compare(15, 6, portable, ", portable kernels", plain, "plain code", NO_TARGET, 0);
    for (size_t n = 32; n <= 128; n += 32) {
        compare(n, 6, with_lapack, ", by LAPACK", without_lapack, "our kernels", NO_TARGET, 0);
    }
}
