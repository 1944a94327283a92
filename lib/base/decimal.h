/* Numbers as decimal text, many times faster than printf. */
#ifndef FUSION_BASE_DECIMAL_H
#define FUSION_BASE_DECIMAL_H

#include <stddef.h>
#include <stdint.h>

/* The room that each function needs. It may write on all of it, beyond the length that it returns. */
#define FUSION_DECIMAL_ROOM 48

/* Exactly what "%.15g" gives, without a zero at the end. Returns the length. */
size_t fusion_decimal_number(double value, char *text);

/* A count of billionths, exactly, without trailing zeros. Returns the length. */
size_t fusion_decimal_billionths(int64_t count, char *text);

#endif
