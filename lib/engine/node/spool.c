#include "engine/node/spool.h"

#include "base/memory.h"
#include "linalg/dense.h"

#define KEPT_CAPACITY 16384 /* entries; the memory of a longer outage is given back */

void fusion_spool_init(fusion_spool *spool, size_t record_size, bool has_tracks, uint64_t limit_bytes, uint64_t stream)
{
    size_t size = sizeof(fusion_spooled) + record_size * sizeof(double) + (has_tracks ? FUSION_TRACK_NAME_SIZE : 0);
    size_t capacity = 8; /* the ring's is a power of two */
    while ((uint64_t)capacity * 2 * size <= limit_bytes && capacity < SIZE_MAX / 4 / size) {
        capacity *= 2;
    }
    *spool = (fusion_spool){.entries = {.item_size = size},
                            .record_size = record_size,
                            .has_tracks = has_tracks,
                            .limit = capacity - fusion_min_size(capacity / 4, 256),
                            .stream = stream,
                            .first = 1};
}

void fusion_spool_clear(fusion_spool *spool)
{
    fusion_ring_clear(&spool->entries);
}

void fusion_spool_add(fusion_spool *spool, const fusion_record *record)
{
    fusion_spooled *entry = fusion_ring_append(&spool->entries);
    *entry = (fusion_spooled){.epoch = record->epoch, .flags = record->flags};
    fusion_copy(spool->record_size, record->values, entry->values);
    if (spool->has_tracks) {
        strncpy((char *)(entry->values + spool->record_size), record->track, FUSION_TRACK_NAME_SIZE);
    }
}

void fusion_spool_set_basis(fusion_spool *spool, uint16_t basis, uint16_t connection)
{
    fusion_spooled *newest = fusion_ring_at(&spool->entries, spool->entries.count - 1);
    newest->basis = basis;
    newest->connection = connection;
}

void fusion_spool_set_stream(fusion_spool *spool, uint64_t stream)
{
    spool->stream = stream;
}

void fusion_spool_trim(fusion_spool *spool, uint64_t number)
{
    if (number < spool->first || number > spool->ready) {
        return;
    }
    fusion_ring_drop_front(&spool->entries, (size_t)(number + 1 - spool->first));
    spool->first = number + 1;
    if (spool->entries.count == 0 && spool->entries.capacity > KEPT_CAPACITY) {
        fusion_ring_clear(&spool->entries);
    }
}
