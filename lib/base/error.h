/* An error message for the user, filled in by the function that failed. */
#ifndef FUSION_BASE_ERROR_H
#define FUSION_BASE_ERROR_H

#include <stdbool.h>

#define FUSION_PRINTF(format_index, first_argument) __attribute__((format(printf, format_index, first_argument)))

typedef struct {
    char text[1024];
} fusion_error;

/* Sets the message, and returns false so that a caller can `return fusion_fail(...)`.
 * The arguments may refer to the old message. */
bool fusion_fail(fusion_error *error, const char *format, ...) FUSION_PRINTF(2, 3);

#endif
