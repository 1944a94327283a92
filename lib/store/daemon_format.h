/* The tables of the daemon's store, and the fact that a reader of its recording needs too. */
#ifndef FUSION_STORE_DAEMON_FORMAT_H
#define FUSION_STORE_DAEMON_FORMAT_H

#include "store/records.h"

#define FUSION_DAEMON_STORE_KIND 0x46555f44 /* "FU_D" */

/* A sensor's `place` is its place in the states, or -1 once it has left the system; its id is never used again.
 * A recorded run's `format` is the version that it was written under. */
#define FUSION_DAEMON_SCHEMA                                                                                           \
    FUSION_COMMON_SCHEMA                                                                                               \
    "CREATE TABLE sensors (id INTEGER PRIMARY KEY, name TEXT NOT NULL, fingerprint INTEGER NOT NULL,"                  \
    " place INTEGER NOT NULL, noise_size INTEGER NOT NULL, lane BLOB NOT NULL);"                                       \
    "CREATE TABLE pending (id INTEGER PRIMARY KEY, sensor INTEGER NOT NULL, newest INTEGER NOT NULL,"                  \
    " reports BLOB NOT NULL);"                                                                                         \
    "CREATE INDEX pending_by_time ON pending (newest);"                                                                \
    "CREATE TABLE recording (id INTEGER PRIMARY KEY, era INTEGER NOT NULL, stored_at INTEGER NOT NULL,"                \
    " oldest INTEGER NOT NULL, size INTEGER NOT NULL, reports BLOB NOT NULL, format INTEGER NOT NULL);"

typedef struct {
    char name[32];
    uint64_t block;
    uint64_t lag;
    size_t depth;
} fusion_method_fact;

static inline void fusion_method_fact_code(void *value, fusion_codec *codec)
{
    fusion_method_fact *fact = value;
    fusion_code_text(codec, 1, fact->name, sizeof fact->name);
    fact->block = fusion_code_u64(codec, 2, fact->block);
    fact->lag = fusion_code_u64(codec, 3, fact->lag);
    fact->depth = (size_t)fusion_code_unsigned(codec, 4, fact->depth, FUSION_MAX_ESTIMATE);
}

#endif
