/* Expressions of the state, with exact derivatives. */
#ifndef FUSION_MODEL_EXPRESSION_H
#define FUSION_MODEL_EXPRESSION_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

#define FUSION_MAX_EXPRESSION_DEPTH 64   /* brackets, calls, signs and powers within each other */
#define FUSION_MAX_EXPRESSION_TERMS 2048 /* numbers, names and operators */

typedef struct fusion_expression fusion_expression;

typedef enum {
    FUSION_SYMBOL_CONSTANT,
    FUSION_SYMBOL_STATE,
    FUSION_SYMBOL_PARAMETER, /* comes with each sample */
    FUSION_SYMBOL_CONTROL,   /* a known input of the model */
} fusion_symbol_kind;

typedef struct {
    fusion_symbol_kind kind;
    size_t index; /* of a state, parameter or control */
    double value; /* of a constant */
} fusion_symbol;

/* Looks up a name other than `t` and `pi`, which are built in. On failure it says why in `error`. */
typedef bool fusion_resolver(void *context, const char *name, fusion_symbol *symbol, fusion_error *error);

/* Where an expression is evaluated. An array that it does not use may be NULL. */
typedef struct {
    const double *state;
    const double *parameters;
    const double *controls;
    double time; /* s */
} fusion_point;

/* How an expression depends on the state, from the simplest up. */
typedef enum {
    FUSION_LINEAR,         /* a'x + b, with a fixed a; b may vary */
    FUSION_LINEAR_VARYING, /* the same, with an a that depends on time, parameters or controls */
    FUSION_NONLINEAR,
} fusion_form;

typedef struct {
    fusion_form form;
    bool uses_time;
    bool uses_controls;
} fusion_traits;

/* Returns NULL on failure, with a message that names the place in the text. */
fusion_expression *fusion_expression_parse(const char *text, fusion_resolver *resolve, void *context,
                                           fusion_error *error);

/* The sum of coefficients[i] * state i. */
fusion_expression *fusion_expression_from_row(size_t count, const double *coefficients);

void fusion_expression_destroy(fusion_expression *expression);

/* True for `t`, `pi` and the functions' names. */
bool fusion_expression_reserves(const char *name);

/* The value. Unless `gradient` is NULL, also adds the derivative by each state to it. Does not allocate. */
double fusion_expression_evaluate(const fusion_expression *expression, const fusion_point *point, double *gradient);

/* The traits of a list of expressions, taken together. */
fusion_traits fusion_expression_traits(size_t count, fusion_expression *const *expressions);

/* Adds the expression's structure and numbers to a hash. Spacing and the names of constants don't count. */
void fusion_expression_hash(const fusion_expression *expression, uint64_t *hash);

#endif
