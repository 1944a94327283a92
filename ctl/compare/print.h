/* Prints a comparison's JSON for a terminal, or as CSV. */
#ifndef FUSION_CTL_COMPARE_PRINT_H
#define FUSION_CTL_COMPARE_PRINT_H

#include <jansson.h>
#include <stdio.h>

void comparison_print_table(const json_t *result, FILE *stream);
void comparison_print_csv(const json_t *result, FILE *stream);
void comparison_print_budget(const json_t *result, FILE *stream);

#endif
