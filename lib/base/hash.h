/* 64-bit FNV-1a over values in little-endian order, so that every host gets the same hash. */
#ifndef FUSION_BASE_HASH_H
#define FUSION_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

#define FUSION_HASH_START UINT64_C(0xcbf29ce484222325)

void fusion_hash_bytes(uint64_t *hash, const void *bytes, size_t size);
void fusion_hash_integer(uint64_t *hash, uint64_t value);
void fusion_hash_numbers(uint64_t *hash, const double *values, size_t count);
void fusion_hash_text(uint64_t *hash, const char *text);

#endif
