/* Numbers as spreadsheets write them: 1,5 and 1.234,5 beside 1.5 and 1,234.5. */
#ifndef FUSION_TEXT_NUMERAL_H
#define FUSION_TEXT_NUMERAL_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char text[128];
} fusion_numeral;

/* Rewrites a number whose decimal mark is `mark` for text/number.h. False if it is no such number. */
bool fusion_numeral_plain(const char *text, char mark, fusion_numeral *plain);

/* The decimal mark that a text proves, or 0: 1,5 and 1.234.567 prove a comma, but 1,234 and 12 prove nothing. */
char fusion_numeral_mark(const char *text);

/* Whether it is a number under either mark. */
bool fusion_is_numeral(const char *text);

/* Whether it is a spreadsheet's error, such as #N/A or #DIV/0!, in any language. It need not be terminated. */
bool fusion_is_error_cell(const char *text, size_t length);

/* Whether a text stands for no value: empty, NaN, NA, an error and the like. */
bool fusion_is_missing(const char *text);

#endif
