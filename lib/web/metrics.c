#include "web/view.h"

#include "base/memory.h"
#include "fusion/version.h"
#include "net/server/sensor_status.h"

#include <math.h>

typedef struct {
    const fusion_view *view;
    const fusion_server *server;
    const fusion_system *system;
    fusion_bytes *text;
    const char *name; /* of the family that is being written */
} page;

static void begin(page *self, const char *name, const char *type, const char *help)
{
    self->name = name;
    fusion_bytes_printf(self->text, "# HELP fusion_%s %s\n# TYPE fusion_%s %s\n", name, help, name, type);
}

static void add_label(fusion_bytes *text, char before, const char *label, const char *value)
{
    fusion_bytes_printf(text, "%c%s=\"", before, label);
    for (; *value != '\0'; value++) { /* names have no control characters */
        fusion_bytes_append(text, "\\", *value == '"' || *value == '\\' ? 1 : 0);
        fusion_bytes_append(text, value, 1);
    }
    fusion_bytes_append(text, "\"", 1);
}

/* `labels` is names and values in turn, ending with NULL. */
static void add_sample(page *self, const char *const *labels, double value)
{
    fusion_bytes_printf(self->text, "fusion_%s", self->name);
    for (size_t i = 0; labels[i] != NULL; i += 2) {
        add_label(self->text, i == 0 ? '{' : ',', labels[i], labels[i + 1]);
    }
    fusion_bytes_printf(self->text, "%s %.16g\n", labels[0] != NULL ? "}" : "", value);
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

static void add_single(page *self, const char *name, const char *type, const char *help, double value)
{
    begin(self, name, type, help);
    add_sample(self, (const char *const[]){NULL}, value);
}

static void add_daemon(page *self)
{
    const fusion_view *view = self->view;
    const fusion_engine *engine = self->server->engine;
    begin(self, "build_info", "gauge", "The daemon's version and method.");
    add_sample(self, LABELS("version", FUSION_VERSION, "method", engine->setup.options->method->name), 1);
    add_single(self, "uptime_seconds", "gauge", "Time since the daemon started.",
               fusion_seconds(view->now.monotonic - view->started_at));
    add_single(self, "rows_total", "counter", "Final rows.", (double)engine->row_count);
    add_single(self, "tracks", "gauge", "Tracks with an estimate.", (double)engine->tracks.count);
    add_single(self, "bad_messages_total", "counter", "Frames that could not be decoded.",
               (double)self->server->bad_messages);
    add_single(self, "refusals_total", "counter", "Nodes and connections that were refused.",
               (double)(self->server->refusals + view->refused_connections));
    add_single(self, "subscriber_overflows_total", "counter", "Times that a slow subscriber began to miss estimates.",
               (double)view->subscriber_overflows);
    add_single(self, "failed_reloads_total", "counter", "Reloads that were refused.", (double)view->failed_reloads);
    begin(self, "warnings", "gauge", "Warnings that hold now, by their kind.");
    for (unsigned kind = 0; kind < FUSION_FINDING_KINDS; kind++) {
        add_sample(self, LABELS("kind", fusion_finding_kind_name(kind)),
                   (double)fusion_warnings_count(&view->service->warnings, kind));
    }
    if (view->upstream != NULL) {
        add_single(self, "upstream_connected", "gauge", "1 while the daemon above takes this one's rows.",
                   view->upstream->runtime.core->client.phase == FUSION_CLIENT_WELCOMED);
    }
}

static void add_states_and_counts(page *self)
{
    begin(self, "sensor_state", "gauge", "1 for the state that the sensor is in.");
    for (size_t i = 0; i < self->system->sensor_count * FUSION_SENSOR_STATES; i++) {
        size_t sensor = i / FUSION_SENSOR_STATES;
        fusion_sensor_state state = (fusion_sensor_state)(i % FUSION_SENSOR_STATES);
        add_sample(self, LABELS("sensor", self->system->sensors[sensor].name, "state", fusion_sensor_state_name(state)),
                   self->server->sessions[sensor].status.state == state);
    }
    begin(self, "sensor_samples_total", "counter", "Input rows, by what became of them.");
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        static const char *const outcomes[] = {"used", "gated", "late", "malformed", "dropped"};
        fusion_counts counts = fusion_server_counts(self->server, i);
        const uint64_t values[] = {counts.used, counts.gated, counts.late, counts.malformed, counts.dropped};
        for (size_t k = 0; k < FUSION_COUNT(values); k++) {
            add_sample(self, LABELS("sensor", self->system->sensors[i].name, "outcome", outcomes[k]),
                       (double)values[k]);
        }
    }
}

enum {
    AGE,
    OFFSET,
    ROUND_TRIP,
    NIS,
    PENDING,
    GAUGES
};

/* NaN where it is not known yet. */
static double gauge_value(const page *self, size_t gauge, size_t sensor)
{
    const fusion_session *session = &self->server->sessions[sensor];
    const fusion_sensor_queue *queue = &self->server->queues[sensor];
    switch (gauge) {
    case AGE:
        return session->arrived_at != FUSION_TIME_NONE ? fusion_seconds(self->view->now.monotonic - session->arrived_at)
                                                       : NAN;
    case OFFSET:
        return session->clock.count > 0 ? fusion_seconds(session->clock.best.offset) : NAN;
    case ROUND_TRIP:
        return session->clock.count > 0 ? fusion_seconds(session->clock.best.round_trip) : NAN;
    case NIS:
        return queue->stats.nis.count > 0 ? queue->stats.nis.mean : NAN;
    default:
        return (double)queue->reports.count;
    }
}

static void add_gauges(page *self)
{
    static const char *const gauges[GAUGES][2] = {
        {"sensor_age_seconds", "Time since the sensor's newest report came."},
        {"sensor_clock_offset_seconds", "The node's clock less the daemon's."},
        {"sensor_round_trip_seconds", "The quickest recent round trip to the node."},
        {"sensor_nis", "Recent mean NIS per degree of freedom: near 1 when the model is right."},
        {"sensor_pending_reports", "Reports that are not final yet."},
    };
    for (size_t gauge = 0; gauge < GAUGES; gauge++) {
        begin(self, gauges[gauge][0], "gauge", gauges[gauge][1]);
        for (size_t i = 0; i < self->system->sensor_count; i++) {
            if (!isnan(gauge_value(self, gauge, i))) {
                add_sample(self, LABELS("sensor", self->system->sensors[i].name), gauge_value(self, gauge, i));
            }
        }
    }
    begin(self, "sensor_innovation", "gauge", "Recent mean innovation, in the value's own unit.");
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        const fusion_sensor *sensor = &self->system->sensors[i];
        const fusion_running_mean *means = self->server->queues[i].stats.innovations;
        for (size_t k = 0; k < sensor->value_count; k++) {
            if (means[k].count > 0) {
                add_sample(self, LABELS("sensor", sensor->name, "value", sensor->value_names[k]), means[k].mean);
            }
        }
    }
}

static void add_traffic(page *self)
{
    static const char *const families[][2] = {
        {"node_messages_total", "Messages of the protocol."},
        {"node_scalars_total", "Numbers of the method's own content."},
        {"node_payload_bytes_total", "Bytes in ZeroMQ's frames."},
        {"node_wire_bytes_total", "Bytes on the TCP connection."},
    };
    for (size_t family = 0; family < FUSION_COUNT(families); family++) {
        begin(self, families[family][0], "counter", families[family][1]);
        for (size_t i = 0; i < 2 * self->system->sensor_count; i++) {
            const fusion_session *session = &self->server->sessions[i / 2];
            const fusion_traffic *traffic = i % 2 == 0 ? &session->up : &session->down;
            const uint64_t values[] = {traffic->messages, traffic->scalars, traffic->payload_bytes,
                                       traffic->wire_bytes};
            add_sample(self,
                       LABELS("sensor", self->system->sensors[i / 2].name, "direction", i % 2 == 0 ? "up" : "down"),
                       (double)values[family]);
        }
    }
}

static void add_estimate(void *context, const fusion_result *result)
{
    page *self = context;
    const fusion_estimate *estimate = result->row.estimate;
    begin(self, "estimate", "gauge", "The newest estimate of each state.");
    for (size_t i = 0; i < self->system->state_count; i++) {
        add_sample(self, LABELS("state", self->system->state_names[i]), estimate->mean[i]);
    }
    begin(self, "estimate_std", "gauge", "Its standard deviation.");
    for (size_t i = 0; i < self->system->state_count; i++) {
        add_sample(self, LABELS("state", self->system->state_names[i]), fusion_estimate_deviation(estimate, i));
    }
}

void fusion_metrics_text(const fusion_view *view, fusion_bytes *text)
{
    const fusion_server *server = view->service->server;
    page self = {view, server, server->setup->system, .text = text};
    add_daemon(&self);
    add_states_and_counts(&self);
    add_gauges(&self);
    add_traffic(&self);
    fusion_extrapolator_newest(view->service->extrapolator, "", 1, add_estimate,
                               &self); /* tracks would be too many series */
}
