#include "daemon.h"

#include "base/memory.h"
#include "io/clock.h"
#include "io/process.h"
#include "net/publisher.h"
#include "net/router.h"
#include "service/status.h"

#include <signal.h>
#include <unistd.h>

#define LINGER_MS 500

typedef struct {
    const fusion_config *config;
    daemon_options options;
    void *context;
    fusion_router router;
    fusion_publisher publisher;
    fusion_service *service;
    fusion_running_clock clock;
} server;

/* Takes the JSON over. */
static void report(const server *self, json_t *json)
{
    if (self->options.report_fd >= 0 && (json_dumpfd(json, self->options.report_fd, JSON_COMPACT) != 0 ||
                                         write(self->options.report_fd, "\n", 1) != 1)) {
        fusion_log(FUSION_LOG_WARNING, "--report-fd: cannot write");
    }
    json_decref(json);
}

/* The sockets come first: a second daemon on the same file then fails before it touches the first one's output. */
static bool start(server *self, fusion_error *error)
{
    const fusion_config *config = self->config;
    if (!fusion_router_open(&self->router, self->context, config->network.listen, error) ||
        !fusion_publisher_open(&self->publisher, self->context, config->network.publish, &config->system, error)) {
        return false;
    }
    fusion_service_options options = {config, fusion_router_transport(&self->router),
                                      fusion_publisher_broadcast(&self->publisher), FUSION_SYNC_ALWAYS,
                                      self->options.print_rows};
    fusion_instant now = fusion_clock_now(&self->clock);
    self->service = fusion_service_new(&options, &now, error);
    if (self->service == NULL) {
        return false;
    }
    fusion_log(FUSION_LOG_INFO, "fusing %zu sensor%s by %s; listening on %s, publishing on %s",
               config->system.sensor_count, config->system.sensor_count == 1 ? "" : "s",
               fusion_method_name(config->options.method), self->router.endpoint, self->publisher.endpoint);
    report(self, json_pack("{ss ss}", "listen", self->router.endpoint, "publish", self->publisher.endpoint));
    return true;
}

static bool is_told_to_stop(const server *self)
{
    int signal = fusion_signals_take(self->options.signals);
    if (signal == SIGTERM || signal == SIGINT) {
        fusion_log(FUSION_LOG_INFO, "stopping on %s", signal == SIGTERM ? "SIGTERM" : "SIGINT");
    }
    return signal == SIGTERM || signal == SIGINT;
}

static bool serve(server *self, fusion_error *error)
{
    zmq_pollitem_t items[] = {
        {.socket = self->router.socket, .events = ZMQ_POLLIN},
        {.socket = self->publisher.socket, .events = ZMQ_POLLIN},
        {.fd = self->options.signals, .events = ZMQ_POLLIN},
    };
    for (;;) {
        fusion_instant now = fusion_clock_now(&self->clock);
        fusion_time wake;
        if (items[1].revents != 0) {
            fusion_publisher_pump(&self->publisher, self->service->outlook);
        }
        if (items[0].revents != 0) {
            fusion_router_pump(&self->router, self->service->hub, &now);
        }
        if (!fusion_service_tick(self->service, &now, &wake, error)) {
            return false;
        }
        bool done = fusion_service_done(self->service, now.monotonic);
        if ((self->options.exit_when_done && done) || (items[2].revents != 0 && is_told_to_stop(self))) {
            return fusion_service_stop(self->service, &now, error) &&
                   (done || !self->options.must_finish || fusion_fail(error, "stopped before the end of the data"));
        }
        zmq_poll(items, FUSION_COUNT(items), fusion_clock_wait(&self->clock, wake));
    }
}

static bool write_load(const server *self, fusion_error *error)
{
    json_t *load = fusion_load_json(self->service);
    json_object_set_new(load, "subscriber_overflows", json_integer((json_int_t)self->publisher.overflows));
    bool written = self->config->output.load == NULL || fusion_write_json(self->config->output.load, load, error);
    report(self, load);
    return written;
}

bool daemon_run(const fusion_config *config, daemon_options options, fusion_error *error)
{
    server self = {config, options, .context = fusion_context_new()};
    bool good = start(&self, error);
    if (good) {
        fusion_error later;
        good = serve(&self, error);
        good = write_load(&self, good ? error : &later) && good;
    }
    fusion_service_destroy(self.service);
    fusion_router_close(&self.router, LINGER_MS);
    fusion_publisher_close(&self.publisher, LINGER_MS);
    fusion_context_destroy(self.context);
    return good;
}
