#include "ctl/commands.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "net/client/subscriber.h"
#include "os/process.h"
#include "output/json.h"
#include "output/rows.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <math.h>
#include <unistd.h>

#define QUIET_START_MS 2000
#define LINES_PER_ROUND 1000

typedef struct {
    const fusion_config *config;
    const char *track; /* NULL for all */
    const char *key;   /* the subscriber whose key it uses */
    bool as_json;
    uint64_t left; /* estimates to print */
    uint64_t sequence;
    fusion_bytes text;
    fusion_log_limit complaints;
} watcher;

static double deviation(const Fusion__Wire__Estimate *estimate, size_t state)
{
    return sqrt(estimate->covariance[fusion_triangle_size(state) + state]);
}

static void add_names(char **names, size_t count, fusion_bytes *text)
{
    fusion_bytes joined = {0};
    fusion_bytes_printf(&joined, "%s", "");
    for (size_t i = 0; i < count; i++) {
        fusion_bytes_printf(&joined, "%s%s", i > 0 ? "+" : "", names[i]);
    }
    fusion_bytes_append(text, ",", 1);
    fusion_format_cell((const char *)joined.data, text);
    fusion_bytes_clear(&joined);
}

static const fusion_placement *placement_of(const fusion_config *config)
{
    return config->output.geodetic ? config->placement : NULL;
}

static void add_csv(watcher *self, const Fusion__Wire__Estimate *estimate)
{
    fusion_bytes *text = &self->text;
    fusion_bytes_printf(text, "%s", fusion_time_format(estimate->time).text);
    if (self->config->tracks.enabled) {
        add_names((char **)&estimate->track, 1, text);
    }
    for (size_t i = 0; i < 2 * estimate->n_mean; i++) {
        fusion_bytes_append(text, ",", 1);
        fusion_format_number(i < estimate->n_mean ? estimate->mean[i] : deviation(estimate, i - estimate->n_mean),
                             text);
    }
    fusion_format_place(placement_of(self->config), estimate->mean, text);
    add_names(estimate->used, estimate->n_used, text);
    add_names(estimate->gated, estimate->n_gated, text);
    fusion_bytes_printf(text, ",%d\n", estimate->coasting ? 1 : 0);
}

static json_t *names_json(char **names, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append_new(list, json_string(names[i]));
    }
    return list;
}

/* The time is written apart from the rest, since a double would round away its nanoseconds. */
static void add_json(watcher *self, const Fusion__Wire__Estimate *estimate)
{
    json_t *state = json_object();
    json_t *deviations = json_object();
    json_t *covariance = json_array();
    for (size_t i = 0; i < estimate->n_mean; i++) {
        json_t *row = json_array();
        json_object_set_new(state, estimate->names[i], json_real(estimate->mean[i]));
        json_object_set_new(deviations, estimate->names[i], json_real(deviation(estimate, i)));
        for (size_t j = 0; j < estimate->n_mean; j++) {
            size_t at = fusion_triangle_size(fusion_max_size(i, j)) + fusion_min_size(i, j);
            json_array_append_new(row, json_real(estimate->covariance[at]));
        }
        json_array_append_new(covariance, row);
    }
    json_t *rest = json_pack(
        "{ss* so so so so so sb sb}", "track", estimate->track[0] != '\0' ? estimate->track : NULL, "state", state,
        "std", deviations, "covariance", covariance, "sensors", names_json(estimate->used, estimate->n_used), "gated",
        names_json(estimate->gated, estimate->n_gated), "coasting", estimate->coasting, "final", estimate->final);
    if (rest != NULL) {
        fusion_bytes_printf(&self->text, "{\"time\":%s,", fusion_time_format(estimate->time).text);
        fusion_json_append(rest, JSON_COMPACT | JSON_EMBED, &self->text);
        fusion_bytes_printf(&self->text, "}\n");
    }
    json_decref(rest);
}

static bool has_our_states(const watcher *self, const Fusion__Wire__Estimate *estimate)
{
    const fusion_system *system = &self->config->system;
    bool same = estimate->n_names == system->state_count;
    for (size_t i = 0; same && i < system->state_count; i++) {
        same = strcmp(estimate->names[i], system->state_names[i]) == 0;
    }
    return same;
}

static bool take(watcher *self, const Fusion__Wire__Estimate *estimate, fusion_error *error)
{
    if (!has_our_states(self, estimate)) {
        return fusion_fail(error, "the daemon has other states than %s", self->config->path);
    }
    if (self->track == NULL && self->sequence != 0 && estimate->sequence > self->sequence + 1) {
        fusion_log_limited(&self->complaints, FUSION_LOG_WARNING, "missed %" PRIu64 " estimates",
                           estimate->sequence - self->sequence - 1);
    }
    self->sequence = estimate->sequence != 0 ? estimate->sequence : self->sequence;
    if (self->track == NULL || strcmp(self->track, estimate->track) == 0) {
        (self->as_json ? add_json : add_csv)(self, estimate);
        self->left--;
    }
    return true;
}

static bool print_text(watcher *self, fusion_error *error)
{
    int failure = fusion_write_lines(STDOUT_FILENO, self->text.data, self->text.size);
    self->text.size = 0;
    if (failure == EPIPE || failure == ETIMEDOUT) { /* the reader has had enough */
        self->left = 0;
        return true;
    }
    return failure == 0 || fusion_fail(error, "stdout: cannot write: %s", strerror(failure));
}

static bool follow(watcher *self, fusion_subscriber *subscriber, int signals, fusion_error *error)
{
    zmq_pollitem_t items[] = {{.socket = subscriber->socket, .events = ZMQ_POLLIN},
                              {.socket = subscriber->monitor, .events = ZMQ_POLLIN},
                              {.fd = signals, .events = ZMQ_POLLIN}};
    if (!self->as_json) {
        fusion_format_header(&(fusion_row_format){&self->config->system, .has_track = self->config->tracks.enabled,
                                                  .placement = placement_of(self->config)},
                             &self->text);
        self->text.size--;
        fusion_bytes_printf(&self->text, ",sensors,gated,coasting\n");
    }
    for (long timeout = QUIET_START_MS; print_text(self, error); timeout = -1) {
        if (self->left == 0 || fusion_signal_ends_command(fusion_signals_take(signals))) {
            return true;
        }
        if (subscriber->refusal != NULL) {
            return fusion_fail(error, "refused by the daemon: %s", subscriber->refusal);
        }
        if (zmq_poll(items, FUSION_COUNT(items), timeout) == 0) {
            fusion_log(FUSION_LOG_WARNING, "no daemon answers at %s; waiting for one", subscriber->endpoint);
        }
        const Fusion__Wire__Estimate *estimate;
        for (int i = 0;
             i < LINES_PER_ROUND && self->left > 0 && (estimate = fusion_subscriber_next(subscriber)) != NULL; i++) {
            if (!take(self, estimate, error)) {
                return false;
            }
        }
    }
    return false;
}

static int watch(watcher *self, const char *endpoint, bool final)
{
    int signals = fusion_signals_open();
    void *context = fusion_context_new();
    char topic[128];
    snprintf(topic, sizeof topic, "%s%s%s%s", final ? "final" : "live", self->track != NULL ? "/" : "",
             self->track != NULL ? self->track : "", self->track != NULL ? "/" : "");
    fusion_subscriber subscriber = {0};
    fusion_error error;
    int status = FUSION_EXIT_USAGE;
    const char *dir = self->config->network.keys;
    fusion_client_keys keys;
    if ((dir == NULL || fusion_client_keys_load(dir, FUSION_KEY_SUBSCRIBER, self->key, &keys, &error)) &&
        fusion_subscriber_open(&subscriber, context, endpoint, dir != NULL ? &keys : NULL, topic, !final, &error)) {
        status = follow(self, &subscriber, signals, &error) ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
    }
    if (status != FUSION_EXIT_DONE) {
        fusion_log_error("%s", error.text);
    }
    fusion_subscriber_close(&subscriber);
    fusion_context_destroy(context);
    fusion_bytes_clear(&self->text);
    close(signals);
    return status;
}

int command_watch(int argc, char **argv)
{
    static const char *const formats[] = {"csv", "jsonl", "json", NULL};
    const char *final = NULL;
    const char *format = NULL;
    const char *json = NULL;
    const char *count = NULL;
    const char *from = NULL;
    watcher self = {.key = FUSION_DEFAULT_SUBSCRIBER, .left = UINT64_MAX};
    const fusion_flag flags[] = {
        {"final", 0, NULL, "print the final estimates in place of the live ones", &final},
        {"format", 0, "FORMAT", "csv (the default) or jsonl, which has the whole covariance", &format},
        {"json", 0, NULL, "the same as --format jsonl", &json},
        {"track", 0, "NAME", "print only this track", &self.track},
        {"count", 'n', "N", "end after N estimates", &count},
        {"key", 0, "NAME", "use the key subscriber-NAME.key; default: " FUSION_DEFAULT_SUBSCRIBER, &self.key},
        {"from", 0, "ENDPOINT", "the daemon's publishing endpoint, if not as the file implies", &from},
        {0},
    };
    fusion_command command = {"fusionctl watch", "FILE [OPTION]...",
                              "Prints the estimates of a running daemon as they come, beginning with the current one.",
                              flags, .takes_file = true};
    int status;
    size_t choice = 0;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && self.track != NULL && !config->tracks.enabled) {
        fusion_log_error("--track: %s has no tracks", config->path);
    } else if (config != NULL && fusion_flag_choice("format", format, formats, &choice) &&
               fusion_flag_integer("count", count, 1, UINT64_MAX, &self.left)) {
        char endpoint[FUSION_ENDPOINT_SIZE];
        fusion_endpoint_from_afar(config->network.publish, config->network.connect, endpoint);
        self.config = config;
        self.as_json = json != NULL || choice > 0;
        status = watch(&self, from != NULL ? from : endpoint, final != NULL);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
