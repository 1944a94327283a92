/* sum     = product {("+" | "-") product}
 * product = signed {("*" | "/") signed}
 * signed  = ("+" | "-") signed | atom ["^" signed]
 * atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")" */
#include "model/expression_terms.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_WORD 128
#define FUNCTION_NAMES "sin cos tan asin acos atan atan2 sqrt hypot exp log abs"

static const struct {
    const char *name;
    fusion_term_kind kind;
} functions[] = {
    {"sin", TERM_SIN},     {"cos", TERM_COS},   {"tan", TERM_TAN},     {"asin", TERM_ASIN},
    {"acos", TERM_ACOS},   {"atan", TERM_ATAN}, {"atan2", TERM_ATAN2}, {"sqrt", TERM_SQRT},
    {"hypot", TERM_HYPOT}, {"exp", TERM_EXP},   {"log", TERM_LOG},     {"abs", TERM_ABS},
};

typedef struct {
    const char *text;
    const char *at;
    int depth;
    fusion_resolver *resolve;
    void *context;
    fusion_expression *expression;
    fusion_error *error;
} parser;

static bool parse_sum(parser *p);
static bool parse_signed(parser *p);

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Bytes beyond ASCII are letters, so that a state can have a Greek name. */
static bool is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (unsigned char)c >= 0x80;
}

static char peek(parser *p)
{
    p->at += strspn(p->at, " \t\r\n");
    return *p->at;
}

static bool take(parser *p, char c)
{
    if (peek(p) != c) {
        return false;
    }
    p->at++;
    return true;
}

static bool expected(parser *p, const char *what)
{
    if (peek(p) == '\0') {
        return fusion_fail(p->error, "expected %s, found the end of the expression", what);
    }
    return fusion_fail(p->error, "expected %s at character %d of the expression, found \"%.20s\"", what,
                       (int)(p->at - p->text) + 1, p->at);
}

static size_t last(const parser *p)
{
    return p->expression->count - 1;
}

static bool emit(parser *p, fusion_term term)
{
    if (p->expression->count == FUSION_MAX_EXPRESSION_TERMS) {
        return fusion_fail(p->error, "the expression is too long: the limit is %d numbers, names and operators",
                           FUSION_MAX_EXPRESSION_TERMS);
    }
    fusion_expression_append(p->expression, term);
    return true;
}

/* Emits an operator whose last operand is the newest term. */
static bool emit_operator(parser *p, fusion_term_kind kind, size_t left)
{
    return emit(p, (fusion_term){.kind = kind, .left = left, .right = last(p)});
}

static bool take_word(parser *p, const char *end, char word[MAX_WORD + 1])
{
    size_t length = (size_t)(end - p->at);
    if (length > MAX_WORD) {
        return expected(p, "a name or number of at most 128 characters");
    }
    memcpy(word, p->at, length);
    word[length] = '\0';
    p->at = end;
    return true;
}

static bool parse_number(parser *p)
{
    const char *end = p->at + strspn(p->at, "0123456789.");
    if (*end == 'e' || *end == 'E') {
        const char *digits = end + (end[1] == '+' || end[1] == '-' ? 2 : 1);
        end = is_digit(*digits) ? digits + strspn(digits, "0123456789") : end;
    }
    char word[MAX_WORD + 1];
    if (!take_word(p, end, word)) {
        return false;
    }
    char *rest;
    double number = strtod(word, &rest);
    if (*rest != '\0' || !isfinite(number)) {
        return fusion_fail(p->error, "expected a finite number, found \"%s\"", word);
    }
    return emit(p, (fusion_term){.kind = TERM_NUMBER, .number = number});
}

static bool find_function(const char *name, fusion_term_kind *kind)
{
    for (size_t i = 0; i < FUSION_COUNT(functions); i++) {
        if (strcmp(functions[i].name, name) == 0) {
            *kind = functions[i].kind;
            return true;
        }
    }
    return false;
}

static bool parse_call(parser *p, const char *name)
{
    fusion_term_kind kind;
    if (!find_function(name, &kind)) {
        return fusion_fail(p->error, "unknown function \"%s\"; expected one of " FUNCTION_NAMES, name);
    }
    if (!parse_sum(p)) {
        return false;
    }
    size_t first = last(p);
    if (fusion_term_is_binary(kind)) {
        if (!take(p, ',')) {
            return expected(p, "\",\" and a second argument");
        }
        do { /* hypot(a, b, c) is hypot(hypot(a, b), c) */
            if (!parse_sum(p) || !emit_operator(p, kind, first)) {
                return false;
            }
            first = last(p);
        } while (kind == TERM_HYPOT && take(p, ','));
    } else if (!emit_operator(p, kind, first)) {
        return false;
    }
    return take(p, ')') || expected(p, "\")\"");
}

static bool parse_name(parser *p)
{
    static const fusion_term_kind kinds[] = {
        [FUSION_SYMBOL_CONSTANT] = TERM_NUMBER,
        [FUSION_SYMBOL_STATE] = TERM_STATE,
        [FUSION_SYMBOL_PARAMETER] = TERM_PARAMETER,
        [FUSION_SYMBOL_CONTROL] = TERM_CONTROL,
    };
    const char *end = p->at;
    while (is_letter(*end) || is_digit(*end)) {
        end++;
    }
    char name[MAX_WORD + 1];
    if (!take_word(p, end, name)) {
        return false;
    }
    if (take(p, '(')) {
        return parse_call(p, name);
    }
    if (strcmp(name, "t") == 0) {
        return emit(p, (fusion_term){.kind = TERM_TIME});
    }
    fusion_symbol symbol = {.kind = FUSION_SYMBOL_CONSTANT, .value = M_PI};
    if (strcmp(name, "pi") != 0 && !p->resolve(p->context, name, &symbol, p->error)) {
        return false;
    }
    return emit(p, (fusion_term){.kind = kinds[symbol.kind], .left = symbol.index, .number = symbol.value});
}

static bool parse_atom(parser *p)
{
    char c = peek(p);
    if (is_digit(c) || c == '.') {
        return parse_number(p);
    }
    if (is_letter(c)) {
        return parse_name(p);
    }
    if (take(p, '(')) {
        return parse_sum(p) && (take(p, ')') || expected(p, "\")\""));
    }
    return expected(p, "a number, a name or \"(\"");
}

static bool parse_power(parser *p)
{
    if (!parse_atom(p)) {
        return false;
    }
    size_t base = last(p);
    if (peek(p) == '*' && p->at[1] == '*') {
        return expected(p, "\"^\" for a power");
    }
    return !take(p, '^') || (parse_signed(p) && emit_operator(p, TERM_POWER, base));
}

static bool parse_signed(parser *p)
{
    if (++p->depth > FUSION_MAX_EXPRESSION_DEPTH) {
        return fusion_fail(p->error, "the expression is nested too deeply: the limit is %d levels",
                           FUSION_MAX_EXPRESSION_DEPTH);
    }
    bool parsed;
    if (take(p, '-')) {
        parsed = parse_signed(p) && emit_operator(p, TERM_NEGATE, last(p));
    } else {
        parsed = take(p, '+') ? parse_signed(p) : parse_power(p);
    }
    p->depth--;
    return parsed;
}

static bool parse_product(parser *p)
{
    bool parsed = parse_signed(p);
    while (parsed && (peek(p) == '*' || peek(p) == '/')) {
        fusion_term_kind kind = *p->at++ == '*' ? TERM_MULTIPLY : TERM_DIVIDE;
        size_t left = last(p);
        parsed = parse_signed(p) && emit_operator(p, kind, left);
    }
    return parsed;
}

static bool parse_sum(parser *p)
{
    bool parsed = parse_product(p);
    while (parsed && (peek(p) == '+' || peek(p) == '-')) {
        fusion_term_kind kind = *p->at++ == '+' ? TERM_ADD : TERM_SUBTRACT;
        size_t left = last(p);
        parsed = parse_product(p) && emit_operator(p, kind, left);
    }
    return parsed;
}

fusion_expression *fusion_expression_parse(const char *text, fusion_resolver *resolve, void *context,
                                           fusion_error *error)
{
    parser p = {.text = text, .at = text, .resolve = resolve, .context = context, .error = error};
    p.expression = fusion_alloc(1, sizeof *p.expression);
    if (parse_sum(&p) && (peek(&p) == '\0' || expected(&p, "an operator"))) {
        return p.expression;
    }
    fusion_expression_destroy(p.expression);
    return NULL;
}

bool fusion_expression_reserves(const char *name)
{
    fusion_term_kind kind;
    return strcmp(name, "t") == 0 || strcmp(name, "pi") == 0 || find_function(name, &kind);
}
