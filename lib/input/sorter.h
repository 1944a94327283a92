/* Sorts records by time, stably and within a few MB: what does not fit goes through a nameless temporary file. */
#ifndef FUSION_INPUT_SORTER_H
#define FUSION_INPUT_SORTER_H

#include "base/error.h"
#include "base/time.h"

#include <stddef.h>

#define FUSION_SORT_MEMORY ((size_t)2 << 20)

/* The start of each record. No two have the same `order`, which decides between equal times. */
typedef struct {
    fusion_time time;
    uint64_t order;
} fusion_sort_key;

typedef struct fusion_sorter fusion_sorter;

/* `record_size` is a multiple of 8. */
fusion_sorter *fusion_sorter_new(size_t record_size, size_t memory);
void fusion_sorter_destroy(fusion_sorter *sorter);

/* Where to write the next record. NULL on failure. */
void *fusion_sorter_add(fusion_sorter *sorter, fusion_error *error);

/* After the last one is added. The record lasts until the next call, and is NULL at the end. False on failure. */
bool fusion_sorter_next(fusion_sorter *sorter, const void **record, fusion_error *error);

#endif
