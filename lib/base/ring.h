/* A double-ended queue of items of one size. It allocates only to grow, which moves the items. */
#ifndef FUSION_BASE_RING_H
#define FUSION_BASE_RING_H

#include <stddef.h>

/* Starts as zeros with an item_size, which is a multiple of 8. */
typedef struct {
    size_t item_size;
    size_t count;
    size_t first;
    size_t capacity; /* 0 or a power of two */
    char *items;
} fusion_ring;

static inline void *fusion_ring_at(const fusion_ring *ring, size_t index)
{
    return ring->items + ((ring->first + index) & (ring->capacity - 1)) * ring->item_size;
}

static inline void fusion_ring_drop_front(fusion_ring *ring, size_t count)
{
    ring->first += count;
    ring->count -= count;
}

/* Makes room for an item at `index`, moving the later ones, and returns it unset. */
void *fusion_ring_insert(fusion_ring *ring, size_t index);

static inline void *fusion_ring_append(fusion_ring *ring)
{
    return ring->count < ring->capacity ? fusion_ring_at(ring, ring->count++) : fusion_ring_insert(ring, ring->count);
}

/* Empties the ring and frees its memory. It can be used again. */
void fusion_ring_clear(fusion_ring *ring);

#endif
