#include "store/daemon_store.h"

#include "base/hash.h"
#include "base/memory.h"
#include "model/fingerprint.h"
#include "os/log.h"
#include "store/daemon_format.h"
#include "store/version_1.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define RUN_OVERHEAD 48 /* bytes that a run takes in the file beside its reports */

typedef struct {
    int64_t id;
    uint64_t identity;  /* a hash of the row's id, name and place, which have no checksum of their own */
    uint64_t pending;   /* how many of its reports the store must have */
    fusion_bytes saved; /* its record, as the file has it */
} stored_sensor;

struct fusion_daemon_store {
    fusion_database *database;
    fusion_daemon_store_options options;
    fusion_engine *engine;
    fusion_stream_cursor *cursors;
    stored_sensor *sensors;
    size_t sensor_count;
    bool described; /* the file has the system as it is now */
    fusion_row_mark rows;
    fusion_bytes run;
    /* the recording */
    bool in_transaction;
    fusion_bytes recorded;
    uint64_t recorded_era;
    fusion_time recorded_oldest;
    uint64_t recording_size;
    int64_t new_runs; /* since the last commit */
    fusion_time wall;
};

static fusion_method_fact method_of(const fusion_engine *engine)
{
    const fusion_options *options = engine->setup.options;
    bool stacks = options->method->takes_windows;
    fusion_method_fact fact = {"", stacks ? options->block : 1, stacks ? options->lag : 0,
                               engine->fuser->filter->layout.depth};
    snprintf(fact.name, sizeof fact.name, "%s", options->method->name);
    return fact;
}

static uint64_t identity_of(int64_t id, const char *name, size_t place)
{
    uint64_t hash = FUSION_HASH_START;
    fusion_hash_integer(&hash, (uint64_t)id);
    fusion_hash_integer(&hash, place);
    fusion_hash_bytes(&hash, name, strlen(name));
    return hash;
}

static void code_timeline(void *value, fusion_codec *codec)
{
    fusion_daemon_store *store = value;
    fusion_engine *engine = store->engine;
    engine->frontier = fusion_code_signed(codec, 1, engine->frontier);
    engine->era = fusion_code_u64(codec, 2, engine->era);
    engine->row_count = fusion_code_u64(codec, 3, engine->row_count);
    store->rows.size = fusion_code_u64(codec, 4, store->rows.size);
    store->rows.hash = fusion_code_u64(codec, 5, store->rows.hash);
}

static void code_sensor(fusion_codec *codec, stored_sensor *stored, fusion_sensor_queue *queue,
                        fusion_stream_cursor *cursor)
{
    stored->identity = fusion_code_u64(codec, 1, stored->identity);
    stored->pending = fusion_code_u64(codec, 2, stored->pending);
    fusion_code_queue(codec, 3, queue);
    fusion_code_cursor(codec, 4, cursor);
}

/* After its reports, so that they do not count as new ones. */
static void restore_queue(fusion_daemon_store *store, size_t sensor, fusion_time now)
{
    stored_sensor *stored = &store->sensors[sensor];
    fusion_sensor_queue *queue = &store->engine->queues[sensor];
    fusion_codec codec = fusion_codec_reader(stored->saved.data, stored->saved.size);
    code_sensor(&codec, stored, queue, &store->cursors[sensor]);
    queue->cadence.heard_at = now;
    queue->held_since = now;
    queue->appended = 0;
    queue->disturbed = false;
    store->engine->any_doubt |= queue->standing != FUSION_CLOCK_TRUSTED;
}

/* Matches the stored sensors with the system's by name, and describes the stored states' layout. */
static void load_sensors(fusion_daemon_store *store, fusion_layout *layout)
{
    fusion_database *database = store->database;
    const fusion_system *system = store->engine->setup.system;
    sqlite3_stmt *query = fusion_database_query(
        database, "SELECT id, name, fingerprint, noise_size, lane FROM sensors WHERE place >= 0 ORDER BY place", "");
    while (fusion_database_next(database, query)) {
        const char *name = fusion_database_text(query, 1);
        size_t sensor = FUSION_SENSOR_GONE;
        int64_t noise_size = sqlite3_column_int64(query, 3);
        stored_sensor stored = {.id = sqlite3_column_int64(query, 0)};
        fusion_codec codec = fusion_database_read(database, query, 4);
        code_sensor(&codec, &stored, &(fusion_sensor_queue){0}, &(fusion_stream_cursor){0});
        fusion_database_finish(database, &codec, FUSION_WRONG_RECORD);
        if (layout->sensor_count == FUSION_MAX_SENSORS || noise_size < 0 || noise_size > FUSION_MAX_VALUES ||
            stored.identity != identity_of(stored.id, name, layout->sensor_count)) {
            fusion_database_damaged(database, "a sensor's record is wrong");
            continue;
        }
        if (fusion_system_find_sensor(system, name, &sensor)) {
            if ((uint64_t)sqlite3_column_int64(query, 2) != fusion_sensor_fingerprint(&system->sensors[sensor])) {
                fusion_database_fail(
                    database, "the store is from another model: \"sensors.%s\" has changed. " FUSION_STORE_UNTOUCHED,
                    name);
            }
            fusion_bytes_clear(&store->sensors[sensor].saved);
            fusion_bytes_append(&stored.saved, codec.in, codec.end);
            store->sensors[sensor] = stored;
        } else if (stored.pending > 0) {
            fusion_log(FUSION_LOG_WARNING,
                       "sensor %s is no longer in the file; dropped its %" PRIu64 " pending reports", name,
                       stored.pending);
        }
        layout->sensors[layout->sensor_count++] = (fusion_layout_sensor){sensor, (size_t)noise_size};
    }
}

static void load_pending(fusion_daemon_store *store, size_t sensor, fusion_time now)
{
    fusion_database *database = store->database;
    fusion_engine *engine = store->engine;
    fusion_report_buffer buffer = {0};
    const fusion_stored_report *report = &buffer.report;
    sqlite3_stmt *query = fusion_database_query(database, "SELECT reports FROM pending WHERE sensor = ? ORDER BY id",
                                                "i", store->sensors[sensor].id);
    while (fusion_database_next(database, query)) {
        fusion_codec run = fusion_database_read(database, query, 0);
        while (fusion_store_next_report(database, &run, &buffer)) {
            if (report->value_count != engine->queues[sensor].value_count) {
                fusion_database_damaged(database, "a report has the wrong size");
            } else if (report->content.time > engine->frontier) {
                fusion_engine_enqueue(engine, sensor, &report->content, report->flags & FUSION_REPORT_FLAGS,
                                      (report->flags & FUSION_STORED_LIVE) != 0 ? now : FUSION_TIME_NEVER);
            }
        }
    }
    fusion_bytes_clear(&buffer.values);
    if (engine->queues[sensor].reports.count < store->sensors[sensor].pending) {
        fusion_database_damaged(database, "reports are missing");
    }
}

typedef struct {
    fusion_fuser *fuser;
    const fusion_layout *layout;
} state_source;

static void code_state(void *context, void *state, fusion_codec *codec)
{
    const state_source *source = context;
    fusion_fuser_code(source->fuser, source->layout, state, codec);
}

static void load(fusion_daemon_store *store, fusion_time now)
{
    fusion_database *database = store->database;
    fusion_engine *engine = store->engine;
    fusion_method_fact own = method_of(engine);
    fusion_method_fact method = own;
    fusion_store_check_model(database, &engine->setup);
    fusion_fact_require(database, "method", fusion_method_fact_code, &method);
    if (strncmp(method.name, own.name, sizeof own.name) != 0 || method.block != own.block || method.lag != own.lag) {
        fusion_database_fail(database, "the store is from another method: %.31s%s. " FUSION_STORE_UNTOUCHED,
                             method.name,
                             method.block != own.block || method.lag != own.lag ? ", with another block or lag" : "");
    }
    fusion_fact_require(database, "timeline", code_timeline, store);

    fusion_layout layout = {method.depth, 0, fusion_alloc(FUSION_MAX_SENSORS, sizeof(fusion_layout_sensor))};
    load_sensors(store, &layout);
    fusion_store_load_tracks(database, &engine->tracks, code_state, &(state_source){engine->fuser, &layout});
    free(layout.sensors);
    int64_t last_id = fusion_database_integer(database, "SELECT max(id) FROM sensors");
    for (size_t i = 0; i < store->sensor_count; i++) {
        if (store->sensors[i].id != 0) {
            load_pending(store, i, now);
            restore_queue(store, i, now);
        } else {
            store->sensors[i].id = ++last_id;
        }
    }
    store->recording_size = (uint64_t)fusion_database_integer(database, "SELECT sum(size) FROM recording");
}

fusion_daemon_store *fusion_daemon_store_open(const fusion_daemon_store_options *options, fusion_engine *engine,
                                              fusion_stream_cursor *cursors, fusion_row_mark *rows, fusion_time now,
                                              fusion_error *error)
{
    fusion_daemon_store *store = fusion_alloc(1, sizeof *store);
    *store = (fusion_daemon_store){fusion_database_open(options->dir, FUSION_DAEMON_STORE_NAME,
                                                        FUSION_DAEMON_STORE_KIND, FUSION_DAEMON_SCHEMA, options->mode),
                                   *options,
                                   engine,
                                   cursors,
                                   .sensors = fusion_alloc(engine->setup.system->sensor_count, sizeof(stored_sensor)),
                                   .sensor_count = engine->setup.system->sensor_count};
    fusion_v1_migrate_daemon(store->database);
    load(store, now);
    fusion_database_end_upgrade(store->database);
    *rows = store->rows;
    if (!fusion_database_check(store->database, error)) {
        fusion_daemon_store_close(store);
        return NULL;
    }
    return store;
}

static void free_sensors(fusion_daemon_store *store)
{
    for (size_t i = 0; i < store->sensor_count; i++) {
        fusion_bytes_clear(&store->sensors[i].saved);
    }
    free(store->sensors);
}

void fusion_daemon_store_close(fusion_daemon_store *store)
{
    if (store != NULL) {
        fusion_database_close(store->database);
        fusion_bytes_clear(&store->run);
        fusion_bytes_clear(&store->recorded);
        free_sensors(store);
        free(store);
    }
}

void fusion_daemon_store_rebind(fusion_daemon_store *store, const fusion_daemon_store_options *options,
                                fusion_engine *engine, fusion_stream_cursor *cursors)
{
    const fusion_system *system = engine->setup.system;
    stored_sensor *sensors = fusion_alloc(system->sensor_count, sizeof *sensors);
    int64_t last_id = fusion_database_integer(store->database, "SELECT max(id) FROM sensors");
    for (size_t i = 0; i < system->sensor_count; i++) {
        size_t before;
        bool kept = fusion_system_find_sensor(store->engine->setup.system, system->sensors[i].name, &before);
        sensors[i].id = kept ? store->sensors[before].id : ++last_id;
    }
    free_sensors(store);
    store->sensors = sensors;
    store->sensor_count = system->sensor_count;
    store->options = *options;
    store->engine = engine;
    store->cursors = cursors;
    store->described = false;
}

static void begin(fusion_daemon_store *store)
{
    if (!store->in_transaction) {
        fusion_database_run(store->database, "BEGIN", "");
        store->in_transaction = true;
    }
}

static void save_recorded(fusion_daemon_store *store)
{
    if (store->recorded.size == 0) {
        return;
    }
    begin(store);
    size_t size = store->recorded.size + RUN_OVERHEAD;
    fusion_database_run(store->database, "INSERT INTO recording VALUES (NULL, ?, ?, ?, ?, ?, ?)", "iiiibi",
                        (int64_t)store->recorded_era, store->wall, store->recorded_oldest, (int64_t)size,
                        &store->recorded, (int64_t)FUSION_STORE_VERSION);
    store->recording_size += size;
    store->recorded.size = 0;
    store->new_runs++;
}

/* Runs that filled up before this commit have the time of the last one, which after a quiet spell is long ago. */
static void finish_recording(fusion_daemon_store *store)
{
    if (store->new_runs > 0) {
        fusion_database_run(store->database,
                            "UPDATE recording SET stored_at = ? WHERE id > (SELECT max(id) FROM recording) - ?", "ii",
                            store->wall, store->new_runs);
    }
    save_recorded(store);
    store->new_runs = 0;
}

void fusion_daemon_store_record(fusion_daemon_store *store, size_t sensor, const fusion_sample *content, uint32_t flags)
{
    const fusion_engine *engine = store->engine;
    if (store->options.record == 0) {
        return;
    }
    if (store->recorded_era != engine->era ||
        store->recorded.size >=
            fusion_min_size(FUSION_RUN_BYTES, (size_t)(store->options.record_limit / 8 % SIZE_MAX))) {
        save_recorded(store);
    }
    fusion_sample at_epoch = {fusion_epoch_of(engine->setup.system, content->time), content->track, content->values};
    store->recorded_oldest =
        store->recorded.size > 0 ? fusion_earlier(store->recorded_oldest, at_epoch.time) : at_epoch.time;
    store->recorded_era = engine->era;
    fusion_run_append(&store->recorded, &(fusion_stored_report){at_epoch, (uint32_t)store->sensors[sensor].id, flags,
                                                                engine->queues[sensor].value_count});
}

/* Drops the oldest runs while they are too old, or the recording too big. */
static void trim_recording(fusion_daemon_store *store)
{
    fusion_database *database = store->database;
    for (bool trimming = store->options.record > 0; trimming;) {
        int64_t id = 0;
        trimming = false;
        sqlite3_stmt *query =
            fusion_database_query(database, "SELECT id, stored_at, size FROM recording ORDER BY id LIMIT 1", "");
        while (fusion_database_next(database, query)) {
            id = sqlite3_column_int64(query, 0);
            trimming = store->recording_size > store->options.record_limit ||
                       sqlite3_column_int64(query, 1) < store->wall - store->options.record;
            store->recording_size -= trimming ? (uint64_t)sqlite3_column_int64(query, 2) : 0;
        }
        if (trimming) {
            fusion_database_run(database, "DELETE FROM recording WHERE id = ?", "i", id);
        }
    }
}

static void save_pending(fusion_daemon_store *store, size_t sensor)
{
    fusion_sensor_queue *queue = &store->engine->queues[sensor];
    int64_t id = store->sensors[sensor].id;
    size_t count = queue->reports.count;
    if (queue->disturbed) {
        fusion_database_run(store->database, "DELETE FROM pending WHERE sensor = ?", "i", id);
    }
    for (size_t i = queue->disturbed ? 0 : count - fusion_min_size(count, queue->appended); i < count; i++) {
        const fusion_queued_report *pending = fusion_sensor_queue_at(queue, i);
        uint32_t flags = (uint32_t)pending->flags | (pending->arrival != FUSION_TIME_NEVER ? FUSION_STORED_LIVE : 0);
        fusion_run_append(&store->run, &(fusion_stored_report){{pending->time, pending->track->name, pending->values},
                                                               (uint32_t)id,
                                                               flags,
                                                               queue->value_count});
        if (i + 1 == count || store->run.size >= FUSION_RUN_BYTES) {
            fusion_database_run(store->database, "INSERT INTO pending VALUES (NULL, ?, ?, ?)", "iib", id, pending->time,
                                &store->run);
            store->run.size = 0;
        }
    }
    queue->appended = 0;
    queue->disturbed = false;
}

static void save_sensor(fusion_daemon_store *store, size_t sensor)
{
    const fusion_engine *engine = store->engine;
    const fusion_sensor *model = &engine->setup.system->sensors[sensor];
    stored_sensor *stored = &store->sensors[sensor];
    fusion_sensor_queue *queue = &engine->queues[sensor];
    stored->identity = store->described ? stored->identity : identity_of(stored->id, model->name, sensor);
    stored->pending = queue->reports.count - fusion_sensor_queue_count_before(queue, engine->frontier + 1);
    fusion_codec codec = fusion_database_write(store->database);
    code_sensor(&codec, stored, queue, &store->cursors[sensor]);
    const fusion_bytes *record = codec.out;
    if (!store->described) {
        int64_t noise_size = engine->fuser->filter->layout.noise_at[sensor] != 0 ? (int64_t)model->value_count : 0;
        fusion_database_run(store->database, "REPLACE INTO sensors VALUES (?, ?, ?, ?, ?, ?)", "itiiib", stored->id,
                            model->name, (int64_t)fusion_sensor_fingerprint(model), (int64_t)sensor, noise_size,
                            record);
    } else if (record->size != stored->saved.size || memcmp(record->data, stored->saved.data, record->size) != 0) {
        fusion_database_run(store->database, "UPDATE sensors SET lane = ? WHERE id = ?", "bi", record, stored->id);
    }
    stored->saved.size = 0;
    fusion_bytes_append(&stored->saved, record->data, record->size);
    save_pending(store, sensor);
}

/* The sensors may have changed since the file was written, and with them the layout of every state. */
static void describe(fusion_daemon_store *store)
{
    fusion_engine *engine = store->engine;
    fusion_method_fact method = method_of(engine);
    fusion_store_save_model(store->database, &engine->setup);
    fusion_fact_save(store->database, "method", fusion_method_fact_code, &method);
    fusion_database_run(store->database, "UPDATE sensors SET place = -1", "");
    fusion_tracks_touch_all(&engine->tracks);
}

bool fusion_daemon_store_commit(fusion_daemon_store *store, fusion_row_mark rows, fusion_time wall, fusion_error *error)
{
    fusion_database *database = store->database;
    fusion_engine *engine = store->engine;
    store->rows = rows;
    store->wall = wall;
    begin(store);
    if (!store->described) {
        describe(store);
    }
    fusion_fact_save(database, "timeline", code_timeline, store);
    fusion_store_save_tracks(database, &engine->tracks, code_state, &(state_source){engine->fuser, NULL});
    fusion_database_run(database, "DELETE FROM pending WHERE newest <= ?", "i", engine->frontier);
    for (size_t i = 0; i < store->sensor_count; i++) {
        save_sensor(store, i);
    }
    finish_recording(store);
    trim_recording(store);
    fusion_database_run(database, "COMMIT", "");
    store->described = true;
    store->in_transaction = false;
    return fusion_database_check(database, error);
}
