/* Any text is an error with a message, or an expression that can be evaluated. */
#include "fuzz.h"

#include "model/expression.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool resolve(void *context, const char *name, fusion_symbol *symbol, fusion_error *error)
{
    (void)context;
    const char *place = strchr("cxpu", name[0]);
    *symbol = (fusion_symbol){place != NULL ? (fusion_symbol_kind)(4 - strlen(place)) : 0, strlen(name) % 2, 0.5};
    return place != NULL || fusion_fail(error, "unknown name");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    fusion_error error = {""};
    fusion_expression *expression = fusion_expression_parse(text, resolve, NULL, &error);
    if (expression == NULL && error.text[0] == '\0') {
        abort();
    }
    if (expression != NULL) {
        const double numbers[] = {0.3, -2};
        double gradient[2] = {0};
        uint64_t hash = 0;
        fusion_point point = {numbers, numbers, numbers, 1.5};
        double value = fusion_expression_evaluate(expression, &point, NULL);
        if (!isnan(value) && value != fusion_expression_evaluate(expression, &point, gradient)) {
            abort();
        }
        fusion_expression_traits(1, &expression);
        fusion_expression_hash(expression, &hash);
    }
    fusion_expression_destroy(expression);
    free(text);
    return 0;
}
