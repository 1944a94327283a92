#include "feed.h"

#include "config/command_line.h"
#include "os/file_name.h"
#include "os/process.h"
#include "os/supervisor.h"
#include "service/node/node_runtime.h"
#include "text/number.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define STOP_WAIT FUSION_SECOND /* for the last acknowledgement */

typedef struct {
    fusion_config *config;
    size_t sensor;
    const char *estimates_path;
    const char *must_finish;
    int signals;
    input_feed feed;
    fusion_row_file *estimates;
    fusion_node_runtime runtime;
    fusion_supervisor supervisor;
    fusion_time stop_by;
} node;

static bool start(node *self, fusion_error *error)
{
    const fusion_config *config = self->config;
    if (self->estimates_path != NULL) {
        fusion_row_format format = {&config->system, .has_track = config->tracks.enabled};
        /* A node that resumes never makes the earlier rows again, so each run's are kept under a name of their own. */
        const fusion_row_mark *resume = config->storage.dir != NULL ? &(fusion_row_mark){0} : NULL;
        self->estimates = fusion_row_file_open(self->estimates_path, format, resume, error);
        if (self->estimates == NULL) {
            return false;
        }
    }
    bool live = feed_is_live(&self->feed);
    if (!fusion_node_runtime_open(&self->runtime, self->config, self->sensor, live, self->estimates, error)) {
        return false;
    }
    fusion_log(FUSION_LOG_INFO, "reading %s %s; connecting to %s%s", fusion_reader_name(self->feed.reader),
               live ? "live" : "as a recording", config->network.connect,
               config->network.keys != NULL ? ", with keys" : "");
    return feed_resume(&self->feed, self->runtime.core, error);
}

static void heed_signal(node *self, fusion_time now)
{
    int signal = fusion_signals_take(self->signals);
    if (signal == SIGTERM || signal == SIGINT) {
        self->stop_by = fusion_earlier(self->stop_by, now + STOP_WAIT);
        fusion_node_core_stop(self->runtime.core);
    }
}

static bool may_end(const node *self, fusion_time now)
{
    const fusion_node_core *core = self->runtime.core;
    if (core->client.phase == FUSION_CLIENT_DONE) {
        return true;
    }
    size_t waiting = core->spool.entries.count;
    if (self->stop_by == FUSION_TIME_NEVER ||
        (waiting > 0 && core->client.phase == FUSION_CLIENT_WELCOMED && now < self->stop_by)) {
        return false;
    }
    if (waiting > 0) {
        bool kept = self->config->storage.dir != NULL;
        fusion_log(kept ? FUSION_LOG_INFO : FUSION_LOG_WARNING, "stopping with %zu unacknowledged reports, which %s",
                   waiting, kept ? "stay in the store" : "are lost without storage.dir");
    }
    return true;
}

static void tell_supervisor(node *self, fusion_time now)
{
    const fusion_node_core *core = self->runtime.core;
    char status[80];
    snprintf(status, sizeof status, "%s; %zu reports unacknowledged",
             core->client.phase == FUSION_CLIENT_GREETING ? "waiting for the daemon" : "connected",
             core->spool.entries.count);
    fusion_supervisor_report(&self->supervisor, now, status);
}

static bool work(node *self, fusion_error *error)
{
    fusion_node_runtime *runtime = &self->runtime;
    fusion_supervisor_ready(&self->supervisor);
    for (bool signalled = false;;) {
        fusion_instant now = fusion_node_runtime_listen(runtime);
        fusion_time read_at;
        fusion_time wake;
        if (signalled) {
            heed_signal(self, now.monotonic);
        }
        if (!feed_pump(&self->feed, runtime->core, &now, &read_at, error) ||
            !fusion_node_runtime_tick(runtime, &now, &wake, error)) {
            return false;
        }
        if (may_end(self, now.monotonic)) {
            fusion_supervisor_stopping();
            return true;
        }
        if (fusion_supervisor_due(&self->supervisor, now.monotonic)) {
            tell_supervisor(self, now.monotonic);
        }
        wake = fusion_earlier(fusion_earlier(wake, read_at), fusion_supervisor_wake(&self->supervisor));
        signalled = fusion_node_runtime_wait(runtime, self->signals, feed_fd(&self->feed, runtime->core),
                                             fusion_earlier(wake, self->stop_by));
    }
}

static bool check_paths(const node *self, fusion_error *error)
{
    const fusion_config *config = self->config;
    const char *output = self->estimates_path;
    if (config->system.sensors[self->sensor].is_tier) {
        return fusion_fail(error, "sensor %s is a tier: a fusiond speaks for it, through its \"upstream\" key",
                           self->feed.sensor);
    }
    if (self->feed.path == NULL && self->feed.spec->path == NULL) {
        return fusion_fail(error, "sensor %s has no input; set %s, or give --input", self->feed.sensor,
                           self->feed.spec->key);
    }
    bool is_read =
        fusion_same_file(output, fusion_address_file(self->feed.path)) || fusion_same_file(output, config->path);
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        is_read |= fusion_same_file(output, fusion_address_file(config->inputs[i].path));
    }
    return !is_read || fusion_fail(error, "--output: %s is an input or the system file", output);
}

static int run(node *self)
{
    fusion_error error;
    int status = FUSION_EXIT_USAGE;
    self->stop_by = FUSION_TIME_NEVER;
    if (check_paths(self, &error) && feed_open(&self->feed, &error)) {
        status = start(self, &error) && work(self, &error) ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
    }
    if (status != FUSION_EXIT_DONE) {
        fusion_log(FUSION_LOG_ERROR, "%s", error.text);
    }
    if (status == FUSION_EXIT_DONE && self->must_finish != NULL &&
        self->runtime.core->client.phase != FUSION_CLIENT_DONE) {
        status = FUSION_EXIT_FAILED;
    }
    fusion_node_runtime_close(&self->runtime);
    fusion_row_file_destroy(self->estimates);
    feed_close(&self->feed);
    return self->feed.is_mismatch || self->runtime.misconfigured ? FUSION_EXIT_USAGE : status;
}

static bool read_pace(const char *pace, const char *pace_from, input_feed *feed)
{
    feed->pace_from = FUSION_TIME_NONE;
    if (pace_from != NULL && !fusion_parse_time(pace_from, FUSION_SECOND, &feed->pace_from)) {
        fusion_log(FUSION_LOG_ERROR, "--pace-from: expected a time in seconds, found \"%s\"", pace_from);
        return false;
    }
    return fusion_flag_number("pace", pace, 1e-6, 1e9, &feed->pace);
}

int main(int argc, char **argv)
{
    static char name[32 + FUSION_MAX_NAME] = "fusion-node";
    const char *pace = NULL;
    const char *pace_from = NULL;
    const char *log_level = NULL;
    const char *quiet = NULL;
    node self = {.signals = fusion_signals_open()};
    fusion_command command = {"fusion-node", "-c FILE --sensor NAME [OPTION]...",
                              .about = "Reads one sensor, runs its local Kalman filter, and reports to fusiond."};
    const fusion_flag flags[] = {
        {"config", 'c', "FILE", "the system file", &command.file},
        {"sensor", 's', "NAME", "the sensor that this node is", &self.feed.sensor},
        {"input", 'i', "SOURCE", "in place of input.file: a path, -, follow:, serial:, udp:// or tcp://",
         &self.feed.path},
        {"pace", 0, "X", "play the input live, at X times its own speed", &pace},
        {"pace-from", 0, "TIME", "the data's time at the start of the play; default: the first sample's", &pace_from},
        {"output", 'o', "PATH", "write the local estimates as CSV; - is stdout", &self.estimates_path},
        {"must-finish", 0, NULL, "exit with 1 if stopped before the daemon has all of the input", &self.must_finish},
        {"log-level", 0, "LEVEL", "error, warning or info (the default)", &log_level},
        {"quiet", 'q', NULL, "the same as --log-level warning", &quiet},
        {0},
    };
    command.flags = flags;
    fusion_log_start(name, FUSION_LOG_INFO);
    int status;
    self.config = fusion_command_load(&command, argc, argv, &status);
    if (self.config != NULL && self.feed.sensor == NULL) {
        fusion_log(FUSION_LOG_ERROR, "no sensor; usage: %s %s", command.name, command.usage);
    } else if (self.config != NULL && fusion_flag_sensor("sensor", self.feed.sensor, self.config, &self.sensor) &&
               read_pace(pace, pace_from, &self.feed)) {
        snprintf(name, sizeof name, "fusion-node %s", self.feed.sensor);
        self.feed.must_end = self.must_finish != NULL;
        self.feed.spec = &self.config->inputs[self.sensor];
        status = fusion_flag_log_level(log_level, quiet, name) ? run(&self) : FUSION_EXIT_USAGE;
    }
    fusion_config_destroy(self.config);
    fusion_command_clear(&command);
    close(self.signals);
    return status;
}
