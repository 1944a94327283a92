#include "base/ring.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

/* Doubles a full ring. The items that had wrapped around go after the others. */
static void grow(fusion_ring *ring)
{
    size_t old = ring->capacity;
    ring->capacity = old > 0 ? 2 * old : 2;
    ring->items = fusion_resize(ring->items, ring->capacity, ring->item_size);
    ring->first = old > 0 ? ring->first & (old - 1) : 0;
    memcpy(ring->items + old * ring->item_size, ring->items, ring->first * ring->item_size);
}

void *fusion_ring_insert(fusion_ring *ring, size_t index)
{
    if (ring->count == ring->capacity) {
        grow(ring);
    }
    for (size_t i = ring->count++; i > index; i--) {
        memcpy(fusion_ring_at(ring, i), fusion_ring_at(ring, i - 1), ring->item_size);
    }
    return fusion_ring_at(ring, index);
}

void fusion_ring_clear(fusion_ring *ring)
{
    free(ring->items);
    *ring = (fusion_ring){.item_size = ring->item_size};
}
