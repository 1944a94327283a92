/* Room for more bytes than memory holds. Whoever provides it keeps the cause of a failure. */
#ifndef FUSION_BASE_TAPE_H
#define FUSION_BASE_TAPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A write begins within what has been written, or at its end. After one call has failed, all do. */
typedef struct {
    void *context;
    bool (*write)(void *context, uint64_t at, const void *bytes, size_t count);
    bool (*read)(void *context, uint64_t at, void *bytes, size_t count);
} fusion_tape;

#endif
