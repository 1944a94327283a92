/* The kernels for any processor. The compiler maps their vectors to what there is, such as NEON or SSE2. */
#define LANES 2
#include "linalg/kernels_template.h"

fusion_kernels fusion_portable_kernels(size_t n)
{
    return kernels_for(n);
}
