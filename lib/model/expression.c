#include "model/expression_terms.h"

#include "base/hash.h"
#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

static fusion_form worse(fusion_form a, fusion_form b)
{
    return a > b ? a : b;
}

/* The form of `scaled` times or over `factor`. */
static fusion_form product_form(const fusion_term *scaled, const fusion_term *factor)
{
    if (factor->has_state) {
        return FUSION_NONLINEAR;
    }
    return worse(scaled->form, factor->varies ? FUSION_LINEAR_VARYING : FUSION_LINEAR);
}

static fusion_form operator_form(fusion_term_kind kind, const fusion_term *left, const fusion_term *right)
{
    switch (kind) {
    case TERM_ADD:
    case TERM_SUBTRACT:
    case TERM_NEGATE:
        return worse(left->form, right->form);
    case TERM_MULTIPLY:
        return left->has_state ? product_form(left, right) : product_form(right, left);
    case TERM_DIVIDE:
        return product_form(left, right);
    default:
        return FUSION_NONLINEAR;
    }
}

size_t fusion_expression_append(fusion_expression *expression, fusion_term term)
{
    if (fusion_term_is_leaf(term.kind)) {
        term.has_state = term.kind == TERM_STATE;
        term.varies = term.kind != TERM_STATE && term.kind != TERM_NUMBER;
        term.form = FUSION_LINEAR;
    } else {
        const fusion_term *left = &expression->terms[term.left];
        const fusion_term *right = &expression->terms[term.right];
        term.has_state = left->has_state || right->has_state;
        term.varies = left->varies || right->varies;
        term.form = term.has_state ? operator_form(term.kind, left, right) : FUSION_LINEAR;
    }
    size_t count = expression->count;
    if ((count & (count - 1)) == 0) { /* full at each power of two */
        expression->terms = fusion_resize(expression->terms, 2 * count, sizeof term);
    }
    expression->terms[count] = term;
    return expression->count++;
}

fusion_expression *fusion_expression_from_row(size_t count, const double *coefficients)
{
    fusion_expression *expression = fusion_alloc(1, sizeof *expression);
    size_t sum = fusion_expression_append(expression, (fusion_term){.kind = TERM_NUMBER});
    for (size_t i = 0; i < count; i++) {
        if (coefficients[i] == 0) {
            continue;
        }
        size_t number = fusion_expression_append(expression, (fusion_term){TERM_NUMBER, .number = coefficients[i]});
        size_t state = fusion_expression_append(expression, (fusion_term){TERM_STATE, .left = i});
        size_t product = fusion_expression_append(expression, (fusion_term){TERM_MULTIPLY, number, .right = state});
        sum = fusion_expression_append(expression, (fusion_term){TERM_ADD, sum, .right = product});
    }
    return expression;
}

void fusion_expression_destroy(fusion_expression *expression)
{
    if (expression != NULL) {
        free(expression->terms);
        free(expression);
    }
}

static double leaf_value(const fusion_term *term, const fusion_point *point)
{
    switch (term->kind) {
    case TERM_STATE:
        return point->state[term->left];
    case TERM_PARAMETER:
        return point->parameters[term->left];
    case TERM_CONTROL:
        return point->controls[term->left];
    case TERM_TIME:
        return point->time;
    default:
        return term->number;
    }
}

static double operator_value(fusion_term_kind kind, double a, double b)
{
    switch (kind) {
    case TERM_ADD:
        return a + b;
    case TERM_SUBTRACT:
        return a - b;
    case TERM_MULTIPLY:
        return a * b;
    case TERM_DIVIDE:
        return a / b;
    case TERM_POWER:
        return b == 2 ? a * a : pow(a, b);
    case TERM_ATAN2:
        return atan2(a, b);
    case TERM_HYPOT:
        return hypot(a, b);
    case TERM_NEGATE:
        return -a;
    case TERM_SIN:
        return sin(a);
    case TERM_COS:
        return cos(a);
    case TERM_TAN:
        return tan(a);
    case TERM_ASIN:
        return asin(a);
    case TERM_ACOS:
        return acos(a);
    case TERM_ATAN:
        return atan(a);
    case TERM_SQRT:
        return sqrt(a);
    case TERM_EXP:
        return exp(a);
    case TERM_LOG:
        return log(a);
    default:
        return fabs(a);
    }
}

/* d value / d a. At the corner of abs and hypot it is 0, the middle of the slopes there. */
static double left_slope(fusion_term_kind kind, double a, double b, double value)
{
    switch (kind) {
    case TERM_ADD:
    case TERM_SUBTRACT:
        return 1;
    case TERM_MULTIPLY:
        return b;
    case TERM_DIVIDE:
        return 1 / b;
    case TERM_POWER:
        return b == 2 ? 2 * a : (b == 0 ? 0 : b * pow(a, b - 1));
    case TERM_ATAN2:
        return b / (a * a + b * b);
    case TERM_NEGATE:
        return -1;
    case TERM_SIN:
        return cos(a);
    case TERM_COS:
        return -sin(a);
    case TERM_TAN:
        return 1 + value * value;
    case TERM_ASIN:
        return 1 / sqrt(1 - a * a);
    case TERM_ACOS:
        return -1 / sqrt(1 - a * a);
    case TERM_ATAN:
        return 1 / (1 + a * a);
    case TERM_SQRT:
        return 0.5 / value;
    case TERM_EXP:
        return value;
    case TERM_LOG:
        return 1 / a;
    default:
        return value == 0 ? 0 : a / value;
    }
}

/* d value / d b */
static double right_slope(fusion_term_kind kind, double a, double b, double value)
{
    switch (kind) {
    case TERM_ADD:
        return 1;
    case TERM_SUBTRACT:
        return -1;
    case TERM_MULTIPLY:
        return a;
    case TERM_DIVIDE:
        return -value / b;
    case TERM_POWER:
        return value == 0 ? 0 : value * log(a);
    case TERM_ATAN2:
        return -a / (a * a + b * b);
    default:
        return value == 0 ? 0 : b / value;
    }
}

/* The chain rule, with 0 times infinity as 0: sqrt(x^2 + y^2) then has the slope of hypot at the origin. */
static double chain(double outer, double inner)
{
    return inner == 0 || outer == 0 ? 0 : outer * inner;
}

/* Reverse-mode differentiation of the term at `place`, whose weight in the whole is `weight`. Only left operands
 * chain without limit (a + b + c + ...), so they are a loop, and the recursion is as deep as the brackets. */
static void differentiate(const fusion_term *terms, const double *values, size_t place, double weight, double *gradient)
{
    while (terms[place].has_state) {
        const fusion_term *term = &terms[place];
        if (term->kind == TERM_STATE) {
            gradient[term->left] += weight;
            return;
        }
        double a = values[term->left];
        double b = values[term->right];
        if (fusion_term_is_binary(term->kind) && terms[term->right].has_state) {
            differentiate(terms, values, term->right, chain(weight, right_slope(term->kind, a, b, values[place])),
                          gradient);
        }
        weight = chain(weight, left_slope(term->kind, a, b, values[place]));
        place = term->left;
    }
}

double fusion_expression_evaluate(const fusion_expression *expression, const fusion_point *point, double *gradient)
{
    double values[FUSION_MAX_EXPRESSION_TERMS];
    double value = 0;
    for (size_t i = 0; i < expression->count; i++) {
        const fusion_term *term = &expression->terms[i];
        /* NOLINTBEGIN(clang-analyzer-core.CallAndMessage): operands come first, so their values are set */
        value = fusion_term_is_leaf(term->kind) ? leaf_value(term, point)
                                                : operator_value(term->kind, values[term->left], values[term->right]);
        /* NOLINTEND(clang-analyzer-core.CallAndMessage) */
        values[i] = value;
    }
    if (gradient != NULL && expression->count > 0) {
        differentiate(expression->terms, values, expression->count - 1, 1, gradient);
    }
    return value;
}

fusion_traits fusion_expression_traits(size_t count, fusion_expression *const *expressions)
{
    fusion_traits traits = {.form = FUSION_LINEAR};
    for (size_t e = 0; e < count; e++) {
        const fusion_expression *expression = expressions[e];
        traits.form = worse(traits.form, expression->terms[expression->count - 1].form);
        for (size_t i = 0; i < expression->count; i++) {
            traits.uses_time |= expression->terms[i].kind == TERM_TIME;
            traits.uses_controls |= expression->terms[i].kind == TERM_CONTROL;
        }
    }
    return traits;
}

void fusion_expression_hash(const fusion_expression *expression, uint64_t *hash)
{
    fusion_hash_integer(hash, expression->count);
    for (size_t i = 0; i < expression->count; i++) {
        const fusion_term *term = &expression->terms[i];
        fusion_hash_integer(hash, term->kind);
        if (term->kind == TERM_NUMBER) {
            fusion_hash_numbers(hash, &term->number, 1);
        } else if (fusion_term_is_leaf(term->kind)) {
            fusion_hash_integer(hash, term->left);
        }
    }
}
