#include "web/view.h"

#include "fusion/version.h"
#include "net/server/progress.h"
#include "net/server/sensor_status.h"
#include "output/json.h"
#include "service/daemon/load.h"

static json_t *number_or_null(double value, bool known)
{
    return known ? fusion_json_number(value) : json_null();
}

static json_t *seconds_or_null(fusion_time time, bool known)
{
    return number_or_null(fusion_seconds(time), known);
}

static json_t *innovation_json(const fusion_sensor *sensor, const fusion_innovation_stats *stats)
{
    json_t *means = json_object();
    for (size_t i = 0; i < sensor->value_count; i++) {
        json_object_set_new(means, sensor->value_names[i],
                            number_or_null(stats->innovations[i].mean, stats->innovations[i].count > 0));
    }
    return means;
}

static json_t *sensor_json(const fusion_view *view, size_t index)
{
    const fusion_server *server = view->service->server;
    const fusion_session *session = &server->sessions[index];
    const fusion_sensor_queue *queue = &server->queues[index];
    fusion_rates rates = fusion_session_rates(session, view->now.monotonic);
    bool heard = session->arrived_at != FUSION_TIME_NONE;
    json_t *json = fusion_node_load_json(view->service, index);
    json_object_set_new(json_object_get(json, "up"), "bytes_per_second", json_real(rates.bytes_up));
    json_object_set_new(json_object_get(json, "down"), "bytes_per_second", json_real(rates.bytes_down));
    json_object_update_new(
        json,
        json_pack("{ss ss ss? sf so so so so so sI}", "state", fusion_sensor_state_name(session->status.state),
                  "reason", session->status.reason, "address", session->connected ? session->address : NULL, "rate",
                  rates.reports, "age", seconds_or_null(heard ? view->now.monotonic - session->arrived_at : 0, heard),
                  "clock_offset", seconds_or_null(session->clock.best.offset, session->clock.count > 0), "round_trip",
                  seconds_or_null(session->clock.best.round_trip, session->clock.count > 0), "nis",
                  number_or_null(queue->stats.nis.mean, queue->stats.nis.count > 0), "innovation",
                  innovation_json(&server->setup->system->sensors[index], &queue->stats), "pending",
                  (json_int_t)queue->reports.count));
    fusion_time lead;
    bool has_lead = fusion_engine_stamp_lead(server->engine, index, view->now.monotonic, &lead);
    json_object_set_new(json, "stamp_lead", seconds_or_null(lead, has_lead));
    return json;
}

static json_t *estimate_json(const fusion_system *system, const fusion_estimate *estimate)
{
    json_t *state = json_object();
    json_t *deviations = json_object();
    json_t *covariance = json_array();
    for (size_t i = 0; i < system->state_count; i++) {
        json_t *row = json_array();
        json_object_set_new(state, system->state_names[i], json_real(estimate->mean[i]));
        json_object_set_new(deviations, system->state_names[i], json_real(fusion_estimate_deviation(estimate, i)));
        for (size_t j = 0; j < system->state_count; j++) {
            json_array_append_new(
                row, json_real(fusion_factor_entry(estimate->size, fusion_estimate_factor(estimate), i, j)));
        }
        json_array_append_new(covariance, row);
    }
    return json_pack("{sf ss so so so}", "time", fusion_seconds(estimate->time), "time_text",
                     fusion_time_format(estimate->time).text, "state", state, "std", deviations, "covariance",
                     covariance);
}

typedef struct {
    const fusion_system *system;
    json_t *list;
} estimate_list;

static void add_estimate(void *context, const fusion_result *result)
{
    const estimate_list *self = context;
    json_t *json = estimate_json(self->system, result->row.estimate);
    if (result->track[0] != '\0') {
        json_object_set_new(json, "track", json_string(result->track));
    }
    json_array_append_new(self->list, json);
}

void fusion_status_add_locals(const fusion_view *view, const char *track, json_t *status)
{
    fusion_server *server = view->service->server;
    const fusion_system *system = server->setup->system;
    const fusion_estimate *fused = fusion_engine_estimate_by(server->engine, track, FUSION_TIME_NEVER);
    fusion_time time = fused != NULL ? fused->time : FUSION_TIME_NONE;
    fusion_server_ask_for_locals(server, track, view->now.monotonic);
    for (size_t i = 0; i < system->sensor_count; i++) {
        const fusion_session *session = &server->sessions[i];
        if (session->connected && session->local != NULL) {
            json_object_set_new(
                json_object_get(json_object_get(status, "sensors"), system->sensors[i].name), "local",
                estimate_json(system, fusion_extrapolator_advance(view->service->extrapolator, session->local, time)));
        }
    }
}

static json_t *upstream_json(const fusion_upstream *upstream)
{
    static const char *const states[] = {[FUSION_CLIENT_GREETING] = "connecting",
                                         [FUSION_CLIENT_WELCOMED] = "connected",
                                         [FUSION_CLIENT_DONE] = "finished",
                                         [FUSION_CLIENT_REFUSED] = "refused"};
    if (upstream == NULL) {
        return json_null();
    }
    const fusion_node_core *core = upstream->runtime.core;
    return json_pack("{ss ss sI sI}", "address", upstream->config->network.connect, "state", states[core->client.phase],
                     "unacknowledged", (json_int_t)core->spool.entries.count, "dropped",
                     (json_int_t)fusion_local_tracker_progress(core->tracker).counts.dropped);
}

json_t *fusion_status_json(const fusion_view *view, const char *track)
{
    const fusion_engine *engine = view->service->engine;
    const fusion_system *system = engine->setup.system;
    const fusion_server *server = view->service->server;
    json_t *sensors = json_object();
    for (size_t i = 0; i < system->sensor_count; i++) {
        json_object_set_new(sensors, system->sensors[i].name, sensor_json(view, i));
    }
    estimate_list estimates = {system, json_array()};
    fusion_extrapolator_newest(view->service->extrapolator, track, FUSION_STATUS_TRACKS, add_estimate, &estimates);
    return json_pack("{ss ss ss sf sI so sI sI sI sI so so so so so}", "version", FUSION_VERSION, "method",
                     engine->setup.options->method->name, "listen", view->listen, "uptime",
                     fusion_seconds(view->now.monotonic - view->started_at), "rows", (json_int_t)engine->row_count,
                     "final_time", seconds_or_null(engine->frontier, engine->frontier != FUSION_TIME_NONE),
                     "bad_messages", (json_int_t)server->bad_messages, "refusals",
                     (json_int_t)server->refusals + (json_int_t)view->refused_connections, "subscriber_overflows",
                     (json_int_t)view->subscriber_overflows, "failed_reloads", (json_int_t)view->failed_reloads,
                     "tracks",
                     engine->setup.tracks.enabled ? json_integer((json_int_t)engine->tracks.count) : json_null(),
                     "upstream", upstream_json(view->upstream), "sensors", sensors, "estimates", estimates.list,
                     "warnings", fusion_warnings_json(&view->service->warnings, true));
}
