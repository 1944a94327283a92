#include "base/hash.h"

#include <string.h>

#define FNV_PRIME UINT64_C(0x100000001b3)

void fusion_hash_bytes(uint64_t *hash, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        *hash = (*hash ^ ((const uint8_t *)bytes)[i]) * FNV_PRIME;
    }
}

void fusion_hash_integer(uint64_t *hash, uint64_t value)
{
    for (int shift = 0; shift < 64; shift += 8) {
        *hash = (*hash ^ ((value >> shift) & 0xff)) * FNV_PRIME;
    }
}

void fusion_hash_numbers(uint64_t *hash, const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double value = values[i] + 0.0; /* turns -0 into 0 */
        uint64_t bits;
        memcpy(&bits, &value, sizeof bits);
        fusion_hash_integer(hash, bits);
    }
}

void fusion_hash_text(uint64_t *hash, const char *text)
{
    fusion_hash_bytes(hash, text, strlen(text) + 1);
}
