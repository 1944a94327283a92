#include "store/node_store.h"

#include "base/memory.h"
#include "model/fingerprint.h"
#include "os/file_name.h"
#include "store/records.h"
#include "store/version_1.h"

#include <stdlib.h>

static const char schema[] =
    FUSION_COMMON_SCHEMA "CREATE TABLE spool (last INTEGER PRIMARY KEY, reports BLOB NOT NULL);";

typedef struct {
    uint64_t sensor_fingerprint;
    uint64_t stream;
    uint64_t first; /* the spool's */
    uint64_t last;
    fusion_time newest;
    fusion_counts counts;
    fusion_node_memory memory;
} node_fact;

struct fusion_node_store {
    fusion_database *database;
    fusion_local_tracker *tracker;
    fusion_spool *spool;
    fusion_node_memory *memory;
    double *held_values;
    size_t sample_size;
    uint64_t sensor_fingerprint;
    uint64_t saved; /* the last report that the file has */
    bool is_new;
    fusion_bytes run;
};

static void code_node(void *value, fusion_codec *codec)
{
    node_fact *fact = value;
    fusion_node_memory *memory = &fact->memory;
    fact->sensor_fingerprint = fusion_code_u64(codec, 1, fact->sensor_fingerprint);
    fact->stream = fusion_code_u64(codec, 2, fact->stream);
    fact->first = fusion_code_u64(codec, 3, fact->first);
    fact->last = fusion_code_u64(codec, 4, fact->last);
    fact->newest = fusion_code_signed(codec, 5, fact->newest);
    fusion_code_counts(codec, 6, &fact->counts);
    memory->place.rows = fusion_code_u64(codec, 7, memory->place.rows);
    memory->place.hash = fusion_code_u64(codec, 8, memory->place.hash);
    memory->position = fusion_code_signed(codec, 9, memory->position);
    memory->stride = fusion_code_signed(codec, 10, memory->stride);
    memory->offset = fusion_code_signed(codec, 11, memory->offset);
    memory->held_time = fusion_code_signed(codec, 12, memory->held_time);
    fusion_code_text(codec, 13, memory->held_track, FUSION_MAX_NAME + 1);
}

static void code_held(void *value, fusion_codec *codec)
{
    const fusion_node_store *store = value;
    fusion_code_numbers(codec, 1, store->held_values, store->sample_size);
}

static void code_state(void *context, void *state, fusion_codec *codec)
{
    fusion_node_track_code(context, state, codec);
}

static void load_spool(fusion_node_store *store, const node_fact *fact)
{
    fusion_database *database = store->database;
    fusion_spool *spool = store->spool;
    size_t sample_size = store->sample_size;
    double *padded = fusion_doubles(spool->record_size);
    fusion_report_buffer buffer = {0};
    const fusion_stored_report *report = &buffer.report;
    sqlite3_stmt *query = fusion_database_query(database, "SELECT reports FROM spool ORDER BY last", "");
    while (fusion_database_next(database, query)) {
        fusion_codec run = fusion_database_read(database, query, 0);
        while (fusion_store_next_report(database, &run, &buffer)) {
            bool is_whole = report->value_count == spool->record_size;
            if (!is_whole && report->value_count != sample_size) {
                fusion_database_damaged(database, "a report has the wrong size");
                break;
            }
            if (!is_whole) {
                memcpy(padded + spool->record_size - sample_size, report->content.values, sample_size * sizeof(double));
            }
            fusion_spool_add(spool, &(fusion_record){report->content.time, report->content.track,
                                                     report->flags | (is_whole ? 0 : FUSION_REPORT_UNFILTERED),
                                                     .values = is_whole ? report->content.values : padded});
        }
    }
    fusion_bytes_clear(&buffer.values);
    free(padded);
    spool->stream = fact->stream;
    spool->first = fact->last + 1 - spool->entries.count;
    store->saved = spool->ready = fact->last;
    if (spool->first > fact->first) {
        fusion_database_damaged(database, "reports are missing");
    }
    fusion_spool_trim(spool, fact->first - 1);
}

static void load(fusion_node_store *store, const char *sensor)
{
    fusion_database *database = store->database;
    fusion_local_tracker *tracker = store->tracker;
    node_fact fact = {.newest = tracker->newest, .memory = *store->memory};
    fusion_store_check_model(database, &tracker->setup);
    store->is_new = !fusion_fact_require(database, "node", code_node, &fact);
    if (!store->is_new) {
        if (fact.sensor_fingerprint != store->sensor_fingerprint) {
            fusion_database_fail(database,
                                 "the store is from another model: \"sensors.%s\" has changed. " FUSION_STORE_UNTOUCHED,
                                 sensor);
        }
        tracker->newest = fact.newest;
        tracker->counts = fact.counts;
        *store->memory = fact.memory;
        if (fact.memory.held_time != FUSION_TIME_NONE) {
            fusion_fact_require(database, "held", code_held, store);
        }
        load_spool(store, &fact);
    }
    fusion_store_load_tracks(database, &tracker->tracks, code_state, tracker->local);
}

fusion_node_store *fusion_node_store_open(const char *dir, fusion_database_mode mode, fusion_local_tracker *tracker,
                                          fusion_spool *spool, fusion_node_memory *memory, double *held_values,
                                          fusion_error *error)
{
    const fusion_sensor *sensor = &tracker->setup.system->sensors[tracker->local->sensor];
    fusion_bytes name = {0};
    fusion_bytes_printf(&name, "node-");
    fusion_append_file_name(sensor->name, &name);
    fusion_bytes_printf(&name, ".sqlite");
    fusion_node_store *store = fusion_alloc(1, sizeof *store);
    *store =
        (fusion_node_store){fusion_database_open(dir, (const char *)name.data, FUSION_NODE_STORE_KIND, schema, mode),
                            tracker,
                            spool,
                            memory,
                            held_values,
                            fusion_sample_size(sensor),
                            .sensor_fingerprint = fusion_sensor_fingerprint(sensor)};
    fusion_bytes_clear(&name);
    fusion_v1_migrate_node(store->database);
    load(store, sensor->name);
    fusion_database_end_upgrade(store->database);
    if (!fusion_database_check(store->database, error)) {
        fusion_node_store_close(store);
        return NULL;
    }
    return store;
}

void fusion_node_store_close(fusion_node_store *store)
{
    if (store != NULL) {
        fusion_database_close(store->database);
        fusion_bytes_clear(&store->run);
        free(store);
    }
}

static void save_spool(fusion_node_store *store, bool samples_only)
{
    fusion_spool *spool = store->spool;
    uint64_t last = fusion_spool_last(spool);
    size_t count = samples_only ? store->sample_size : spool->record_size;
    fusion_database_run(store->database, "DELETE FROM spool WHERE last < ?", "i", (int64_t)spool->first);
    while (store->saved < last) {
        const fusion_spooled *entry = fusion_spool_at(spool, ++store->saved);
        fusion_run_append(&store->run, &(fusion_stored_report){{entry->epoch, fusion_spool_track(spool, entry),
                                                                entry->values + spool->record_size - count},
                                                               0,
                                                               entry->flags,
                                                               count});
        if (store->saved == last || store->run.size >= FUSION_RUN_BYTES) {
            fusion_database_run(store->database, "INSERT INTO spool VALUES (?, ?)", "ib", (int64_t)store->saved,
                                &store->run);
            store->run.size = 0;
        }
    }
}

bool fusion_node_store_commit(fusion_node_store *store, bool samples_only, fusion_error *error)
{
    fusion_database *database = store->database;
    fusion_local_tracker *tracker = store->tracker;
    node_fact fact = {
        store->sensor_fingerprint, store->spool->stream, store->spool->first, fusion_spool_last(store->spool),
        tracker->newest,           tracker->counts,      *store->memory};
    fusion_database_run(database, "BEGIN", "");
    if (store->is_new) {
        fusion_store_save_model(database, &tracker->setup);
        store->is_new = false;
    }
    fusion_fact_save(database, "node", code_node, &fact);
    if (fact.memory.held_time != FUSION_TIME_NONE) {
        fusion_fact_save(database, "held", code_held, store);
    }
    fusion_store_save_tracks(database, &tracker->tracks, code_state, tracker->local);
    save_spool(store, samples_only);
    fusion_database_run(database, "COMMIT", "");
    return fusion_database_check(database, error);
}
