#include "store/database.h"

#include "base/little_endian.h"
#include "base/memory.h"
#include "os/log.h"
#include "os/process.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_STATEMENTS 48
#define BUSY_TIMEOUT_MS 1000

struct fusion_database {
    fusion_bytes path;
    int lock;
    sqlite3 *handle;
    int64_t version;
    int64_t upgrading_from; /* 0 if it is not */
    bool failed;
    fusion_error error;
    size_t statement_count;
    const char *texts[MAX_STATEMENTS];
    sqlite3_stmt *statements[MAX_STATEMENTS];
    fusion_bytes record; /* that is being written */
    fusion_bytes sealed; /* the record that is bound, with its checksum */
};

const char *fusion_database_path(const fusion_database *database)
{
    return (const char *)database->path.data;
}

int64_t fusion_database_version(const fusion_database *database)
{
    return database->version;
}

bool fusion_database_check(const fusion_database *database, fusion_error *error)
{
    if (database->failed) {
        *error = database->error;
    }
    return !database->failed;
}

void fusion_database_fail(fusion_database *database, const char *format, ...)
{
    if (database->failed) {
        return;
    }
    fusion_error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    fusion_fail(&database->error, "%s: %s", fusion_database_path(database), cause.text);
    database->failed = true;
}

void fusion_database_damaged(fusion_database *database, const char *what)
{
    fusion_database_fail(database, "the store is damaged (%s). " FUSION_STORE_UNTOUCHED, what);
}

/* When a commit fails, only the log's own file remembers why. */
static int system_cause(sqlite3 *handle, int primary)
{
    int cause = sqlite3_system_errno(handle);
    sqlite3_file *log = NULL;
    if (cause == 0 && primary == SQLITE_IOERR &&
        sqlite3_file_control(handle, NULL, SQLITE_FCNTL_JOURNAL_POINTER, (void *)&log) == SQLITE_OK && log != NULL &&
        log->pMethods != NULL) {
        log->pMethods->xFileControl(log, SQLITE_FCNTL_LAST_ERRNO, &cause);
    }
    return cause;
}

static bool succeeded(fusion_database *database, int code)
{
    int primary = code & 0xff;
    if (primary == SQLITE_OK || primary == SQLITE_ROW || primary == SQLITE_DONE) {
        return true;
    }
    int system = system_cause(database->handle, primary);
    const char *message = sqlite3_errmsg(database->handle);
    if (primary == SQLITE_CORRUPT || primary == SQLITE_NOTADB || primary == SQLITE_ERROR) {
        fusion_database_damaged(database, message);
    } else if (primary == SQLITE_FULL || (primary == SQLITE_IOERR && (system == ENOSPC || system == EDQUOT))) {
        fusion_database_fail(database, "cannot store: the disk is full. All that was stored before is intact; make "
                                       "room and start again");
    } else {
        fusion_database_fail(database, "cannot use the store: %s%s%s. All that was stored before is intact", message,
                             system != 0 ? ": " : "", system != 0 ? strerror(system) : "");
    }
    return false;
}

/* Multiply and shift, a word at a time. */
static uint64_t checksum(const uint8_t *data, size_t size)
{
    uint64_t sum = size;
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint8_t tail[sizeof(uint64_t)] = {0};
        const uint8_t *word = size - at >= sizeof tail ? data + at : memcpy(tail, data + at, size - at);
        sum = (sum ^ fusion_load_le64(word)) * UINT64_C(0x9e3779b97f4a7c15);
        sum ^= sum >> 32;
    }
    return sum;
}

static void seal(fusion_bytes *record)
{
    uint64_t sum = checksum(record->data, record->size);
    fusion_store_le64(fusion_bytes_reserve(record, sizeof sum), sum);
    record->size += sizeof sum;
}

static fusion_codec unseal(fusion_database *database, const uint8_t *data, size_t sealed_size)
{
    size_t size = sealed_size - sizeof(uint64_t);
    if (data == NULL || sealed_size < sizeof(uint64_t) || fusion_load_le64(data + size) != checksum(data, size)) {
        fusion_database_damaged(database, "a checksum is wrong");
        return fusion_codec_reader("", 0);
    }
    return fusion_codec_reader(data, size);
}

static int bind_blob(fusion_database *database, sqlite3_stmt *statement, int place, const fusion_bytes *record)
{
    fusion_bytes *sealed = &database->sealed;
    sealed->size = 0;
    fusion_bytes_append(sealed, record->data, record->size);
    seal(sealed);
    return sqlite3_bind_blob64(statement, place, sealed->data, sealed->size, SQLITE_STATIC);
}

static sqlite3_stmt *prepared(fusion_database *database, const char *sql)
{
    size_t i = 0;
    while (i < database->statement_count && database->texts[i] != sql) {
        i++;
    }
    if (i == database->statement_count) {
        if (i == MAX_STATEMENTS) {
            fusion_database_fail(database, "too many kinds of statement");
        } else if (succeeded(database, sqlite3_prepare_v2(database->handle, sql, -1, &database->statements[i], NULL))) {
            database->texts[database->statement_count++] = sql;
        }
    }
    return database->failed ? NULL : database->statements[i];
}

static sqlite3_stmt *bound(fusion_database *database, const char *sql, const char *types, va_list arguments)
{
    sqlite3_stmt *statement = database->failed ? NULL : prepared(database, sql);
    for (int place = 1; statement != NULL && *types != '\0'; place++, types++) {
        if (*types == 'i') {
            succeeded(database, sqlite3_bind_int64(statement, place, va_arg(arguments, int64_t)));
        } else if (*types == 't') {
            succeeded(database,
                      sqlite3_bind_text(statement, place, va_arg(arguments, const char *), -1, SQLITE_STATIC));
        } else {
            succeeded(database, bind_blob(database, statement, place, va_arg(arguments, const fusion_bytes *)));
        }
    }
    return statement;
}

sqlite3_stmt *fusion_database_query(fusion_database *database, const char *sql, const char *types, ...)
{
    va_list arguments;
    va_start(arguments, types);
    sqlite3_stmt *statement = bound(database, sql, types, arguments);
    va_end(arguments);
    return statement;
}

bool fusion_database_next(fusion_database *database, sqlite3_stmt *query)
{
    int code = database->failed ? SQLITE_DONE : sqlite3_step(query);
    if (code != SQLITE_ROW && query != NULL) {
        succeeded(database, code);
        sqlite3_reset(query);
        sqlite3_clear_bindings(query);
    }
    return code == SQLITE_ROW;
}

void fusion_database_run(fusion_database *database, const char *sql, const char *types, ...)
{
    va_list arguments;
    va_start(arguments, types);
    sqlite3_stmt *statement = bound(database, sql, types, arguments);
    va_end(arguments);
    while (fusion_database_next(database, statement)) {
    }
}

int64_t fusion_database_integer(fusion_database *database, const char *sql)
{
    int64_t value = 0;
    for (sqlite3_stmt *query = fusion_database_query(database, sql, ""); fusion_database_next(database, query);) {
        value = sqlite3_column_int64(query, 0);
    }
    return value;
}

const char *fusion_database_text(sqlite3_stmt *query, int column)
{
    const char *text = (const char *)sqlite3_column_text(query, column);
    return text != NULL ? text : "";
}

fusion_codec fusion_database_write(fusion_database *database)
{
    database->record.size = 0;
    return fusion_codec_writer(&database->record);
}

fusion_codec fusion_database_read(fusion_database *database, sqlite3_stmt *query, int column)
{
    const uint8_t *data = sqlite3_column_blob(query, column);
    return unseal(database, data, (size_t)sqlite3_column_bytes(query, column));
}

bool fusion_database_finish(fusion_database *database, fusion_codec *codec, const char *what)
{
    fusion_codec_fault fault = fusion_codec_finish(codec);
    if (fault == FUSION_CODEC_UNKNOWN_FIELD) {
        fusion_database_fail(database, "the store is from a later release: it has a field that this program does not "
                                       "know. " FUSION_STORE_UNTOUCHED);
    } else if (fault != FUSION_CODEC_OK) {
        fusion_database_damaged(database, what);
    }
    return !database->failed;
}

static void execute(fusion_database *database, const char *sql)
{
    if (!database->failed) {
        succeeded(database, sqlite3_exec(database->handle, sql, NULL, NULL, NULL));
    }
}

typedef struct {
    fusion_database *database;
    fusion_converter *convert;
    void *context;
    const char *what;
} conversion;

static void convert_value(sqlite3_context *call, int count, sqlite3_value **values)
{
    (void)count;
    const conversion *self = sqlite3_user_data(call);
    fusion_bytes *sealed = &self->database->sealed;
    const uint8_t *data = sqlite3_value_blob(values[0]);
    fusion_codec from = unseal(self->database, data, (size_t)sqlite3_value_bytes(values[0]));
    fusion_codec to = fusion_codec_writer(sealed);
    sealed->size = 0;
    self->convert(self->context, &from, &to);
    seal(sealed);
    if (fusion_database_finish(self->database, &from, self->what)) {
        sqlite3_result_blob64(call, sealed->data, sealed->size, SQLITE_TRANSIENT);
    } else {
        sqlite3_result_error(call, self->what, -1);
    }
}

void fusion_database_convert(fusion_database *database, const char *sql, fusion_converter *convert, void *context,
                             const char *what)
{
    conversion self = {database, convert, context, what};
    int flags = SQLITE_UTF8 | SQLITE_DIRECTONLY;
    if (!database->failed && succeeded(database, sqlite3_create_function(database->handle, "convert", 1, flags, &self,
                                                                         convert_value, NULL, NULL))) {
        execute(database, sql);
        sqlite3_create_function(database->handle, "convert", 1, flags, NULL, NULL, NULL, NULL);
    }
}

void fusion_database_begin_upgrade(fusion_database *database)
{
    execute(database, "BEGIN IMMEDIATE");
    database->upgrading_from = database->version;
    database->version = FUSION_STORE_VERSION;
}

void fusion_database_end_upgrade(fusion_database *database)
{
    if (database->upgrading_from == 0) {
        return;
    }
    char sql[64];
    snprintf(sql, sizeof sql, "PRAGMA user_version = %d; COMMIT", FUSION_STORE_VERSION);
    execute(database, sql);
    if (!database->failed) {
        fusion_log(FUSION_LOG_INFO, "%s: migrated from format version %lld to %d", fusion_database_path(database),
                   (long long)database->upgrading_from, FUSION_STORE_VERSION);
    }
    database->upgrading_from = 0;
}

/* The lock is on a file of its own, since closing any descriptor of the database would drop SQLite's locks. */
static void take_lock(fusion_database *database)
{
    fusion_bytes name = {0};
    fusion_bytes_printf(&name, "%s.lock", fusion_database_path(database));
    database->lock = open((const char *)name.data, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (database->lock < 0) {
        fusion_database_fail(database, "cannot open the store: %s", strerror(errno));
    } else if (!fusion_lock(database->lock)) {
        fusion_database_fail(database, "the store is in use: another process is already running on it");
    }
    fusion_bytes_clear(&name);
}

static void check_contents(fusion_database *database, int32_t kind, bool thoroughly)
{
    database->version = fusion_database_integer(database, "PRAGMA user_version");
    if (fusion_database_integer(database, "PRAGMA application_id") != kind) {
        fusion_database_fail(database, "this is not a store of this program. " FUSION_STORE_UNTOUCHED);
    } else if (database->version < 1 || database->version > FUSION_STORE_VERSION) {
        fusion_database_fail(
            database, "the store has format version %lld, and this program reads version %d. " FUSION_STORE_UNTOUCHED,
            (long long)database->version, FUSION_STORE_VERSION);
    }
    sqlite3_stmt *query = thoroughly ? fusion_database_query(database, "PRAGMA quick_check(1)", "") : NULL;
    while (query != NULL && fusion_database_next(database, query)) {
        if (strcmp(fusion_database_text(query, 0), "ok") != 0) {
            fusion_database_damaged(database, "SQLite's check fails");
        }
    }
}

static void create(fusion_database *database, int32_t kind, const char *schema)
{
    fusion_bytes sql = {0};
    fusion_bytes_printf(&sql,
                        "PRAGMA journal_mode = WAL; BEGIN; PRAGMA application_id = %d; PRAGMA user_version = %d; "
                        "%s COMMIT;",
                        kind, FUSION_STORE_VERSION, schema);
    execute(database, (const char *)sql.data);
    fusion_bytes_clear(&sql);
}

fusion_database *fusion_database_open(const char *dir, const char *name, int32_t kind, const char *schema,
                                      fusion_database_mode mode)
{
    static const char *const syncs[] = {"PRAGMA synchronous = OFF", "PRAGMA synchronous = NORMAL",
                                        "PRAGMA synchronous = FULL", "BEGIN"};
    bool reading = mode == FUSION_OPEN_TO_READ;
    fusion_database *database = fusion_alloc(1, sizeof *database);
    database->lock = -1;
    fusion_bytes_printf(&database->path, "%s%s%s", dir, name[0] != '\0' ? "/" : "", name);
    if (!reading) {
        fusion_make_folders(dir);
        take_lock(database);
    } else if (access(fusion_database_path(database), R_OK) != 0) {
        fusion_database_fail(database, "cannot open the store: %s", strerror(errno));
    }
    int flags = SQLITE_OPEN_NOMUTEX | (reading ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
    if (database->failed ||
        !succeeded(database, sqlite3_open_v2(fusion_database_path(database), &database->handle, flags, NULL))) {
        return database;
    }
    sqlite3_busy_timeout(database->handle, BUSY_TIMEOUT_MS);
    execute(database, syncs[mode]);
    execute(database, "PRAGMA journal_size_limit = 8000000");
    if (!reading && fusion_database_integer(database, "SELECT count(*) FROM sqlite_master") == 0) {
        create(database, kind, schema);
    }
    check_contents(database, kind, !reading);
    return database;
}

void fusion_database_close(fusion_database *database)
{
    if (database == NULL) {
        return;
    }
    for (size_t i = 0; i < database->statement_count; i++) {
        sqlite3_finalize(database->statements[i]);
    }
    if (database->failed && database->handle != NULL) { /* leave the files exactly as they are */
        sqlite3_db_config(database->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    }
    sqlite3_close(database->handle);
    if (database->lock >= 0) {
        close(database->lock);
    }
    fusion_bytes_clear(&database->path);
    fusion_bytes_clear(&database->record);
    fusion_bytes_clear(&database->sealed);
    free(database);
}
