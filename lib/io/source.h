/* The bytes of an input, as they come. */
#ifndef FUSION_IO_SOURCE_H
#define FUSION_IO_SOURCE_H

#include "base/error.h"

#include <stddef.h>

typedef struct {
    char *name; /* the path, or "stdin" */
    int fd;
    bool is_stdin;
    bool is_file; /* regular, and named by its path */
} fusion_source;

typedef enum {
    FUSION_SOURCE_BYTES,
    FUSION_SOURCE_WAIT,
    FUSION_SOURCE_END,
    FUSION_SOURCE_FAILED,
} fusion_source_result;

/* "-" is stdin. Does not wait for a FIFO's writer. There is nothing to close after a failure. */
bool fusion_source_open(fusion_source *source, const char *path, fusion_error *error);
void fusion_source_close(fusion_source *source);

/* Reads up to `room` bytes without blocking. */
fusion_source_result fusion_source_read(fusion_source *source, char *buffer, size_t room, size_t *size,
                                        fusion_error *error);

/* Blocks until there may be something to read. */
void fusion_source_wait(const fusion_source *source);

#endif
