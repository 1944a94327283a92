/* The daemon's store: the final states, the pending reports and each node's stream cursor, always from one and the same
 * moment; and on request a recording of the reports. */
#ifndef FUSION_STORE_DAEMON_STORE_H
#define FUSION_STORE_DAEMON_STORE_H

#include "engine/fuser/engine.h"
#include "engine/fuser/stream_cursor.h"
#include "output/row_file.h"
#include "store/database.h"

#define FUSION_DAEMON_STORE_NAME "fusiond.sqlite"

typedef struct {
    const char *dir;
    fusion_database_mode mode;
    fusion_time record;    /* how long reports are kept, by the wall clock; 0 for no recording */
    uint64_t record_limit; /* bytes */
} fusion_daemon_store_options;

typedef struct fusion_daemon_store fusion_daemon_store;

/* Opens the file and restores what it has into a new engine, the stream cursors and `rows`. It writes only to migrate a
 * file that it accepts. The engine and the stream cursors are borrowed, and each commit stores them. Returns NULL on
 * failure. */
fusion_daemon_store *fusion_daemon_store_open(const fusion_daemon_store_options *options, fusion_engine *engine,
                                              fusion_stream_cursor *cursors, fusion_row_mark *rows, fusion_time now,
                                              fusion_error *error);
void fusion_daemon_store_close(fusion_daemon_store *store);

/* Goes on with an engine and stream cursors that have taken over from the former ones, which must still exist. */
void fusion_daemon_store_rebind(fusion_daemon_store *store, const fusion_daemon_store_options *options,
                                fusion_engine *engine, fusion_stream_cursor *cursors);

/* Adds a report to the recording, if there is one, with the next commit. */
void fusion_daemon_store_record(fusion_daemon_store *store, size_t sensor, const fusion_sample *content,
                                uint32_t flags);

/* `rows` is how far the rows are safely written. */
bool fusion_daemon_store_commit(fusion_daemon_store *store, fusion_row_mark rows, fusion_time wall,
                                fusion_error *error);

#endif
