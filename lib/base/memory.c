#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

static void *checked(void *block)
{
    if (block == NULL) {
        abort();
    }
    return block;
}

void *fusion_alloc(size_t count, size_t size)
{
    return checked(calloc(fusion_max_size(count, 1), fusion_max_size(size, 1)));
}

void *fusion_resize(void *block, size_t count, size_t size)
{
    return checked(reallocarray(block, fusion_max_size(count, 1), fusion_max_size(size, 1)));
}

double *fusion_doubles(size_t count)
{
    return fusion_alloc(count, sizeof(double));
}

char *fusion_string_copy(const char *text)
{
    return checked(strdup(text));
}
