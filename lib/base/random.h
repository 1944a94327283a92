/* Seeded pseudo-random numbers (SplitMix64). Not for keys. */
#ifndef FUSION_BASE_RANDOM_H
#define FUSION_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t state;
} fusion_random;

/* Different streams of one seed are unrelated. */
fusion_random fusion_random_seeded(uint64_t seed, uint64_t stream);

uint64_t fusion_random_bits(fusion_random *random);
size_t fusion_random_below(fusion_random *random, size_t limit);
double fusion_random_uniform(fusion_random *random); /* in (0, 1) */
double fusion_random_normal(fusion_random *random);  /* mean 0, variance 1 */

#endif
