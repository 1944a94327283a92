/* output.scales and output.haar */
#include "support/check.h"
#include "support/process.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The steps are independent, so each row is half its sample, with a variance of 1: 1, 2, 4, 8, 16. */
#define SYSTEM                                                                                                         \
    "state: {initial: {x: 0}, covariance: 2, time: 0}\n"                                                               \
    "model: {next: {x: 0}, step: 1, noise: {covariance: 2}}\n"                                                         \
    "sensors: {a: {measures: {z: x}, noise: {covariance: 2}, input: a.csv}}\n"                                         \
    "fusion: {method: multiscale, block: 4, projection: [0.25, 0.75]}\n"

static char *replay(int status, const char *first, const char *second)
{
    write_text("system.yaml", SYSTEM);
    write_text("a.csv", "time,z\n1,2\n2,4\n3,8\n4,16\n5,32\n");
    process *run = run_expecting(status, "fusionctl", "replay", "system.yaml", "--set", first, "--set", second);
    return read_text(status == 0 ? run->out : run->err);
}

/* Both count from 0, and the header is row 0. NaN for an empty cell. */
static double cell(const char *text, size_t row, size_t column)
{
    for (size_t i = 0; i < row + column; i++) {
        text = strchr(text, i < row ? '\n' : ',') + 1;
    }
    return strchr(",\n", *text) != NULL ? NAN : strtod(text, NULL);
}

static void scales_are_windows_of_the_rows(void **state)
{
    (void)state;
    char *rows = replay(0, "output.scales=[2, 3]", "output.haar=false");
    assert_contains(rows, "time,x,std_x,x_scale2,std_x_scale2,x_scale3,std_x_scale3\n");
    assert_near(cell(rows, 5, 3), 0.25 * 8 + 0.75 * 16, 1e-12);
    assert_near(cell(rows, 5, 4), sqrt(10) / 4, 1e-12);
    assert_near(cell(rows, 5, 5), (1 * 2 + 3 * 4 + 3 * 8 + 9 * 16) / 16.0, 1e-12);
    assert_near(cell(rows, 5, 6), 10 / 16.0, 1e-12);
    assert_true(isnan(cell(rows, 2, 5)));
}

static void haar_coefficients_end_each_block(void **state)
{
    (void)state;
    char *rows = replay(0, "output.haar=true", "fusion.lag=1");
    assert_contains(rows, "time,x,std_x,x_approx,std_x_approx,x_detail3_1,std_x_detail3_1,x_detail2_1,std_x_detail2_1,"
                          "x_detail2_2,std_x_detail2_2\n");
    const double expected[] = {15 / 2.0, (3 - 12) / 2.0, (1 - 2) / sqrt(2), (4 - 8) / sqrt(2)};
    for (size_t i = 0; i < FUSION_COUNT(expected); i++) {
        assert_near(cell(rows, 4, 3 + 2 * i), expected[i], 1e-12);
        assert_near(cell(rows, 4, 4 + 2 * i), 1, 1e-12); /* the transform is orthonormal */
        assert_true(isnan(cell(rows, 3, 3 + 2 * i)) && isnan(cell(rows, 5, 3 + 2 * i)));
    }
}

/* A constant state: every step's error is the same, with a variance of 1 / (1/2 + 4/2). */
static void deviations_count_the_correlation_of_steps(void **state)
{
    (void)state;
    char *rows = replay(0, "output.haar=true", "model={next: {x: x}, step: 1, noise: {std: 0}}");
    assert_near(cell(rows, 4, 4), 2 * sqrt(0.4), 1e-12);
    assert_near(cell(rows, 4, 6), 0, 1e-12);
}

static void refuses_what_cannot_be_given(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"output.haar=true", "fusion.block=6", "a power of two from 2 to 64, found 6"},
        {"output.haar=true", "fusion.block=128", "a power of two from 2 to 64, found 128"},
        {"output.haar=true", "fusion.method=sequential", "use multiscale"},
        {"output.haar=true", "state.initial.x_approx=0", "two columns \"x_approx\""},
        {"output.scales=[2]", "state.initial.std_x_scale2=0", "two columns \"std_x_scale2\""},
        {"output.scales=[2]", "fusion.projection=null", "needs fusion.projection"},
        {"output.scales=[2, 2]", "fusion.lag=0", "scale 2 is listed twice"},
        {"output.scales=[1]", "fusion.lag=0", "a whole number from 2 to 11"},
        {"output.scales=2", "fusion.lag=0", "a list of scales"},
    };
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_contains(replay(2, cases[i][0], cases[i][1]), cases[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(scales_are_windows_of_the_rows),
        scene_test(haar_coefficients_end_each_block),
        scene_test(deviations_count_the_correlation_of_steps),
        scene_test(refuses_what_cannot_be_given),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
