#include "support/check.h"

#include "base/hash.h"
#include "base/memory.h"
#include "base/random.h"
#include "model/expression.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STATES 3

/* States a, b and c; the parameter p; the control u; the constant k = 10. */
static bool resolve(void *context, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    (void)context;
    static const fusion_symbol symbols[] = {
        {FUSION_SYMBOL_STATE, 0, 0},     {FUSION_SYMBOL_STATE, 1, 0},   {FUSION_SYMBOL_STATE, 2, 0},
        {FUSION_SYMBOL_PARAMETER, 0, 0}, {FUSION_SYMBOL_CONTROL, 0, 0}, {FUSION_SYMBOL_CONSTANT, 0, 10},
    };
    static const char names[] = "abcpuk";
    const char *found = strchr(names, name[0]);
    if (found == NULL || name[1] != '\0') {
        return fusion_fail(error, "no %s here", name);
    }
    *symbol = symbols[found - names];
    return true;
}

static fusion_expression *parse(const char *text)
{
    fusion_error error;
    fusion_expression *expression = fusion_expression_parse(text, resolve, NULL, &error);
    if (expression == NULL) {
        fail_msg("%s: %s", text, error.text);
    }
    return expression;
}

static double evaluate(const fusion_expression *expression, const double *state, double *gradient)
{
    fusion_point point = {.state = state, .parameters = &(double){5}, .controls = &(double){7}, .time = 0.5};
    return fusion_expression_evaluate(expression, &point, gradient);
}

static void assert_value(const char *text, double expected)
{
    fusion_expression *expression = parse(text);
    assert_near(evaluate(expression, (double[]){2, 3, 4}, NULL), expected, 1e-14 * fabs(expected));
    fusion_expression_destroy(expression);
}

static void assert_refused(const char *text, const char *part)
{
    fusion_error error;
    assert_null(fusion_expression_parse(text, resolve, NULL, &error));
    assert_contains(error.text, part);
}

static void follows_precedence(void **state)
{
    (void)state;
    assert_value("-a^2", -4);
    assert_value("(-a)^2", 4);
    assert_value("a^b^a", 512);
    assert_value("a^-a", 0.25);
    assert_value("a^-1*c", 2);
    assert_value("a + b*c", 14);
    assert_value("a - b - c", -5);
    assert_value("c / a / a", 1);
    assert_value("c / a * b", 6);
    assert_value("a*b^2", 18);
    assert_value("a - -b + +c", 9);
}

static void knows_numbers_names_and_functions(void **state)
{
    (void)state;
    assert_value("1e-3 + .5 + 2. + 1E+2", 102.501);
    assert_value(" k*p\n+ u\t+ t ", 57.5);
    assert_value("sin(pi/6) + cos(pi/3) + tan(pi/4)", 2);
    assert_value("asin(1) + acos(0) + atan(1)", 1.25 * M_PI);
    assert_value("atan2(1, -1)", 0.75 * M_PI);
    assert_value("hypot(b, c) + hypot(1, a, a) + sqrt(c)", 10);
    assert_value("log(exp(b)) + abs(-a)", 5);
    assert_true(fusion_expression_reserves("t") && fusion_expression_reserves("pi"));
    assert_true(fusion_expression_reserves("hypot"));
    assert_false(fusion_expression_reserves("theta"));
}

static void names_the_cause_of_an_error(void **state)
{
    (void)state;
    assert_refused("", "found the end of the expression");
    assert_refused("a +", "expected a number, a name or \"(\"");
    assert_refused("(a + b", "expected \")\"");
    assert_refused("a + b)", "expected an operator at character 6");
    assert_refused("2a", "expected an operator at character 2");
    assert_refused("0,5*a", "expected an operator at character 2");
    assert_refused("a**2", "\"^\" for a power");
    assert_refused("1.2.3", "expected a finite number");
    assert_refused("1e999", "expected a finite number");
    assert_refused("sine(a)", "unknown function \"sine\"");
    assert_refused("atan2(a)", "a second argument");
    assert_refused("sin(a, b)", "expected \")\"");
    assert_refused("a + zeta", "no zeta here");
}

/* `count` times `before`, then a, then `count` times `after`. */
static char *wrapped(size_t count, const char *before, const char *after)
{
    char *text = fusion_alloc(count * (strlen(before) + strlen(after)) + 2, 1);
    char *at = text;
    for (size_t i = 0; i <= 2 * count; i++) {
        at = stpcpy(at, i < count ? before : (i == count ? "a" : after));
    }
    return text;
}

static void assert_limit(size_t largest, const char *before, const char *after, double value, const char *part)
{
    char *texts[] = {wrapped(largest, before, after), wrapped(largest + 1, before, after),
                     wrapped(100000, before, after)};
    assert_value(texts[0], value);
    assert_refused(texts[1], part);
    assert_refused(texts[2], part);
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        free(texts[i]);
    }
}

static void holds_its_limits(void **state)
{
    (void)state;
    size_t within = FUSION_MAX_EXPRESSION_DEPTH - 1; /* the whole expression is the first level */
    assert_limit(within, "(", ")", 2, "nested too deeply");
    assert_limit(within, "abs(", ")", 2, "nested too deeply");
    assert_limit(within, "-", "", -2, "nested too deeply");
    assert_limit(within, "", "^1", 2, "nested too deeply");
    assert_limit(FUSION_MAX_EXPRESSION_TERMS / 2 - 1, "", "+a", FUSION_MAX_EXPRESSION_TERMS, "too long");
}

static void recognises_forms(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        fusion_traits traits;
    } cases[] = {
        {"0", {FUSION_LINEAR, false, false}},
        {"-k^2*a + (b - c)/sqrt(k) + p", {FUSION_LINEAR, false, false}},
        {"a + sin(t)", {FUSION_LINEAR, true, false}},
        {"a + u^2", {FUSION_LINEAR, false, true}},
        {"a*cos(t)", {FUSION_LINEAR_VARYING, true, false}},
        {"2*(a/p) + b", {FUSION_LINEAR_VARYING, false, false}},
        {"a*b", {FUSION_NONLINEAR, false, false}},
        {"1/a", {FUSION_NONLINEAR, false, false}},
        {"2^a", {FUSION_NONLINEAR, false, false}},
        {"b + 2*abs(a)", {FUSION_NONLINEAR, false, false}},
    };
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        fusion_expression *expression = parse(cases[i].text);
        fusion_traits traits = fusion_expression_traits(1, &expression);
        assert_int_equal(traits.form, cases[i].traits.form);
        assert_int_equal(traits.uses_time, cases[i].traits.uses_time);
        assert_int_equal(traits.uses_controls, cases[i].traits.uses_controls);
        fusion_expression_destroy(expression);
    }
}

static void a_row_is_linear_and_adds_to_the_gradient(void **state)
{
    (void)state;
    fusion_expression *row = fusion_expression_from_row(STATES, (double[]){2, 0, -1.5});
    double gradient[STATES] = {1, 1, 1};
    assert_near(evaluate(row, (double[]){2, 3, 4}, gradient), -2, 0);
    assert_memory_equal(gradient, ((double[]){3, 1, -0.5}), sizeof gradient);
    assert_int_equal(fusion_expression_traits(1, &row).form, FUSION_LINEAR);
    fusion_expression_destroy(row);
}

static void has_no_slope_at_corners(void **state)
{
    (void)state;
    static const char *const texts[] = {"hypot(a, b)", "sqrt(a^2 + b^2)", "abs(a)", "a^3", "a^0"};
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        fusion_expression *expression = parse(texts[i]);
        double gradient[STATES] = {0};
        evaluate(expression, (double[]){0, 0, 0}, gradient);
        assert_true(gradient[0] == 0 && gradient[1] == 0);
        fusion_expression_destroy(expression);
    }
}

static uint64_t hash_of(const char *text)
{
    uint64_t hash = FUSION_HASH_START;
    fusion_expression *expression = parse(text);
    fusion_expression_hash(expression, &hash);
    fusion_expression_destroy(expression);
    return hash;
}

static void hashes_structure_not_spelling(void **state)
{
    (void)state;
    assert_int_equal(hash_of("k*a+b"), hash_of("(10.0 * a) + b"));
    assert_int_not_equal(hash_of("k*a+b"), hash_of("k*b+a"));
    assert_int_not_equal(hash_of("k*a+b"), hash_of("k*(a+b)"));
    assert_int_not_equal(hash_of("k*a+b"), hash_of("11*a+b"));
}

/* Each # is a subexpression. The patterns keep every function within its domain and away from its corners. */
static void write_random(FILE *out, fusion_random *random, int depth)
{
    static const char *const leaves[] = {"a", "b", "c", "a", "b", "c", "t", "(p/4)", "(u/9)", "0.7"};
    static const char *const patterns[] = {
        "(# + #)",
        "(# - #)",
        "(# * #)",
        "(# / (2 + sin(#)))",
        "(-#)",
        "sin(#)^2",
        "cos(#)^3",
        "(2 + sin(#))^cos(#)",
        "tan(sin(#))",
        "asin(sin(#)/2)",
        "acos(cos(#)/2)",
        "atan(#)",
        "sqrt(1 + #^2)",
        "exp(sin(#))",
        "log(2 + cos(#))",
        "atan2(#, 2 + sin(#))",
        "abs(sin(#) - 2)",
        "abs(sin(#) + 2)",
        "hypot(#, 1, #)",
        "atan2(2 + sin(#), #)",
    };
    const char *pattern = depth == 0 ? leaves[fusion_random_below(random, FUSION_COUNT(leaves))]
                                     : patterns[fusion_random_below(random, FUSION_COUNT(patterns))];
    for (; *pattern != '\0'; pattern++) {
        if (*pattern == '#') {
            write_random(out, random, depth - 1);
        } else {
            fputc(*pattern, out);
        }
    }
}

/* The five-point stencil, whose error is of order h^4. */
static double finite_difference(const fusion_expression *expression, const double *state, size_t index)
{
    static const double weights[] = {1, -8, 0, 8, -1};
    const double h = 1e-4;
    double moved[STATES];
    memcpy(moved, state, sizeof moved);
    double sum = 0;
    for (int i = 0; i < 5; i++) {
        moved[index] = state[index] + (i - 2) * h;
        sum += weights[i] * evaluate(expression, moved, NULL);
    }
    return sum / (12 * h);
}

static void gradients_match_finite_differences(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        char text[4096] = "";
        FILE *out = fmemopen(text, sizeof text, "w");
        write_random(out, &random, 1 + (int)(seed % 5));
        fclose(out);
        fusion_expression *expression = parse(text);
        double point[STATES];
        double gradient[STATES] = {0};
        for (size_t i = 0; i < STATES; i++) {
            point[i] = 3 * fusion_random_uniform(&random) - 1.5;
        }
        evaluate(expression, point, gradient);
        for (size_t i = 0; i < STATES; i++) {
            double expected = finite_difference(expression, point, i);
            if (!(fabs(gradient[i] - expected) <= 1e-8 * (1 + fabs(expected)))) {
                fail_msg("seed %d, state %zu: %.12g, expected %.12g, in %s", (int)seed, i, gradient[i], expected, text);
            }
        }
        fusion_expression_destroy(expression);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(follows_precedence),
        cmocka_unit_test(knows_numbers_names_and_functions),
        cmocka_unit_test(names_the_cause_of_an_error),
        cmocka_unit_test(holds_its_limits),
        cmocka_unit_test(recognises_forms),
        cmocka_unit_test(a_row_is_linear_and_adds_to_the_gradient),
        cmocka_unit_test(has_no_slope_at_corners),
        cmocka_unit_test(hashes_structure_not_spelling),
        cmocka_unit_test(gradients_match_finite_differences),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
