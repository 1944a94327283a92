/* Adding a correction, and subtracting two points, on lines, circles and rotations. */
#include "base/random.h"
#include "model/space.h"
#include "support/check.h"

#include <math.h>
#include <string.h>

static fusion_space one_of_each(void)
{
    fusion_space parts = {0};
    fusion_space_append(&parts, FUSION_CIRCLE, 1);
    fusion_space_append(&parts, FUSION_ROTATION, 1);
    fusion_space_append(&parts, FUSION_LINE, 1);
    fusion_space space = {0};
    fusion_space_append_space(&space, &parts);
    fusion_space_clear(&parts);
    assert_true(space.mean_size == 6 && space.size == 5);
    return space;
}

static void subtracting_undoes_adding(void **state)
{
    (void)state;
    fusion_space space = one_of_each();
    fusion_random random = fusion_random_seeded(1, 0);
    double x[] = {3, 1, 0, 0, 0, 0};
    for (int round = 0; round < 200; round++) {
        double before[6];
        double correction[5];
        double difference[5];
        memcpy(before, x, sizeof x);
        for (size_t i = 0; i < 5; i++) {
            correction[i] = 2 * fusion_random_uniform(&random) - 1;
        }
        fusion_space_add(&space, x, -1.5, correction);
        fusion_space_wrap(&space, x);
        assert_true(fabs(x[0]) <= M_PI);
        for (size_t i = 1; i < 5 && round % 2 == 1; i++) {
            x[i] = -x[i]; /* the same rotation */
        }
        fusion_space_subtract(&space, x, before, difference);
        for (size_t i = 0; i < 5; i++) {
            assert_near(difference[i], -1.5 * correction[i], 1e-13);
        }
    }
    fusion_space_clear(&space);
}

static void a_rotation_is_corrected_about_the_axes_of_the_body(void **state)
{
    (void)state;
    fusion_space space = one_of_each();
    double x[] = {0, 1, 0, 0, 0, 0};
    fusion_space_add(&space, x, M_PI_2, (double[]){0, 0, 0, 1, 0}); /* yaw */
    fusion_space_add(&space, x, M_PI_2, (double[]){0, 1, 0, 0, 0}); /* roll */
    for (size_t i = 1; i < 5; i++) {
        assert_near(x[i], 0.5, 1e-15);
    }
    fusion_space_clear(&space);
}

static void only_a_displacement_keeps_whole_turns(void **state)
{
    (void)state;
    fusion_space space = one_of_each();
    const double a[] = {4, 1, 0, 0, 0, 4};
    const double b[] = {-1, 1, 0, 0, 0, -1};
    double difference[5];
    fusion_space_subtract(&space, a, b, difference);
    assert_near(difference[0], 5 - 2 * M_PI, 1e-15);
    assert_near(difference[4], 5, 0);
    fusion_space_displacement(&space, a, b, difference);
    assert_near(difference[0], 5, 0);
    assert_near(fusion_space_unwrap(&space, 0, -3, 3), 2 * M_PI - 3, 1e-15);
    assert_near(fusion_space_unwrap(&space, 5, -3, 3), -3, 0);
    fusion_space_clear(&space);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(subtracting_undoes_adding),
        cmocka_unit_test(a_rotation_is_corrected_about_the_axes_of_the_body),
        cmocka_unit_test(only_a_displacement_keeps_whole_turns),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
