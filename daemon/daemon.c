#include "daemon.h"

#include "sockets.h"

#include "os/process.h"
#include "os/progress.h"
#include "os/supervisor.h"
#include "output/advice.h"
#include "output/json.h"
#include "service/daemon/load.h"
#include "service/daemon/reload.h"

#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

typedef struct {
    fusion_config *config;
    daemon_options options;
    daemon_sockets sockets;
    fusion_service *service;
    fusion_running_clock clock;
    fusion_supervisor supervisor;
    fusion_progress progress;
    fusion_time started_at;
    uint64_t failed_reloads;
    bool stopping;
} daemon_state;

/* Takes the JSON over. */
static void report(const daemon_state *self, json_t *json)
{
    if (self->options.report_fd >= 0 && (json_dumpfd(json, self->options.report_fd, JSON_COMPACT) != 0 ||
                                         write(self->options.report_fd, "\n", 1) != 1)) {
        fusion_log(FUSION_LOG_WARNING, "--report-fd: cannot write");
    }
    json_decref(json);
}

/* What the daemon needs of a config beyond its being valid. Clear the ring after a failure. */
static bool prepare(const fusion_config *config, fusion_keyring *ring, fusion_error *error)
{
    fusion_setup setup = fusion_config_setup(config);
    *ring = (fusion_keyring){0};
    if (config->network.exposure != NULL) {
        return fusion_fail(error, "%s", config->network.exposure);
    }
    fusion_log_advice(&setup, config->inputs);
    return config->network.keys == NULL || fusion_keyring_load(ring, config, error);
}

/* The sockets come first: a second daemon on the same file then fails before it touches the first one's output. */
static bool start(daemon_state *self, fusion_keyring ring, fusion_error *error)
{
    const fusion_config *config = self->config;
    daemon_sockets *sockets = &self->sockets;
    if (!sockets_open(sockets, config, ring, error)) {
        return false;
    }
    fusion_service_options options = {config,
                                      fusion_router_transport(&sockets->router),
                                      fusion_publisher_broadcast(&sockets->publisher),
                                      FUSION_SYNC_ALWAYS,
                                      self->options.print_rows,
                                      fusion_upstream_relay(&sockets->upstream)};
    fusion_instant now = fusion_clock_now(&self->clock);
    self->started_at = now.monotonic;
    self->service = fusion_service_new(&options, &now, error);
    if (self->service == NULL) {
        return false;
    }
    const char *listen = sockets->router.listener.endpoint;
    const char *publish = sockets->publisher.listener.endpoint;
    const char *http = sockets->web != NULL ? fusion_web_address(sockets->web) : NULL;
    fusion_log(FUSION_LOG_INFO, "fusing %zu sensor%s by %s; listening on %s, publishing on %s%s%s%s",
               config->system.sensor_count, config->system.sensor_count == 1 ? "" : "s",
               fusion_method_name(config->options.method), listen, publish,
               config->network.keys != NULL ? ", with keys" : "", http != NULL ? "; status at http://" : "",
               http != NULL ? http : "");
    report(self, json_pack("{ss ss ss*}", "listen", listen, "publish", publish, "http", http));
    fusion_supervisor_ready(&self->supervisor);
    return true;
}

/* The file as it is now, if it can be put into force; otherwise NULL. */
static fusion_config *read_again(daemon_state *self, fusion_keyring *ring)
{
    const fusion_command *command = self->options.command;
    fusion_error cause;
    fusion_config *wanted = fusion_config_load(command->file, command->settings, command->setting_count, &cause);
    if (wanted != NULL && fusion_reload_check(self->config, wanted, &cause) && prepare(wanted, ring, &cause)) {
        return wanted;
    }
    fusion_log(FUSION_LOG_ERROR, "not reloaded, and running on as before: %s", cause.text);
    fusion_keyring_clear(ring);
    fusion_config_destroy(wanted);
    self->failed_reloads++;
    return NULL;
}

/* Even after a bad file the output is opened anew, since that is what a rotation of it asks for. */
static bool reload(daemon_state *self, const fusion_instant *now, fusion_error *error)
{
    fusion_supervisor_reloading();
    fusion_keyring ring = {0};
    fusion_config *wanted = read_again(self, &ring);
    bool good = wanted == NULL || wanted->network.keys == NULL ||
                sockets_change_keys(&self->sockets, ring, wanted, self->service->server, error);
    good = good && fusion_service_reload(self->service, wanted != NULL ? wanted : self->config, now, error);
    if (wanted != NULL && self->service->options.config == wanted) {
        self->sockets.publisher.system = &wanted->system;
        fusion_config_destroy(self->config);
        self->config = wanted;
        fusion_log(FUSION_LOG_INFO, "reloaded %s", wanted->path);
    } else {
        fusion_config_destroy(wanted);
    }
    fusion_error cause;
    if (good && !fusion_upstream_reload(&self->sockets.upstream, self->config, &cause)) {
        fusion_log(FUSION_LOG_ERROR, "%s", cause.text);
    }
    fusion_supervisor_ready(&self->supervisor);
    return good;
}

static bool heed_signal(daemon_state *self, const fusion_instant *now, fusion_error *error)
{
    int signal = fusion_signals_take(self->options.signals);
    if (signal == SIGTERM || signal == SIGINT) {
        fusion_log(FUSION_LOG_INFO, "stopping on %s", signal == SIGTERM ? "SIGTERM" : "SIGINT");
        self->stopping = true;
    }
    return signal != SIGHUP || reload(self, now, error);
}

static void tell_supervisor(daemon_state *self, fusion_time now)
{
    size_t live = 0;
    size_t count = self->config->system.sensor_count;
    for (size_t i = 0; i < count; i++) {
        live += self->service->server->sessions[i].status.state == FUSION_SENSOR_LIVE ? 1 : 0;
    }
    char status[64];
    snprintf(status, sizeof status, "%zu of %zu sensors live", live, count);
    fusion_supervisor_report(&self->supervisor, now, status);
}

static fusion_view view_of(const daemon_state *self, fusion_instant now)
{
    const daemon_sockets *sockets = &self->sockets;
    return (fusion_view){self->service,
                         now,
                         self->started_at,
                         sockets->router.listener.endpoint,
                         sockets->authenticator.refused,
                         sockets->publisher.overflows,
                         self->failed_reloads,
                         sockets->upstream.config != NULL ? &sockets->upstream : NULL};
}

static bool serve(daemon_state *self, fusion_error *error)
{
    fusion_upstream *upstream = &self->sockets.upstream;
    for (sockets_poll poll = {0};;) {
        fusion_instant now = fusion_clock_now(&self->clock);
        fusion_time wake;
        sockets_pump(&self->sockets, &poll, self->service, &now);
        fusion_upstream_listen(upstream);
        if ((sockets_have_signal(&poll) && !heed_signal(self, &now, error)) ||
            !fusion_service_tick(self->service, &now, &wake, error) || !fusion_upstream_tick(upstream, error)) {
            return false;
        }
        bool done = fusion_service_done(self->service, now.monotonic);
        if (self->stopping || (self->options.exit_when_done && done && fusion_upstream_finish(upstream))) {
            fusion_supervisor_stopping();
            return fusion_service_stop(self->service, &now, error) && fusion_upstream_tick(upstream, error) &&
                   (self->stopping || !upstream->refused ||
                    fusion_fail(error, "the daemon above did not get the rows")) &&
                   (done || !self->options.must_finish || fusion_fail(error, "stopped before the end of the data")) &&
                   (self->stopping || fusion_warnings_check_run(&self->service->warnings, error));
        }
        fusion_progress_show(&self->progress, -1, "%" PRIu64 " final rows", self->service->engine->row_count);
        fusion_view view = view_of(self, now);
        sockets_serve_web(&self->sockets, &poll, &view);
        if (fusion_supervisor_due(&self->supervisor, now.monotonic)) {
            tell_supervisor(self, now.monotonic);
        }
        sockets_wait(&self->sockets, &poll, self->options.signals, &self->clock, now.monotonic,
                     fusion_earlier(wake, fusion_supervisor_wake(&self->supervisor)));
    }
}

static bool write_load(const daemon_state *self, fusion_error *error)
{
    json_t *load = fusion_load_json(self->service);
    json_object_set_new(load, "subscriber_overflows", json_integer((json_int_t)self->sockets.publisher.overflows));
    bool written = self->config->output.load == NULL || fusion_write_json(self->config->output.load, load, error);
    report(self, load);
    return written;
}

int daemon_run(fusion_config **config, daemon_options options)
{
    daemon_state self = {*config, .options = options};
    fusion_error error;
    fusion_keyring ring;
    int status = FUSION_EXIT_FAILED;
    if (!prepare(self.config, &ring, &error) || !fusion_upstream_load(&self.sockets.upstream, self.config, &error)) {
        fusion_keyring_clear(&ring);
        status = FUSION_EXIT_USAGE;
    } else if (start(&self, ring, &error)) {
        fusion_error later;
        bool is_batch = options.exit_when_done && options.print_rows && !isatty(STDOUT_FILENO); /* as under `run` */
        self.progress = is_batch ? fusion_progress_start() : (fusion_progress){FUSION_TIME_NEVER};
        bool good = serve(&self, &error);
        fusion_progress_clear();
        status = write_load(&self, good ? &error : &later) && good ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
    }
    if (status != FUSION_EXIT_DONE) {
        fusion_log(FUSION_LOG_ERROR, "%s", error.text);
    }
    fusion_service_destroy(self.service);
    sockets_close(&self.sockets);
    *config = self.config;
    return status;
}
