/* The tables and records of the daemon's store. Records are stored as they are, so they have no padding. */
#ifndef FUSION_STORE_DAEMON_FORMAT_H
#define FUSION_STORE_DAEMON_FORMAT_H

#include "output/row_file.h"
#include "store/records.h"

#define FUSION_DAEMON_STORE_KIND 0x46555f44 /* "FU_D" */

/* A sensor's `place` is its place in the states, or -1 once it has left the system; its id is never used again. */
#define FUSION_DAEMON_SCHEMA                                                                                           \
    FUSION_COMMON_SCHEMA                                                                                               \
    "CREATE TABLE sensors (id INTEGER PRIMARY KEY, name TEXT NOT NULL, fingerprint INTEGER NOT NULL,"                  \
    " place INTEGER NOT NULL, noise_size INTEGER NOT NULL, lane BLOB NOT NULL);"                                       \
    "CREATE TABLE pending (id INTEGER PRIMARY KEY, sensor INTEGER NOT NULL, newest INTEGER NOT NULL,"                  \
    " reports BLOB NOT NULL);"                                                                                         \
    "CREATE INDEX pending_by_time ON pending (newest);"                                                                \
    "CREATE TABLE recording (id INTEGER PRIMARY KEY, era INTEGER NOT NULL, stored_at INTEGER NOT NULL,"                \
    " oldest INTEGER NOT NULL, size INTEGER NOT NULL, reports BLOB NOT NULL);"

typedef struct {
    char name[32];
    uint64_t content;
    uint64_t block;
    uint64_t lag;
    uint64_t depth;
} fusion_method_fact;

typedef struct {
    fusion_time frontier;
    uint64_t era;
    uint64_t row_count;
    fusion_row_mark rows;
} fusion_timeline_fact;

typedef struct {
    uint64_t identity; /* a hash of the row's id, name and place, which have no checksum of their own */
    uint64_t stream;
    uint64_t received;
    fusion_counts at_node;
    fusion_counts counts;
    fusion_time watermark;
    fusion_time repeats_until;
    fusion_time revised_epoch;
    uint64_t revised_count;
    fusion_time position;
    fusion_time stride;
    fusion_time run_start;
    uint64_t pending; /* how many of its reports the store must have */
    uint32_t standing;
    uint16_t finished;
    uint16_t unused;
} fusion_sensor_queue_record;

#endif
