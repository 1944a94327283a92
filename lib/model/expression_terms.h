/* The inside of an expression, shared by its parser and its evaluator. */
#ifndef FUSION_MODEL_EXPRESSION_TERMS_H
#define FUSION_MODEL_EXPRESSION_TERMS_H

#include "model/expression.h"

/* These numbers enter the fingerprints that nodes send, so they never change. */
typedef enum {
    TERM_NUMBER = 0,
    TERM_STATE = 1,
    TERM_PARAMETER = 2,
    TERM_CONTROL = 3,
    TERM_TIME = 4,
    TERM_ADD = 10,
    TERM_SUBTRACT = 11,
    TERM_MULTIPLY = 12,
    TERM_DIVIDE = 13,
    TERM_POWER = 14,
    TERM_ATAN2 = 15,
    TERM_HYPOT = 16,
    TERM_NEGATE = 30,
    TERM_SIN = 31,
    TERM_COS = 32,
    TERM_TAN = 33,
    TERM_ASIN = 34,
    TERM_ACOS = 35,
    TERM_ATAN = 36,
    TERM_SQRT = 37,
    TERM_EXP = 38,
    TERM_LOG = 39,
    TERM_ABS = 40,
} fusion_term_kind;

typedef struct {
    fusion_term_kind kind;
    size_t left;  /* the first operand's place among the terms; for a name, its index */
    size_t right; /* the second operand's place; the same as `left` where there is only one */
    double number;
    bool has_state;
    bool varies; /* with time, a parameter or a control */
    fusion_form form;
} fusion_term;

/* Operands come before their operator, so the last term is the whole. */
struct fusion_expression {
    size_t count;
    fusion_term *terms;
};

static inline bool fusion_term_is_leaf(fusion_term_kind kind)
{
    return kind < TERM_ADD;
}

static inline bool fusion_term_is_binary(fusion_term_kind kind)
{
    return kind >= TERM_ADD && kind < TERM_NEGATE;
}

/* Appends a term, works out how it depends on the state, and returns its place. */
size_t fusion_expression_append(fusion_expression *expression, fusion_term term);

#endif
