/* What both stores share: reports as runs of bytes, the tracks' states, and the check that a store is this system's.
 * Numbers are stored as the host has them, and every supported host is little-endian. */
#ifndef FUSION_STORE_RECORDS_H
#define FUSION_STORE_RECORDS_H

#include "engine/tracks.h"
#include "store/database.h"

#define FUSION_COMMON_SCHEMA                                                                                           \
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;"                                   \
    "CREATE TABLE tracks (name TEXT PRIMARY KEY, last INTEGER NOT NULL, state BLOB NOT NULL);"

/* Beyond this size a run of reports is stored, and another begun. */
#define FUSION_RUN_BYTES ((size_t)256 << 10)

/* A flag beside those of methods/report.h: the report came from live input. */
#define FUSION_STORED_LIVE 0x8000

typedef struct {
    fusion_sample content;
    uint32_t sensor; /* its id in the store */
    uint32_t flags;
    size_t value_count;
} fusion_stored_report;

void fusion_run_append(fusion_bytes *run, const fusion_stored_report *report);

/* Reads the report at `*offset`, borrowing from the run, and moves on. Returns false at the end, or at damage. */
bool fusion_run_next(fusion_database *database, const void *run, size_t size, size_t *offset,
                     fusion_stored_report *report);

/* A fact is a named record of a fixed size. Returns false, leaving `value` alone, if the store has none. */
bool fusion_fact_load(fusion_database *database, const char *name, void *value, size_t size);
void fusion_fact_save(fusion_database *database, const char *name, const void *value, size_t size);

/* All of a store's lasting facts come with its first commit. Records damage if it has some, but not this one. */
bool fusion_fact_require(fusion_database *database, const char *name, void *value, size_t size);

/* Fails the database if it was written for another state or model, or with tracks where there are none now. */
void fusion_store_check_model(fusion_database *database, const fusion_setup *setup);
void fusion_store_save_model(fusion_database *database, const fusion_setup *setup);

/* Fills in a state from stored bytes. Returns false if they cannot be one. */
typedef bool fusion_state_loader(void *context, const void *stored, size_t size, void *state);

/* Loading also makes the table note its changes, which saving then writes. */
void fusion_store_load_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_loader *load,
                              void *context);
void fusion_store_save_tracks(fusion_database *database, fusion_tracks *tracks);

#endif
