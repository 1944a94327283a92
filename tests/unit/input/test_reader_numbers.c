#include "support/check.h"

#include "base/memory.h"
#include "base/random.h"
#include "text/number.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void numbers_round_as_strtod_does(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(1, 0);
    for (int i = 0; i < 100000; i++) {
        int reach = i % 10 == 0 ? 320 : 12;
        double value = fusion_random_normal(&random) * pow(10, 12 - reach * 2 * fusion_random_uniform(&random));
        value = i % 20 == 0 && fabs(value) > 1e-300 ? 1 / value : value;
        char text[400];
        snprintf(text, sizeof text, i % 3 == 0 ? "%.*f" : "%.*e", (int)fusion_random_below(&random, 22), value);
        double parsed = NAN;
        assert_true(fusion_parse_number(text, &parsed));
        assert_near(parsed, strtod(text, NULL), 0);
    }
}

static void junk_is_no_number(void **state)
{
    (void)state;
    static const char *const texts[] = {"",    "-",   ".",    "e5",    "1e",    "1e+", "0,5", "100ms", "1.2.3",
                                        "nan", "inf", "0x10", "1_000", "1e999", " 1",  "1 ",  "--1",   "1e99999999999"};
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        double value = 7;
        assert_false(fusion_parse_number(texts[i], &value));
        assert_near(value, 7, 0);
    }
}

static void times_are_exact(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        fusion_time unit;
        fusion_time expected;
    } cases[] = {
        {"1730020288377360343", 1, INT64_C(1730020288377360343)},
        {"1730020288.377360343", FUSION_SECOND, INT64_C(1730020288377360343)},
        {"1730020288377.360343", FUSION_MILLISECOND, INT64_C(1730020288377360343)},
        {"1.73e+18", 1, INT64_C(1730000000000000000)},
        {"346004057.6754720686", 5 * FUSION_SECOND, INT64_C(1730020288377360343)},
        {"0.30000000000000004", FUSION_SECOND, 300000000},
        {"0.9999999995", FUSION_SECOND, FUSION_SECOND},
        {"-.0000000015", FUSION_SECOND, -2},
        {"4e-10", FUSION_SECOND, 0},
        {"1e-99999999999", FUSION_SECOND, 0},
        {"0e99", FUSION_SECOND, 0},
        {"99", FUSION_YEAR - 1, 99 * (FUSION_YEAR - 1)},
        {"-4.5e9", FUSION_SECOND, -FUSION_TIME_LIMIT},
    };
    fusion_time time = 1;
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_true(fusion_parse_time(cases[i].text, cases[i].unit, &time));
        assert_int_equal(time, cases[i].expected);
    }
    assert_false(fusion_parse_time("4500000000.000000001", FUSION_SECOND, &time));
    assert_false(fusion_parse_time("18446744073709551617", 1, &time));
    assert_false(fusion_parse_time("1e300", 1, &time));
}

static void durations_have_units(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        double seconds;
    } cases[] = {{"10s", 10}, {"250ms", 0.25}, {"5min", 300}, {"1.5 h", 5400}, {"2", 2}, {"5e5us", 0.5}, {"1d", 86400}};
    fusion_time duration;
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_true(fusion_parse_duration(cases[i].text, &duration, NULL));
        assert_near(fusion_seconds(duration), cases[i].seconds, 0);
    }
    assert_false(fusion_parse_duration("5m", &duration, NULL));
    assert_false(fusion_parse_duration("1min30s", &duration, NULL));
    assert_false(fusion_parse_duration("s", &duration, NULL));
}

static void ids_compare_exactly(void **state)
{
    (void)state;
    assert_true(fusion_same_number("7", "07.0"));
    assert_true(fusion_same_number("70", "7.000e+01"));
    assert_false(fusion_same_number("7", "-7"));
    assert_false(fusion_same_number("9007199254740993", "9007199254740992"));
    assert_false(fusion_same_number("0E12", "0E34"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_round_as_strtod_does),
        cmocka_unit_test(junk_is_no_number),
        cmocka_unit_test(times_are_exact),
        cmocka_unit_test(durations_have_units),
        cmocka_unit_test(ids_compare_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
