/* Writing other noise levels into a system file's own text. */
#include "support/check.h"

#include "base/memory.h"
#include "config/rewrite/rewrite.h"
#include "tune/unknowns.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define HEAD "state: {initial: {x: 0}, covariance: 1}\nfusion: {method: sequential}\n"
#define MODEL "model: {rate: {x: 0}, noise: {covariance: 1}}\n"
#define LIST(type, ...) ((const type[]){__VA_ARGS__})
#define FACTORS(...) ((const double[8]){__VA_ARGS__})
#define SETTINGS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The text with each variance other than 0 multiplied by its factor. It must load. Release it with free(). */
static char *rewritten(const char *text, const char *const *settings, const double *factors, bool keeps_layout)
{
    fusion_error error = {0};
    size_t count = 0;
    while (settings != NULL && settings[count] != NULL) {
        count++;
    }
    fusion_config *config = fusion_config_parse("system.yaml", text, strlen(text), settings, count, &error);
    assert_string_equal(error.text, "");
    fusion_unknowns unknowns = fusion_unknowns_of(&config->system, false);
    double point[8];
    for (size_t i = 0; i < unknowns.count; i++) {
        point[i] = factors != NULL ? log(factors[i]) : 0;
    }
    fusion_system *tuned = fusion_variant_new(&unknowns, point);
    bool is_std[8];
    fusion_tuned_file file = {settings, count, tuned, .is_std = is_std};
    char *result;
    size_t length;
    FILE *stream = open_memstream(&result, &length);
    assert_true(fusion_rewrite_tuned(config, &file, stream, &error));
    fclose(stream);
    assert_int_equal(file.keeps_layout, keeps_layout);
    fusion_config_destroy(fusion_config_parse("tuned.yaml", result, length, NULL, 0, &error));
    assert_string_equal(error.text, "");
    fusion_variant_destroy(tuned);
    free(unknowns.items);
    fusion_config_destroy(config);
    return result;
}

static void expect(const char *text, const char *const *settings, const double *factors, const char *expected)
{
    char *result = rewritten(text, settings, factors, true);
    assert_string_equal(result, expected);
    free(result);
}

#define BLOCKS(q, first, second)                                                                                       \
    "\xEF\xBB\xBF# 20 \xB0"                                                                                            \
    "C, caf\xC3\xA9\r\n" HEAD "model:\r\n  rate: {x: 0}\r\n  noise:\r\n    covariance:   " q "  # a guess\r\n\r\n"     \
    "sensors:\r\n  \"a.b=\xC3\xA9\":\r\n    measures: {u: x, v: x, w: x}\r\n    noise:\r\n      std:\r\n"              \
    "      - " first " # u\r\n      - 1.50\r\n      - " second

static void only_the_numbers_change(void **state)
{
    (void)state;
    expect(BLOCKS("1e-1", "2", "3"), NULL, FACTORS(3, 4, 1, 1e8), BLOCKS("0.3", "4", "30000"));
}

static void each_form_of_a_matrix_stays(void **state)
{
    (void)state;
    expect(HEAD MODEL "sensors:\n  a: {measures: {u: x, v: x}, noise: {std: 1}}\n"
                      "  b: {measures: {u: x, v: x}, noise: {covariance: [[1, 0.5], [0.5, 1]]}}\n",
           NULL, FACTORS(1, 4, 1, 4, 9),
           HEAD MODEL "sensors:\n  a: {measures: {u: x, v: x}, noise: {std: [2, 1]}}\n"
                      "  b: {measures: {u: x, v: x}, noise: {covariance: [[4, 3], [3, 9]]}}\n");
    free(rewritten("state: {initial: {x: 0, v: 0}, covariance: 1}\nfusion: {method: sequential}\n"
                   "model: {rate: {x: v}, noise: {covariance: [[0.25, 0.5], [0.5, 1]]}}\n"
                   "sensors: {a: {measures: {z: x}, noise: {std: 1}}}\n",
                   NULL, FACTORS(1.23449, 7.65449, 1), true)); /* singular: to four digits it would be indefinite */
}

static void sensors_that_share_an_anchor_part_ways(void **state)
{
    (void)state;
    expect(HEAD MODEL "sensors:\n  a: &s\n    measures: {z: x}\n    noise: &n {std: 1} # shared\n"
                      "  b: *s\n  c:\n    <<: *s\n    gate: 0.9 # own\n  d: {<<: *s, noise: *n}\n  e: {<<: *s}\n",
           NULL, FACTORS(1, 4, 9, 16, 25, 1),
           HEAD MODEL "sensors:\n  a: &s\n    measures: {z: x}\n    noise: &n {std: 2} # shared\n"
                      "  b: {<<: *s, noise: {std: 3}}\n  c:\n    <<: *s\n    gate: 0.9 # own\n    noise: {std: 4}\n"
                      "  d: {<<: *s, noise: {std: 5}}\n  e: {<<: *s, noise: {std: 1}}\n");
}

static void settings_go_into_the_text(void **state)
{
    (void)state;
    expect(HEAD MODEL "sensors:\n  a:\n    measures:\n      z: x\n    noise: {std: 1}\n  # spare\n"
                      "  b: {gate: 0.9, measures: {z: x}, noise: {std: 1}, input: b.csv} # new\n",
           SETTINGS("sensors.a=null", "sensors.b.gate=null", "sensors.b.measures.z=hypot(x, 1)",
                    "sensors.b.input.time=2", "sensors.b.noise={covariance: 2}", "output.file=rows.csv"),
           FACTORS(1, 3),
           HEAD MODEL "sensors:\n  # spare\n  b: {measures: {z: \"hypot(x, 1)\"}, noise: {covariance: 6}, "
                      "input: {file: b.csv, time: 2}} # new\noutput: {file: rows.csv}\n");
}

static void without_its_anchor_the_file_is_written_anew(void **state)
{
    (void)state;
    char *result = rewritten(HEAD MODEL "sensors:\n  a: &s {measures: {z: x}, noise: {std: 1}}\n  b: *s\n",
                             SETTINGS("sensors.a=null"), FACTORS(1, 4), false);
    assert_contains(result, "sensors:\n  b:\n    measures: {z: x}\n    noise: {std: 2}\n");
    free(result);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_numbers_change),
        cmocka_unit_test(each_form_of_a_matrix_stays),
        cmocka_unit_test(sensors_that_share_an_anchor_part_ways),
        cmocka_unit_test(settings_go_into_the_text),
        cmocka_unit_test(without_its_anchor_the_file_is_written_anew),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
