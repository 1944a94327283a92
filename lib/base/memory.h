/* Allocation that does not return on failure. Every size has passed a stated limit before it gets here. */
#ifndef FUSION_BASE_MEMORY_H
#define FUSION_BASE_MEMORY_H

#include <stddef.h>

#define FUSION_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Zeroed, and never NULL, even for a count of 0. Release with free(). */
void *fusion_alloc(size_t count, size_t size) __attribute__((malloc, returns_nonnull));

/* Like realloc: what is added is not zeroed. */
void *fusion_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));

double *fusion_doubles(size_t count) __attribute__((malloc, returns_nonnull));
char *fusion_string_copy(const char *text) __attribute__((malloc, returns_nonnull));

static inline size_t fusion_min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t fusion_max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

#endif
