#include "store/recording.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "methods/fuser.h"
#include "model/fingerprint.h"
#include "os/log.h"
#include "store/daemon_format.h"
#include "store/daemon_store.h"
#include "store/version_1.h"

#include <stdlib.h>
#include <sys/stat.h>

#define NOT_IN_SYSTEM SIZE_MAX
#define MAX_SENSOR_ID 1000000

typedef struct {
    int64_t id;
    int64_t era;
    fusion_time oldest; /* of this run and the later ones of its era */
} run_entry;

struct fusion_recording {
    fusion_database *database;
    fusion_engine *engine;
    const fusion_method *method; /* that it was made under */
    size_t id_count;
    size_t *sensor_of; /* by id */
    fusion_ring runs;
    size_t next_run;
    fusion_report_buffer buffer;
    int64_t era;
    fusion_tracks tracks;
    fusion_sensor_queue *queues; /* they sort what has been read */
    uint32_t *flags;
    fusion_queued_report **given; /* a copy of each sensor's last report */
};

static bool has_samples(const fusion_recording *self)
{
    return self->method->content == FUSION_CONTENT_SAMPLE;
}

static bool is_linear_and_ungated(const fusion_system *system)
{
    bool exact = system->dynamics.traits.form != FUSION_NONLINEAR;
    for (size_t i = 0; i < system->sensor_count; i++) {
        exact &= system->sensors[i].traits.form != FUSION_NONLINEAR && system->sensors[i].gate == 0;
    }
    return exact;
}

/* Samples serve every method. Estimates serve those whose nodes would have had the same ones; and what a node gains
 * from a sample does not depend on its prior, if all is linear and nothing is gated. */
static void check_method(fusion_recording *self)
{
    const fusion_setup *setup = &self->engine->setup;
    const fusion_method *wanted = setup->options->method;
    if (has_samples(self)) {
        return;
    }
    bool enough = wanted->content != FUSION_CONTENT_SAMPLE && wanted->content <= self->method->content;
    bool same_rows = wanted->adds_information && is_linear_and_ungated(setup->system);
    if (!enough || (wanted->feeds_back != self->method->feeds_back && !same_rows)) {
        fusion_database_fail(self->database,
                             "this was recorded under %s, whose reports cannot serve %s; replay it under %s, or record "
                             "under sequential, whose reports serve every method",
                             self->method->name, wanted->name, self->method->name);
    }
    fusion_store_check_model(self->database, setup);
}

static void match_sensors(fusion_recording *self)
{
    const fusion_system *system = self->engine->setup.system;
    int64_t last_id = fusion_database_integer(self->database, "SELECT max(id) FROM sensors");
    self->id_count = last_id > 0 && last_id < MAX_SENSOR_ID ? (size_t)last_id + 1 : 0;
    self->sensor_of = fusion_alloc(self->id_count, sizeof(size_t));
    memset(self->sensor_of, 0xff, self->id_count * sizeof(size_t));
    sqlite3_stmt *query = fusion_database_query(self->database, "SELECT id, name, fingerprint FROM sensors", "");
    while (fusion_database_next(self->database, query)) {
        uint64_t id = (uint64_t)sqlite3_column_int64(query, 0);
        const char *name = fusion_database_text(query, 1);
        if (id >= self->id_count || !fusion_system_find_sensor(system, name, &self->sensor_of[id])) {
            fusion_log(FUSION_LOG_INFO, "leaving out sensor %s, which the system does not have", name);
        } else if (!has_samples(self) && (uint64_t)sqlite3_column_int64(query, 2) !=
                                             fusion_sensor_fingerprint(&system->sensors[self->sensor_of[id]])) {
            fusion_database_fail(self->database, "its estimates are from another model: \"sensors.%s\" has changed",
                                 name);
        }
    }
}

static run_entry *run_at(const fusion_recording *self, size_t index)
{
    return fusion_ring_at(&self->runs, index);
}

static void list_runs(fusion_recording *self)
{
    sqlite3_stmt *query =
        fusion_database_query(self->database, "SELECT id, era, oldest FROM recording ORDER BY id", "");
    while (fusion_database_next(self->database, query)) {
        *(run_entry *)fusion_ring_append(&self->runs) =
            (run_entry){sqlite3_column_int64(query, 0), sqlite3_column_int64(query, 1), sqlite3_column_int64(query, 2)};
    }
    for (size_t i = self->runs.count; i-- > 1;) {
        if (run_at(self, i - 1)->era == run_at(self, i)->era) {
            run_at(self, i - 1)->oldest = fusion_earlier(run_at(self, i - 1)->oldest, run_at(self, i)->oldest);
        }
    }
    if (self->runs.count == 0) {
        fusion_database_fail(self->database, "it holds no recording; set storage.record for the daemon");
    } else if (run_at(self, 0)->id != 1) {
        fusion_log(FUSION_LOG_INFO, "the oldest reports are no longer kept, so the filter starts from the prior");
    }
}

static void prepare_queues(fusion_recording *self)
{
    const fusion_system *system = self->engine->setup.system;
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_sensor_queue *queue = &self->queues[i];
        queue->value_count = fusion_content_room(system, i, self->method->content);
        queue->reports.item_size = sizeof(fusion_queued_report) + queue->value_count * sizeof(double);
        self->given[i] = fusion_alloc(1, queue->reports.item_size);
    }
}

fusion_recording *fusion_recording_open(const char *path, fusion_engine *engine, fusion_error *error)
{
    struct stat status;
    size_t count = engine->setup.system->sensor_count;
    const char *name = stat(path, &status) == 0 && S_ISDIR(status.st_mode) ? FUSION_DAEMON_STORE_NAME : "";
    fusion_recording *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_recording){fusion_database_open(path, name, FUSION_DAEMON_STORE_KIND, NULL, FUSION_OPEN_TO_READ),
                               engine,
                               .runs = {.item_size = sizeof(run_entry)},
                               .queues = fusion_alloc(count, sizeof(fusion_sensor_queue)),
                               .flags = fusion_alloc(count, sizeof(uint32_t)),
                               .given = fusion_alloc(count, sizeof(void *))};
    fusion_tracks_init(&self->tracks, engine->setup.tracks, 0);
    fusion_method_fact method = {0};
    fusion_fact_load(self->database, "method", fusion_method_fact_code, &method);
    self->method = fusion_method_find(method.name);
    if (self->method == NULL) {
        fusion_database_fail(self->database, "it holds no recording by a known method");
    } else {
        check_method(self);
        match_sensors(self);
        list_runs(self);
        prepare_queues(self);
    }
    if (!fusion_database_check(self->database, error)) {
        fusion_recording_close(self);
        return NULL;
    }
    return self;
}

void fusion_recording_close(fusion_recording *recording)
{
    if (recording == NULL) {
        return;
    }
    for (size_t i = 0; i < recording->engine->setup.system->sensor_count; i++) {
        fusion_ring_clear(&recording->queues[i].reports);
        free(recording->given[i]);
    }
    fusion_database_close(recording->database);
    fusion_tracks_clear(&recording->tracks);
    fusion_ring_clear(&recording->runs);
    fusion_bytes_clear(&recording->buffer.values);
    free(recording->sensor_of);
    free(recording->queues);
    free(recording->flags);
    free(recording->given);
    free(recording);
}

static void sort_in(fusion_recording *self, const fusion_stored_report *stored)
{
    const fusion_setup *setup = &self->engine->setup;
    size_t sensor = stored->sensor < self->id_count ? self->sensor_of[stored->sensor] : NOT_IN_SYSTEM;
    if (sensor == NOT_IN_SYSTEM) {
        return;
    }
    fusion_sensor_queue *queue = &self->queues[sensor];
    if (stored->value_count != queue->value_count || (stored->content.track[0] != '\0') != setup->tracks.enabled) {
        fusion_database_fail(self->database, "the reports of sensor %s don't fit it as the system file has it",
                             setup->system->sensors[sensor].name);
        return;
    }
    fusion_report report = {stored->content.time, fusion_tracks_hold(&self->tracks, stored->content.track),
                            (uint32_t)sensor, stored->flags, stored->content.values};
    if ((report.flags & FUSION_REPORT_REVISION) != 0) {
        fusion_sensor_queue_revise(queue, &report);
    } else {
        fusion_sensor_queue_add(queue, &report, FUSION_TIME_NEVER);
    }
    fusion_tracks_release(&self->tracks, report.track);
}

static void read_run(fusion_recording *self)
{
    fusion_database *database = self->database;
    const char *sql = fusion_database_version(database) == 1 ? "SELECT reports, 1 FROM recording WHERE id = ?"
                                                             : "SELECT reports, format FROM recording WHERE id = ?";
    sqlite3_stmt *query = fusion_database_query(database, sql, "i", run_at(self, self->next_run++)->id);
    while (fusion_database_next(database, query)) {
        fusion_codec run = fusion_database_read(database, query, 0);
        if (sqlite3_column_int64(query, 1) == 1) {
            run = fusion_v1_read(database, run, fusion_v1_run, NULL, FUSION_WRONG_RUN);
        }
        while (fusion_store_next_report(database, &run, &self->buffer)) {
            sort_in(self, &self->buffer.report);
        }
    }
}

/* Reads on until nothing that is still unread can come before the sensor's first report, or revise it. */
static bool next_report(void *context, size_t sensor, fusion_sample *sample)
{
    fusion_recording *self = context;
    fusion_sensor_queue *queue = &self->queues[sensor];
    fusion_queued_report *given = self->given[sensor];
    if (given->track != NULL) {
        fusion_tracks_release(&self->tracks, given->track);
        given->track = NULL;
    }
    while (
        self->next_run < self->runs.count && run_at(self, self->next_run)->era == self->era &&
        (queue->reports.count == 0 || fusion_sensor_queue_at(queue, 0)->time >= run_at(self, self->next_run)->oldest)) {
        read_run(self);
    }
    if (queue->reports.count == 0) {
        return false;
    }
    memcpy(given, fusion_sensor_queue_at(queue, 0), queue->reports.item_size);
    fusion_ring_drop_front(&queue->reports, 1);
    *sample = (fusion_sample){given->time, given->track->name, given->values};
    self->flags[sensor] = (uint32_t)given->flags;
    return true;
}

bool fusion_recording_play(fusion_recording *recording, fusion_error *error)
{
    while (recording->next_run < recording->runs.count) {
        const run_entry *first = run_at(recording, recording->next_run);
        recording->era = first->era;
        if (recording->next_run > 0) {
            fusion_engine_step_back(recording->engine, fusion_epoch_of(recording->engine->setup.system, first->oldest));
        }
        fusion_run_reports(recording->engine, next_report, recording, has_samples(recording) ? NULL : recording->flags);
    }
    return fusion_database_check(recording->database, error);
}
