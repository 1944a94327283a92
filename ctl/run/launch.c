#include "ctl/run/launch.h"

#include "ctl/inputs.h"
#include "ctl/run/children.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "config/command_line.h"
#include "input/reader.h"
#include "net/keys.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define STOP_WAIT (1900 * FUSION_MILLISECOND)
#define DAEMON 0 /* the first child; sensor i's node is child 1 + i */

typedef struct {
    const launch_plan *plan;
    children family;
    char *store; /* a folder of this run's own within storage.dir; NULL without storage */
    char *keys;  /* a temporary folder; NULL without keys */
    fusion_time pace_from;
    int report;
    fusion_bytes reported;
    bool nodes_started;
    fusion_time kill_at; /* FUSION_TIME_NEVER until the run is stopped */
    int status;
} launch;

static fusion_read_result read_first_sample(const fusion_input_spec *spec, unsigned flags, fusion_time *time,
                                            fusion_error *error)
{
    fusion_reader *reader = fusion_reader_open_with(spec, NULL, flags | FUSION_OPEN_QUIETLY, error);
    fusion_read_result result = reader != NULL ? FUSION_READ_MALFORMED : FUSION_READ_FAILED;
    fusion_input_row row;
    while (result == FUSION_READ_MALFORMED || result == FUSION_READ_EMPTY) {
        result = fusion_reader_next_blocking(reader, &row, error);
    }
    if (result == FUSION_READ_SAMPLE) {
        *time = fusion_earlier(*time, row.time);
    }
    fusion_reader_destroy(reader);
    return result;
}

/* Finds the faults of the inputs before any process starts, and for a pace the time of the earliest sample. */
static bool survey_input(launch *self, const fusion_input_spec *spec, bool *stdin_taken, fusion_error *error)
{
    if (spec->path != NULL && strcmp(spec->path, "-") == 0) {
        bool taken = *stdin_taken;
        *stdin_taken = true;
        return !taken || fusion_fail(error, "%s: only one sensor can read stdin", spec->key);
    }
    if (spec->path != NULL &&
        (fusion_address_kind_of(spec->path) != FUSION_ADDRESS_PATH || !fusion_address_is_stored(spec->path))) {
        return true; /* reading it would take the sample away from the node */
    }
    if (self->plan->pace == NULL &&
        read_first_sample(spec, FUSION_OPEN_AS_WRITTEN, &self->pace_from, error) == FUSION_READ_SAMPLE) {
        return true; /* the pass over the whole file is left to its node */
    }
    fusion_read_result result = read_first_sample(spec, 0, &self->pace_from, error);
    return result != FUSION_READ_FAILED && result != FUSION_READ_MISMATCH;
}

static bool survey_inputs(launch *self, fusion_error *error)
{
    const fusion_config *config = self->plan->config;
    bool stdin_taken = false;
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (!inputs_check_own(&config->system.sensors[i], error) ||
            !survey_input(self, &config->inputs[i], &stdin_taken, error)) {
            return false;
        }
    }
    return true;
}

/* A run starts from nothing and leaves a deployment's store alone, so it keeps its own in a folder that it removes. */
static bool make_store(launch *self, fusion_error *error)
{
    const char *dir = self->plan->config->storage.dir;
    if (dir == NULL) {
        return true;
    }
    fusion_bytes pattern = {0};
    fusion_bytes_printf(&pattern, "%s/run-XXXXXX", dir);
    fusion_make_folders(dir);
    self->store = mkdtemp((char *)pattern.data) != NULL ? realpath((char *)pattern.data, NULL) : NULL;
    if (self->store == NULL) {
        fusion_fail(error, "storage.dir: cannot make a folder in %s: %s", dir, strerror(errno));
    }
    fusion_bytes_clear(&pattern);
    return self->store != NULL;
}

bool launch_make_keys(const fusion_config *config, const char *folder, fusion_error *error)
{
    bool made;
    bool good = fusion_key_make(folder, FUSION_KEY_DAEMON, "", &made, error);
    for (size_t i = 0; good && i < config->system.sensor_count; i++) {
        good = fusion_key_make(folder, FUSION_KEY_NODE, config->system.sensors[i].name, &made, error);
    }
    return good;
}

/* The deployment's secrets may be on other hosts, so a run with keys makes its own. */
static bool make_keys(launch *self, fusion_error *error)
{
    const fusion_config *config = self->plan->config;
    if (config->network.keys == NULL) {
        return true;
    }
    self->keys = fusion_make_temporary_folder(error);
    return self->keys != NULL && launch_make_keys(config, self->keys, error);
}

static void add_common_arguments(const launch *self, arguments *words)
{
    arguments_add(words, "--config=%s", self->plan->config->path);
    arguments_add(words, "--quiet");
    arguments_add(words, "--must-finish");
    for (size_t i = 0; i < self->plan->setting_count; i++) {
        arguments_add(words, "--set=%s", self->plan->settings[i]);
    }
    if (self->store != NULL) {
        arguments_add_setting(words, "storage.dir", self->store);
    }
    arguments_add_setting(words, "network.listen", "tcp://127.0.0.1:*");
    arguments_add_setting(words, "network.publish", "tcp://127.0.0.1:*");
    arguments_add(words, "--set=network.http=off");
    arguments_add(words, "--set=upstream=null");
    if (self->keys != NULL) {
        arguments_add_setting(words, "network.keys", self->keys);
    }
}

static bool start_daemon(launch *self, fusion_error *error)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return fusion_fail(error, "cannot start fusiond: %s", strerror(errno));
    }
    arguments words = {0};
    add_common_arguments(self, &words);
    arguments_add(&words, "--exit-when-done");
    arguments_add(&words, "--print");
    arguments_add(&words, "--report-fd=%d", ends[1]);
    self->report = ends[0];
    bool started =
        children_start(&self->family, "fusiond", &words, (child_streams){-1, self->plan->rows, ends[1]}, error);
    close(ends[1]);
    return started;
}

static bool start_node(launch *self, size_t sensor, const char *endpoint, fusion_error *error)
{
    const fusion_config *config = self->plan->config;
    int input = strcmp(config->inputs[sensor].path, "-") == 0 ? STDIN_FILENO : -1;
    arguments words = {0};
    add_common_arguments(self, &words);
    arguments_add_setting(&words, "network.connect", endpoint);
    arguments_add(&words, "--sensor=%s", config->system.sensors[sensor].name);
    if (self->plan->pace != NULL) {
        arguments_add(&words, "--pace=%s", self->plan->pace);
    }
    if (self->plan->pace != NULL && self->pace_from != FUSION_TIME_NEVER) {
        arguments_add(&words, "--pace-from=%s", fusion_time_format(self->pace_from).text);
    }
    return children_start(&self->family, "fusion-node", &words, (child_streams){input, STDERR_FILENO, -1}, error);
}

static void stop(launch *self, int status)
{
    if (self->kill_at == FUSION_TIME_NEVER) {
        self->status = status;
        self->kill_at = fusion_clock_monotonic() + STOP_WAIT;
        children_signal(&self->family, SIGTERM);
    }
}

json_t *launch_reported_line(const fusion_bytes *reported, int number)
{
    const uint8_t *line = reported->data;
    for (size_t left = reported->size; left > 0; number--) {
        const uint8_t *end = memchr(line, '\n', left);
        if (end == NULL || number == 0) {
            return end != NULL ? json_loadb((const char *)line, (size_t)(end - line), 0, NULL) : NULL;
        }
        left -= (size_t)(end + 1 - line);
        line = end + 1;
    }
    return NULL;
}

static void read_report(launch *self)
{
    ssize_t count = read(self->report, fusion_bytes_reserve(&self->reported, BUFSIZ), BUFSIZ);
    if (count <= 0) {
        close(self->report);
        self->report = -1;
        return;
    }
    self->reported.size += (size_t)count;
    json_t *ready = self->nodes_started ? NULL : launch_reported_line(&self->reported, 0);
    const char *endpoint = json_string_value(json_object_get(ready, "listen"));
    for (size_t i = 0;
         endpoint != NULL && self->kill_at == FUSION_TIME_NEVER && i < self->plan->config->system.sensor_count; i++) {
        fusion_error error;
        self->nodes_started = true;
        if (!start_node(self, i, endpoint, &error)) {
            fusion_log_error("%s", error.text);
            stop(self, FUSION_EXIT_FAILED);
        }
    }
    json_decref(ready);
}

static void note_end(launch *self, child_end end)
{
    if (end.status == 0 || self->kill_at != FUSION_TIME_NEVER) {
        return;
    }
    fusion_log_error("%s%s has %s%s, so the run ends", end.index == DAEMON ? "fusiond" : "the node of ",
                     end.index == DAEMON ? "" : self->plan->config->system.sensors[end.index - 1].name,
                     end.signal != 0 ? "had a signal: " : "not finished", end.signal != 0 ? strsignal(end.signal) : "");
    stop(self, end.status == FUSION_EXIT_USAGE ? FUSION_EXIT_USAGE : FUSION_EXIT_FAILED);
}

static void supervise(launch *self)
{
    while (self->family.running > 0 || self->report >= 0) {
        struct pollfd items[] = {{self->plan->signals, POLLIN, 0}, {self->report, POLLIN, 0}};
        if (poll(items, FUSION_COUNT(items), fusion_clock_timeout(self->kill_at)) == 0 &&
            fusion_clock_monotonic() >= self->kill_at) {
            children_signal(&self->family, SIGKILL);
            self->kill_at += STOP_WAIT;
        }
        if (items[1].revents != 0) {
            read_report(self);
        }
        for (int signal; (signal = fusion_signals_take(self->plan->signals)) != 0;) {
            if (fusion_signal_ends_command(signal)) {
                stop(self, FUSION_EXIT_FAILED);
            }
        }
        for (child_end end; children_reap(&self->family, &end);) {
            note_end(self, end);
        }
    }
}

int launch_system(const launch_plan *plan, json_t **load)
{
    launch self = {plan, .pace_from = FUSION_TIME_NEVER, .report = -1, .kill_at = FUSION_TIME_NEVER};
    fusion_error error;
    fusion_allow_many_files();
    if (!survey_inputs(&self, &error)) {
        self.status = FUSION_EXIT_USAGE;
    } else if (!make_store(&self, &error) || !make_keys(&self, &error) || !start_daemon(&self, &error)) {
        self.status = FUSION_EXIT_FAILED;
    }
    if (self.status != FUSION_EXIT_DONE) {
        fusion_log_error("%s", error.text);
    }
    supervise(&self);
    *load = launch_reported_line(&self.reported, 1);
    if (self.store != NULL && plan->config->storage.record > 0) {
        fusion_log(FUSION_LOG_INFO, "this run's recording is in %s", self.store);
    } else if (self.store != NULL) {
        fusion_remove_folder(self.store);
    }
    if (self.keys != NULL) {
        fusion_remove_folder(self.keys);
    }
    free(self.keys);
    free(self.store);
    fusion_bytes_clear(&self.reported);
    children_clear(&self.family);
    return self.status;
}
