/* A node's records that the daemon has not acknowledged yet, numbered without gaps. */
#ifndef FUSION_ENGINE_NODE_SPOOL_H
#define FUSION_ENGINE_NODE_SPOOL_H

#include "base/ring.h"
#include "engine/node/local_tracker.h"
#include "engine/tracks.h"

/* Where there are tracks, the track's name follows the values. */
typedef struct {
    fusion_time epoch;
    uint32_t flags;
    uint16_t basis;      /* how its prior could be left out on the wire */
    uint16_t connection; /* which one that holds for; 0 for none */
    double values[];     /* methods/local.h */
} fusion_spooled;

typedef struct {
    fusion_ring entries;
    size_t record_size;
    bool has_tracks;
    size_t limit;    /* entries */
    uint64_t stream; /* names this run of numbers */
    uint64_t first;  /* the oldest entry's number */
    uint64_t ready;  /* entries up to this number are stored, and may be sent */
} fusion_spool;

void fusion_spool_init(fusion_spool *spool, size_t record_size, bool has_tracks, uint64_t limit_bytes, uint64_t stream);
void fusion_spool_clear(fusion_spool *spool);

/* The newest entry's number; first - 1 if there is none. */
static inline uint64_t fusion_spool_last(const fusion_spool *spool)
{
    return spool->first + spool->entries.count - 1;
}

static inline const fusion_spooled *fusion_spool_at(const fusion_spool *spool, uint64_t number)
{
    return fusion_ring_at(&spool->entries, (size_t)(number - spool->first));
}

static inline const char *fusion_spool_track(const fusion_spool *spool, const fusion_spooled *entry)
{
    return spool->has_tracks ? (const char *)(entry->values + spool->record_size) : "";
}

/* The limit leaves room for the revisions that one more sample may cause. */
static inline bool fusion_spool_full(const fusion_spool *spool)
{
    return spool->entries.count >= spool->limit;
}

void fusion_spool_add(fusion_spool *spool, const fusion_record *record);

/* Notes how the newest entry's prior can be left out, on this connection. */
void fusion_spool_set_basis(fusion_spool *spool, uint16_t basis, uint16_t connection);

/* The entries keep their numbers, under another stream's name. */
void fusion_spool_set_stream(fusion_spool *spool, uint64_t stream);

/* Forgets the entries up to this number. */
void fusion_spool_trim(fusion_spool *spool, uint64_t number);

#endif
