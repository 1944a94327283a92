#include "service/daemon/service.h"

#include "base/memory.h"
#include "engine/fuser/carry_over.h"
#include "service/daemon/reload.h"

#include <stdlib.h>

#define COMMIT_INTERVAL (50 * FUSION_MILLISECOND)  /* each commit waits for the disk */
#define REVIEW_INTERVAL (500 * FUSION_MILLISECOND) /* of the warnings */
#define FAREWELL_WAIT (3 * FUSION_SECOND)

static bool is_wanted(const fusion_service *service, fusion_topic topic)
{
    const fusion_broadcast *broadcast = &service->options.broadcast;
    return broadcast->wanted(broadcast->context, topic);
}

static void on_live(void *context, const fusion_result *result)
{
    const fusion_broadcast *broadcast = &((fusion_service *)context)->options.broadcast;
    broadcast->publish(broadcast->context, FUSION_TOPIC_LIVE, result);
}

static bool publishes_on_arrival(const fusion_service *service)
{
    return service->options.config->output.period == 0 && is_wanted(service, FUSION_TOPIC_LIVE);
}

static void on_final(void *context, const fusion_result *result)
{
    fusion_service *service = context;
    const fusion_broadcast *broadcast = &service->options.broadcast;
    if (service->rows != NULL) {
        fusion_row_file_add(service->rows, &result->row, result->track);
    }
    if (service->printed != NULL) {
        fusion_row_file_add(service->printed, &result->row, result->track);
    }
    if (service->options.relay.take != NULL) {
        service->options.relay.take(service->options.relay.context, result, !fusion_engine_is_live(service->engine));
    }
    if (!fusion_engine_is_live(service->engine) && publishes_on_arrival(service)) { /* recordings have no other */
        on_live(service, result);
    }
    if (is_wanted(service, FUSION_TOPIC_FINAL)) {
        broadcast->publish(broadcast->context, FUSION_TOPIC_FINAL, result);
    }
}

static void on_notice(void *context, const fusion_notice *notice)
{
    fusion_service *service = context;
    fusion_log_notice(&service->notices, &service->options.config->system, notice);
    if (notice->kind == FUSION_NOTICE_CLOCK_STEPPED && service->options.relay.step_back != NULL) {
        service->options.relay.step_back(service->options.relay.context, notice->time);
    }
    if (service->server != NULL) {
        service->server->changed = true;
    }
}

static void on_report(void *context, size_t sensor, const fusion_sample *content, uint32_t flags,
                      fusion_offer_result result)
{
    if (result != FUSION_OFFER_SET_ASIDE) {
        fusion_daemon_store_record(context, sensor, content, flags);
    }
}

static fusion_daemon_store_options store_options(const fusion_service *service)
{
    const fusion_storage_config *storage = &service->options.config->storage;
    return (fusion_daemon_store_options){storage->dir, service->options.sync, storage->record, storage->record_limit};
}

static void record_reports(fusion_service *service)
{
    service->server->on_report = service->options.config->storage.record > 0 ? on_report : NULL;
    service->server->report_context = service->store;
}

static bool open_store(fusion_service *service, fusion_time now, fusion_error *error)
{
    const fusion_storage_config *storage = &service->options.config->storage;
    if (storage->dir == NULL) {
        return true;
    }
    fusion_daemon_store_options options = store_options(service);
    service->store =
        fusion_daemon_store_open(&options, service->engine, service->server->cursors, &service->mark, now, error);
    record_reports(service);
    if (service->store != NULL && service->engine->frontier != FUSION_TIME_NONE) {
        fusion_log(FUSION_LOG_INFO, "resuming from %s, after the row at time %s", storage->dir,
                   fusion_time_format(service->engine->frontier).text);
    }
    return service->store != NULL;
}

static bool open_rows(fusion_service *service, fusion_error *error)
{
    const char *path = service->options.config->output.file;
    fusion_row_format format = fusion_config_row_format(service->options.config);
    if (service->options.print_rows && (path == NULL || strcmp(path, "-") != 0)) {
        service->printed = fusion_row_file_open("-", format, NULL, error);
    }
    if (path != NULL) {
        service->rows = fusion_row_file_open(path, format, service->store != NULL ? &service->mark : NULL, error);
    }
    return path == NULL || service->rows != NULL;
}

/* The rows reach the disk before the store says that they have. After a crash between the two, the file is cut back to
 * the stored mark, and the same rows are made again. */
static bool commit(fusion_service *service, const fusion_instant *now, fusion_error *error)
{
    const fusion_relay *relay = &service->options.relay;
    bool written = relay->store == NULL || relay->store(relay->context, error);
    if (written && service->rows != NULL) {
        bool to_disk = service->options.sync == FUSION_SYNC_ALWAYS;
        written = service->store != NULL ? fusion_row_file_mark(service->rows, to_disk, &service->mark, error)
                                         : fusion_row_file_flush(service->rows, error);
    }
    if (!written || (service->printed != NULL && !fusion_row_file_flush(service->printed, error)) ||
        (service->store != NULL && !fusion_daemon_store_commit(service->store, service->mark, now->wall, error))) {
        return false;
    }
    service->stored_frontier = service->engine->frontier;
    service->stored_rows = service->engine->row_count;
    service->next_commit = service->store != NULL ? now->monotonic + COMMIT_INTERVAL : FUSION_TIME_NONE;
    fusion_server_stored(service->server);
    service->options.broadcast.release(service->options.broadcast.context);
    return true;
}

fusion_service *fusion_service_new(const fusion_service_options *options, const fusion_instant *now,
                                   fusion_error *error)
{
    fusion_setup setup = fusion_config_setup(options->config);
    fusion_service *service = fusion_alloc(1, sizeof *service);
    service->options = *options;
    service->engine = fusion_engine_new(&setup, (fusion_engine_sink){service, .final = on_final, .notice = on_notice});
    service->server = fusion_server_new(service->engine, options->transport, now->monotonic);
    service->extrapolator = fusion_extrapolator_new(service->engine);
    service->warnings = (fusion_warnings){.engine = service->engine, .inputs = options->config->inputs};
    service->next_review = service->next_extrapolation = now->monotonic;
    service->finished_at = FUSION_TIME_NEVER;
    if (!open_store(service, now->monotonic, error) || !open_rows(service, error) || !commit(service, now, error)) {
        fusion_service_destroy(service);
        return NULL;
    }
    return service;
}

void fusion_service_destroy(fusion_service *service)
{
    if (service == NULL) {
        return;
    }
    fusion_row_file_destroy(service->rows);
    fusion_row_file_destroy(service->printed);
    fusion_daemon_store_close(service->store);
    fusion_warnings_clear(&service->warnings);
    fusion_extrapolator_destroy(service->extrapolator);
    fusion_server_destroy(service->server);
    fusion_engine_destroy(service->engine);
    free(service);
}

/* Rows go on in the same file if it is still there, and in a new one if it was rotated away or is named anew. */
static bool reopen_rows(fusion_service *service, fusion_error *error)
{
    const char *path = service->options.config->output.file;
    fusion_row_format format = fusion_config_row_format(service->options.config);
    if (service->printed != NULL) {
        fusion_row_file_set_format(service->printed, format);
    }
    if (service->rows != NULL && path != NULL && fusion_row_file_is_stream(service->rows, path)) {
        fusion_row_file_set_format(service->rows, format);
        return true;
    }
    if (service->rows != NULL && !fusion_row_file_mark(service->rows, true, &service->mark, error)) {
        return false;
    }
    fusion_row_file_destroy(service->rows);
    service->rows = path != NULL ? fusion_row_file_open(path, format, &service->mark, error) : NULL;
    return path == NULL || service->rows != NULL;
}

/* Moves all that the service knows into an engine and a server for the new config. */
static void switch_to(fusion_service *service, const fusion_config *config, fusion_time now)
{
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(&setup, service->engine->sink);
    fusion_server *server = fusion_server_new(engine, service->options.transport, now);
    fusion_reload_log_changes(service->server, &config->system);
    fusion_engine_carry_over(engine, service->engine);
    fusion_server_take_over(server, service->server);
    service->options.config = config;
    if (service->store != NULL) {
        fusion_daemon_store_options options = store_options(service);
        fusion_daemon_store_rebind(service->store, &options, engine, server->cursors);
    }
    fusion_extrapolator_destroy(service->extrapolator);
    fusion_server_destroy(service->server);
    fusion_engine_destroy(service->engine);
    fusion_warnings_clear(&service->warnings); /* the new file may have mended them */
    service->warnings = (fusion_warnings){.engine = engine, .inputs = config->inputs};
    service->engine = engine;
    service->server = server;
    service->extrapolator = fusion_extrapolator_new(engine);
}

bool fusion_service_reload(fusion_service *service, const fusion_config *config, const fusion_instant *now,
                           fusion_error *error)
{
    if (!commit(service, now, error)) {
        return false;
    }
    if (config != service->options.config) {
        switch_to(service, config, now->monotonic);
        record_reports(service);
    }
    return reopen_rows(service, error) && commit(service, now, error);
}

static bool has_changed(const fusion_service *service)
{
    return service->server->changed || service->engine->frontier != service->stored_frontier ||
           service->engine->row_count != service->stored_rows;
}

static fusion_time publish_at_fixed_rate(fusion_service *service, fusion_time now)
{
    fusion_time period = service->options.config->output.period;
    if (period == 0 || !is_wanted(service, FUSION_TOPIC_LIVE)) {
        return FUSION_TIME_NEVER;
    }
    if (now >= service->next_extrapolation) {
        fusion_time due = now - (now - service->next_extrapolation) % period;
        fusion_extrapolator_predicted(service->extrapolator, due, on_live, service);
        service->next_extrapolation = due + period;
    }
    return service->next_extrapolation;
}

static void conclude_warnings(fusion_service *service)
{
    fusion_warnings_conclude(&service->warnings);
    fusion_warnings_log(&service->warnings);
}

/* Those of recordings are logged at the end, as in a replay, so that they don't depend on the speed. */
static void review_warnings(fusion_service *service, fusion_time now, bool finished)
{
    if (finished && service->finished_at == FUSION_TIME_NEVER) {
        conclude_warnings(service);
    } else if (!finished && now >= service->next_review) {
        service->next_review = now + REVIEW_INTERVAL;
        fusion_warnings_review(&service->warnings, now);
        if (fusion_engine_is_live(service->engine)) {
            fusion_warnings_log(&service->warnings);
        }
    }
}

bool fusion_service_tick(fusion_service *service, const fusion_instant *now, fusion_time *wake, fusion_error *error)
{
    *wake = fusion_engine_settle(service->engine, now->monotonic, publishes_on_arrival(service) ? on_live : NULL);
    *wake = fusion_earlier(*wake, publish_at_fixed_rate(service, now->monotonic));
    if (has_changed(service) && now->monotonic < service->next_commit && !service->server->urgent) {
        *wake = fusion_earlier(*wake, service->next_commit);
    } else if (has_changed(service) && !commit(service, now, error)) {
        return false;
    }
    const fusion_relay *relay = &service->options.relay;
    service->server->holds_recordings = relay->is_full != NULL && relay->is_full(relay->context);
    *wake = fusion_earlier(*wake, fusion_server_tick(service->server, now->monotonic));
    bool finished = true;
    for (size_t i = 0; finished && i < service->engine->setup.system->sensor_count; i++) {
        finished = service->engine->queues[i].finished;
    }
    finished = finished && service->engine->open_from == FUSION_TIME_NEVER;
    review_warnings(service, now->monotonic, finished);
    service->finished_at = finished ? fusion_earlier(service->finished_at, now->monotonic) : FUSION_TIME_NEVER;
    return true;
}

bool fusion_service_done(const fusion_service *service, fusion_time now)
{
    if (service->finished_at == FUSION_TIME_NEVER) {
        return false;
    }
    bool all_departed = true;
    for (size_t i = 0; i < service->engine->setup.system->sensor_count; i++) {
        all_departed &= service->server->cursors[i].departed;
    }
    return all_departed || now - service->finished_at >= FAREWELL_WAIT;
}

bool fusion_service_stop(fusion_service *service, const fusion_instant *now, fusion_error *error)
{
    fusion_engine_settle(service->engine, now->monotonic, NULL);
    if (service->store == NULL) {
        fusion_engine_close(service->engine);
    }
    conclude_warnings(service);
    if (!commit(service, now, error)) {
        return false;
    }
    fusion_server_acknowledge_all(service->server, now->monotonic);
    return true;
}
