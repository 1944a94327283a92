#include "base/random.h"

#include <math.h>

fusion_random fusion_random_seeded(uint64_t seed, uint64_t stream)
{
    fusion_random random = {seed};
    random.state = fusion_random_bits(&random) ^ stream;
    random.state = fusion_random_bits(&random);
    return random;
}

uint64_t fusion_random_bits(fusion_random *random)
{
    random->state += UINT64_C(0x9e3779b97f4a7c15);
    uint64_t bits = random->state;
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

size_t fusion_random_below(fusion_random *random, size_t limit)
{
    return (size_t)(fusion_random_bits(random) % limit);
}

double fusion_random_uniform(fusion_random *random)
{
    return ((double)(fusion_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

double fusion_random_normal(fusion_random *random)
{
    /* Box-Muller. */
    double radius = sqrt(-2 * log(fusion_random_uniform(random)));
    return radius * cos(2 * M_PI * fusion_random_uniform(random));
}
