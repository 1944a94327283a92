/* What both stores share: facts, runs of reports, the tracks' states, and the check that a store is this system's. */
#ifndef FUSION_STORE_RECORDS_H
#define FUSION_STORE_RECORDS_H

#include "engine/checkpoint.h"
#include "store/database.h"

#define FUSION_COMMON_SCHEMA                                                                                           \
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;"                                   \
    "CREATE TABLE tracks (name TEXT PRIMARY KEY, last INTEGER NOT NULL, state BLOB NOT NULL);"

/* Beyond this size a run of reports is stored, and another begun. */
#define FUSION_RUN_BYTES ((size_t)256 << 10)

/* Reads the next report of a run. Returns false at the end, or once the database has failed. */
bool fusion_store_next_report(fusion_database *database, fusion_codec *run, fusion_report_buffer *buffer);

/* Writes or reads the fields of a value. */
typedef void fusion_coder(void *value, fusion_codec *codec);

/* A fact is a named record. Returns false, leaving `value` alone, if the store has none. */
bool fusion_fact_load(fusion_database *database, const char *name, fusion_coder *code, void *value);
void fusion_fact_save(fusion_database *database, const char *name, fusion_coder *code, void *value);

/* All of a store's lasting facts come with its first commit. Records damage if it has some, but not this one. */
bool fusion_fact_require(fusion_database *database, const char *name, fusion_coder *code, void *value);

/* Fails the database if it was written for another state or model, or with tracks where there are none now. */
void fusion_store_check_model(fusion_database *database, const fusion_setup *setup);
void fusion_store_save_model(fusion_database *database, const fusion_setup *setup);

/* Writes or reads the fields of a track's state. */
typedef void fusion_state_coder(void *context, void *state, fusion_codec *codec);

/* Loading also makes the table note its changes, which saving then writes. */
void fusion_store_load_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_coder *code,
                              void *context);
void fusion_store_save_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_coder *code,
                              void *context);

#endif
