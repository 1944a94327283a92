/* One SQLite file with a format version, for one process at a time.
 *
 * The first failure sticks: later calls do nothing, and fusion_database_check reports it. So a run of statements needs
 * one check, and a transaction with a failure in it is never committed. */
#ifndef FUSION_STORE_DATABASE_H
#define FUSION_STORE_DATABASE_H

#include "base/bytes.h"

#include <sqlite3.h>

/* The version of both stores' format. docs/operation.md describes it. */
#define FUSION_STORE_VERSION 1

/* How an error on opening a store ends. */
#define FUSION_STORE_UNTOUCHED "Nothing in it was changed; move it away to start afresh"

typedef enum {
    FUSION_SYNC_NEVER,   /* for tests */
    FUSION_SYNC_LAZILY,  /* a commit survives the process; a power cut may take back the last few */
    FUSION_SYNC_ALWAYS,  /* a commit survives a power cut */
    FUSION_OPEN_TO_READ, /* beside the process that owns it */
} fusion_database_mode;

typedef struct fusion_database fusion_database;

/* Opens a file, and makes it with `schema` if it is new. `kind` tells the stores apart. Never NULL: check it. */
fusion_database *fusion_database_open(const char *dir, const char *name, int32_t kind, const char *schema,
                                      fusion_database_mode mode);
void fusion_database_close(fusion_database *database);

const char *fusion_database_path(const fusion_database *database);

/* Returns false, with the first failure, if there has been one. */
bool fusion_database_check(const fusion_database *database, fusion_error *error);

/* Records a failure of the caller's own; the message gets the path in front. */
void fusion_database_fail(fusion_database *database, const char *format, ...) FUSION_PRINTF(2, 3);
void fusion_database_damaged(fusion_database *database, const char *what);

/* Binds a statement's parameters, a letter of `types` each: i for an int64_t, t for text, and b for a pointer and a
 * size_t, which is stored with a checksum. `sql` is a literal, by which the statement is cached.
 * The first then runs it; the second returns it for fusion_database_next. */
void fusion_database_run(fusion_database *database, const char *sql, const char *types, ...);
sqlite3_stmt *fusion_database_query(fusion_database *database, const char *sql, const char *types, ...);

/* Steps to the next row. Call it until it returns false. */
bool fusion_database_next(fusion_database *database, sqlite3_stmt *query);

/* The one integer that a query without parameters gives; 0 if it gives none. */
int64_t fusion_database_integer(fusion_database *database, const char *sql);

/* A column's text, never NULL. */
const char *fusion_database_text(sqlite3_stmt *query, int column);

/* A column that was bound as b, aligned for any type and borrowed until the next such call.
 * Returns NULL, and records damage, if the checksum is wrong. */
const void *fusion_database_blob(fusion_database *database, sqlite3_stmt *query, int column, size_t *size);

/* Copies such a column, which must have exactly this size. */
bool fusion_database_copy(fusion_database *database, sqlite3_stmt *query, int column, void *to, size_t size);

#endif
