/* Our own number printing against the C library's. */
#include "support/check.h"

#include "base/decimal.h"
#include "base/random.h"
#include "base/time.h"

#include <math.h>
#include <stdio.h>

static void check_number(double value)
{
    char ours[FUSION_DECIMAL_ROOM];
    char theirs[FUSION_DECIMAL_ROOM];
    ours[fusion_decimal_number(value, ours)] = '\0';
    snprintf(theirs, sizeof theirs, "%.15g", value);
    assert_string_equal(ours, theirs);
}

static void numbers_are_printed_as_printf_does(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(1, 0);
    for (int i = 0; i < 300000; i++) {
        check_number(ldexp(fusion_random_normal(&random), (int)fusion_random_below(&random, 120) - 60));
        check_number(
            ldexp((double)fusion_random_below(&random, 1 << 24), -(int)fusion_random_below(&random, 24))); /* ties */
    }
    for (int power = -20; power <= 20; power++) {
        double value = pow(10, power) * (1 - 2e-15);
        for (int i = 0; i < 40; i++) {
            check_number(value);
            value = nextafter(value, INFINITY);
        }
        check_number(ldexp(1, 3 * power));
    }
    check_number(0);
    check_number(INFINITY);
    check_number(5e-324);
}

static void times_are_exact_without_trailing_zeros(void **state)
{
    (void)state;
    assert_string_equal(fusion_time_format(0).text, "0");
    assert_string_equal(fusion_time_format(100 * FUSION_SECOND).text, "100");
    assert_string_equal(fusion_time_format(-1).text, "-0.000000001");
    assert_string_equal(fusion_time_format(INT64_C(1730020288377360340)).text, "1730020288.37736034");
    assert_string_equal(fusion_time_format(INT64_MIN).text, "-9223372036.854775808");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_printed_as_printf_does),
        cmocka_unit_test(times_are_exact_without_trailing_zeros),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
