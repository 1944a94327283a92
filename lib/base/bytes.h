/* A run of bytes that grows at its end. Starts as zeros. */
#ifndef FUSION_BASE_BYTES_H
#define FUSION_BASE_BYTES_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *data;
    size_t size;
    size_t capacity;
} fusion_bytes;

/* Makes room for `count` more bytes, and returns where they go. The caller then adds to `size`. */
void *fusion_bytes_reserve(fusion_bytes *bytes, size_t count) __attribute__((returns_nonnull));

void fusion_bytes_append(fusion_bytes *bytes, const void *data, size_t count);

/* Appends text. A zero follows it, which `size` does not count. */
void fusion_bytes_printf(fusion_bytes *bytes, const char *format, ...) FUSION_PRINTF(2, 3);

void fusion_bytes_clear(fusion_bytes *bytes);

#endif
