/* Words of eight bytes, the lowest first, at any address and on any host. */
#ifndef FUSION_BASE_LITTLE_ENDIAN_H
#define FUSION_BASE_LITTLE_ENDIAN_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t fusion_load_le64(const void *from)
{
    uint64_t word;
    memcpy(&word, from, sizeof word);
    return le64toh(word);
}

static inline void fusion_store_le64(void *to, uint64_t value)
{
    uint64_t word = htole64(value);
    memcpy(to, &word, sizeof word);
}

/* Copies integers or doubles from the host's order into that one, or back. */
static inline void fusion_copy_le64(size_t count, const void *from, void *to)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t word = fusion_load_le64((const char *)from + i * sizeof word);
        memcpy((char *)to + i * sizeof word, &word, sizeof word);
    }
}

#endif
