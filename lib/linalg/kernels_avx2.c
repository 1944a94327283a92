/* The kernels with AVX2 and FMA. Only they are compiled for it, so the same program runs on an older processor. */
#include "linalg/kernels.h"

#ifdef __x86_64__

#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#include "linalg/kernels_template.h"

static fusion_kernels choose(size_t n)
{
    return kernels_for(n);
}

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

fusion_kernels fusion_avx2_kernels(size_t n)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? choose(n) : (fusion_kernels){0};
}

#else

fusion_kernels fusion_avx2_kernels(size_t n)
{
    (void)n;
    return (fusion_kernels){0};
}

#endif
