/* The bytes of an input, as they come. */
#ifndef FUSION_INPUT_SOURCE_SOURCE_H
#define FUSION_INPUT_SOURCE_SOURCE_H

#include "input/source/address.h"

#include <stdint.h>

/* How to open an input. */
enum {
    FUSION_OPEN_QUIETLY = 1,     /* log no warning: someone else reads it in earnest */
    FUSION_OPEN_AS_WRITTEN = 2,  /* give a file's rows in their own order, which spares a first pass */
    FUSION_OPEN_LASTING = 4,     /* a named FIFO does not end with its writer, but waits for the next */
    FUSION_OPEN_UNFOLLOWED = 8,  /* read a followed file as it is now */
    FUSION_OPEN_AT_ROTATED = 16, /* begin a followed file with the oldest of its rotated ones */
};

typedef struct fusion_channel fusion_channel;

typedef struct {
    char *name; /* the address, or "stdin" */
    int fd;     /* to poll */
    bool is_stdin;
    bool is_file;            /* regular, named by its path, and not followed */
    bool is_followed;        /* a regular file that grows */
    bool may_be_mid_line;    /* the latest bytes are the first of a device that was already sending */
    fusion_channel *channel; /* of a source that is reopened; otherwise NULL */
} fusion_source;

typedef enum {
    FUSION_SOURCE_BYTES,
    FUSION_SOURCE_WAIT,
    FUSION_SOURCE_INTERRUPTED, /* the next bytes do not carry on from the last */
    FUSION_SOURCE_END,
    FUSION_SOURCE_FAILED,
} fusion_source_result;

/* Waits for no writer, server or device. There is nothing to close after a failure. */
bool fusion_source_open(fusion_source *source, const char *address, unsigned flags, fusion_error *error);
void fusion_source_close(fusion_source *source);

/* Reads up to FUSION_READ_SIZE bytes. It blocks only to look up a host's name. */
fusion_source_result fusion_source_read(fusion_source *source, char *buffer, size_t *size, fusion_error *error);

/* How many datagrams the kernel has dropped since the last call. */
uint64_t fusion_source_take_lost(fusion_source *source);

/* Blocks until there may be something to read. */
void fusion_source_wait(const fusion_source *source);

/* Goes back to the start of a file. */
void fusion_source_rewind(fusion_source *source);

#endif
