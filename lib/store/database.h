/* One SQLite file with a format version, for one process at a time.
 *
 * The first failure sticks: later calls do nothing, and fusion_database_check reports it. So a run of statements needs
 * one check, and a transaction with a failure in it is never committed. */
#ifndef FUSION_STORE_DATABASE_H
#define FUSION_STORE_DATABASE_H

#include "base/codec.h"

#include <sqlite3.h>

/* The version of both stores' format, which docs/operation.md describes. A new field needs no new version. */
#define FUSION_STORE_VERSION 2

/* How an error on opening a store ends. */
#define FUSION_STORE_UNTOUCHED "Nothing in it was changed; move it away to start afresh"

/* What is damaged, if a record with a good checksum cannot be read. */
#define FUSION_WRONG_RECORD "a record has the wrong size"
#define FUSION_WRONG_RUN "a report is cut short"
#define FUSION_WRONG_STATE "a filter's state does not fit"

typedef enum {
    FUSION_SYNC_NEVER,   /* for tests */
    FUSION_SYNC_LAZILY,  /* a commit survives the process; a power cut may take back the last few */
    FUSION_SYNC_ALWAYS,  /* a commit survives a power cut */
    FUSION_OPEN_TO_READ, /* beside the process that owns it */
} fusion_database_mode;

typedef struct fusion_database fusion_database;

/* Opens a file, and makes it with `schema` if it is new. `kind` tells the stores apart. It may be of an earlier
 * version. Never NULL: check it. */
fusion_database *fusion_database_open(const char *dir, const char *name, int32_t kind, const char *schema,
                                      fusion_database_mode mode);
void fusion_database_close(fusion_database *database);

const char *fusion_database_path(const fusion_database *database);

/* The version of the file's records. */
int64_t fusion_database_version(const fusion_database *database);

/* Returns false, with the first failure, if there has been one. */
bool fusion_database_check(const fusion_database *database, fusion_error *error);

/* Records a failure of the caller's own; the message gets the path in front. */
void fusion_database_fail(fusion_database *database, const char *format, ...) FUSION_PRINTF(2, 3);
void fusion_database_damaged(fusion_database *database, const char *what);

/* Binds a statement's parameters, a letter of `types` each: i for an int64_t, t for text, and b for a fusion_bytes
 * pointer, at most once, whose content is stored with a checksum. `sql` is a literal, by which the statement is cached.
 * The first then runs it; the second returns it for fusion_database_next. */
void fusion_database_run(fusion_database *database, const char *sql, const char *types, ...);
sqlite3_stmt *fusion_database_query(fusion_database *database, const char *sql, const char *types, ...);

/* Steps to the next row. Call it until it returns false. */
bool fusion_database_next(fusion_database *database, sqlite3_stmt *query);

/* The one integer that a query without parameters gives; 0 if it gives none. */
int64_t fusion_database_integer(fusion_database *database, const char *sql);

/* A column's text, never NULL. */
const char *fusion_database_text(sqlite3_stmt *query, int column);

/* A writer of a new record, in a buffer of the database's. Bind its `out` as b before the next is begun. */
fusion_codec fusion_database_write(fusion_database *database);

/* A reader of a column that was bound as b, valid until the query's next row. If the checksum is wrong, it records
 * damage, and the reader finds nothing. */
fusion_codec fusion_database_read(fusion_database *database, sqlite3_stmt *query, int column);

/* Ends such a reading, and records its fault if it has one, with `what` as the damage. Returns whether all is well. */
bool fusion_database_finish(fusion_database *database, fusion_codec *codec, const char *what);

/* Reads a record in one form and writes it in another. */
typedef void fusion_converter(void *context, fusion_codec *from, fusion_codec *to);

/* Runs a statement in which convert(COLUMN) stands for the converted record. `what` is as above. */
void fusion_database_convert(fusion_database *database, const char *sql, fusion_converter *convert, void *context,
                             const char *what);

/* What is done between these two is one transaction, which ends with the file at the present version. After a failure
 * in between, the file stays as it was. The second does nothing without the first. */
void fusion_database_begin_upgrade(fusion_database *database);
void fusion_database_end_upgrade(fusion_database *database);

#endif
