#include "ctl/compare/deployment.h"

#include "ctl/compare/setups.h"
#include "ctl/compare/system_file.h"
#include "ctl/run/launch.h"

#include "base/memory.h"
#include "os/clock.h"
#include "web/client/fetch.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define SLOW 0.005 /* seconds of latency at which the playback's samples begin to queue */

static size_t sensor_count(const testbed *bed)
{
    return bed->study->config->system.sensor_count;
}

/* Child 0 is the daemon, and child 1 + i is sensor i's node. */
static bool start_child(testbed *bed, deployment *system, size_t child, fusion_error *error)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return fusion_fail(error, "cannot make a pipe: %s", strerror(errno));
    }
    arguments words = {0};
    child_streams streams = {.in = child > 0 ? ends[0] : -1, .out = -1, .extra = child > 0 ? -1 : ends[1]};
    arguments_add(&words, "--config=%s", system->path);
    arguments_add(&words, "--log-level=error");
    if (child > 0) {
        arguments_add(&words, "--sensor=%s", bed->study->config->system.sensors[child - 1].name);
        arguments_add_setting(&words, "network.connect",
                              json_string_value(json_object_get(system->endpoints, "listen")));
        system->inputs[child - 1] = ends[1];
        fcntl(ends[1], F_SETFL, O_NONBLOCK);
    } else {
        arguments_add(&words, "--exit-when-done");
        arguments_add(&words, "--report-fd=%d", ends[1]);
        system->report = ends[0];
    }
    bool started = children_start(&bed->family, child > 0 ? "fusion-node" : "fusiond", &words, streams, error);
    system->pids[child] = started ? bed->family.pids[bed->family.count - 1] : 0;
    close(ends[child > 0 ? 0 : 1]);
    return started;
}

bool deployment_start(testbed *bed, deployment *system, setup *choice, fusion_error *error)
{
    fusion_bytes path = {0};
    fusion_bytes_printf(&path, "%s/%td.yaml", bed->folder, choice - bed->study->setups);
    *system = (deployment){choice, excerpt_cut(bed->study, choice), (char *)path.data, .report = -1};
    system->pids = fusion_alloc(1 + sensor_count(bed), sizeof *system->pids);
    system->inputs = fusion_alloc(sensor_count(bed), sizeof *system->inputs);
    system->delays = fusion_doubles(system->playback.count);
    for (size_t i = 0; i < sensor_count(bed); i++) {
        system->inputs[i] = -1;
    }
    return write_system_file(bed->study, choice, &system->playback, system->path, error) &&
           start_child(bed, system, 0, error);
}

/* The daemon's first line has its ports, and so lets the others start. */
bool deployment_read_report(testbed *bed, deployment *system, fusion_error *error)
{
    ssize_t count = read(system->report, fusion_bytes_reserve(&system->lines, BUFSIZ), BUFSIZ);
    if (count <= 0) {
        close(system->report);
        system->report = -1;
        return true;
    }
    system->lines.size += (size_t)count;
    if (system->endpoints != NULL || (system->endpoints = launch_reported_line(&system->lines, 0)) == NULL) {
        return true;
    }
    bool good = fusion_subscriber_open(
        &system->subscriber, bed->context, json_string_value(json_object_get(system->endpoints, "publish")),
        bed->study->config->network.keys != NULL ? &bed->keys : NULL, "live", false, error);
    for (size_t i = 0; good && i < sensor_count(bed); i++) {
        good = start_child(bed, system, 1 + i, error);
    }
    return good;
}

static double counter(const json_t *traffic, const char *name)
{
    return json_number_value(json_object_get(traffic, name));
}

/* A node that has answered a heartbeat has had its welcome. */
bool deployment_is_ready(deployment *system)
{
    if (system->is_ready || !system->subscriber.connected) {
        return system->is_ready;
    }
    fusion_bytes body = {0};
    fusion_error ignored;
    fusion_fetch(json_string_value(json_object_get(system->endpoints, "http")), "/status", &body, &ignored);
    json_t *status = json_loadb((const char *)body.data, body.size, 0, NULL);
    json_t *sensors = json_object_get(status, "sensors");
    system->is_ready = sensors != NULL;
    for (void *at = json_object_iter(sensors); at != NULL; at = json_object_iter_next(sensors, at)) {
        system->is_ready &= counter(json_object_get(json_object_iter_value(at), "up"), "heartbeat_bytes") > 0;
    }
    json_decref(status);
    fusion_bytes_clear(&body);
    return system->is_ready;
}

static double cpu_seconds(pid_t pid)
{
    clockid_t clock;
    struct timespec time;
    bool known = clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &time) == 0;
    return known ? (double)time.tv_sec + (double)time.tv_nsec / 1e9 : NAN;
}

/* Makes `cpu` the clocks less what it was. */
static void read_clocks(const testbed *bed, deployment *system)
{
    double nodes = 0;
    for (size_t i = 0; i < sensor_count(bed); i++) {
        nodes += cpu_seconds(system->pids[1 + i]);
    }
    system->cpu.node_cpu = nodes - system->cpu.node_cpu;
    system->cpu.fuser_cpu = cpu_seconds(system->pids[0]) - system->cpu.fuser_cpu;
}

void deployment_begin(const testbed *bed, deployment *system, fusion_time start)
{
    system->start = start;
    read_clocks(bed, system);
}

static bool write_cue(const testbed *bed, const deployment *system, paced_sample *next, fusion_error *error)
{
    const fusion_sensor *sensor = &bed->study->config->system.sensors[next->sensor];
    fusion_bytes row = {0};
    fusion_bytes_printf(&row, "%s", fusion_time_format(next->time).text);
    for (size_t i = 0; i < fusion_sample_size(sensor); i++) {
        fusion_bytes_printf(&row, isnan(next->values[i]) ? ",NaN" : ",%.17g", next->values[i]);
    }
    fusion_bytes_append(&row, "\n", 1);
    next->written_at = fusion_clock_monotonic();
    bool written = write(system->inputs[next->sensor], row.data, row.size) == (ssize_t)row.size;
    fusion_bytes_clear(&row);
    return written ||
           fusion_fail(error, "the node of %s does not keep up under %s", sensor->name, system->choice->name);
}

/* Writes the samples that are due, and brings `wake` forward to the next. */
bool deployment_play(const testbed *bed, deployment *system, fusion_time *wake, fusion_error *error)
{
    for (fusion_time now = fusion_clock_monotonic(); system->written < system->playback.count; system->written++) {
        paced_sample *next = &system->playback.samples[system->written];
        if (system->start + next->due > now) {
            *wake = fusion_earlier(*wake, system->start + next->due);
            break;
        }
        if (!write_cue(bed, system, next, error)) {
            return false;
        }
    }
    return true;
}

static bool is_among(const char *name, char *const *names, size_t count)
{
    size_t i = 0;
    while (i < count && strcmp(names[i], name) != 0) {
        i++;
    }
    return i < count;
}

/* An estimate that names a sensor has all of that sensor's samples so far. Under thinning only the reported one is
 * timed: the wait for the next report shows in the error. */
static void note_estimate(const testbed *bed, deployment *system, const Fusion__Wire__Estimate *estimate)
{
    fusion_time now = fusion_clock_monotonic();
    paced_sample *samples = system->playback.samples;
    for (size_t i = system->answered; i < system->written && samples[i].time <= estimate->time; i++) {
        const char *name = bed->study->config->system.sensors[samples[i].sensor].name;
        if (!samples[i].is_answered &&
            (is_among(name, estimate->used, estimate->n_used) || is_among(name, estimate->gated, estimate->n_gated))) {
            samples[i].is_answered = true;
            if (samples[i].time == estimate->time || !setup_thins(system->choice)) {
                system->delays[system->delay_count++] = fusion_seconds(now - samples[i].written_at);
            }
        }
    }
    while (system->answered < system->written && samples[system->answered].is_answered) {
        system->answered++;
    }
}

void deployment_listen(const testbed *bed, deployment *system)
{
    for (const Fusion__Wire__Estimate *estimate; (estimate = fusion_subscriber_next(&system->subscriber)) != NULL;) {
        note_estimate(bed, system, estimate);
    }
}

static void close_inputs(const testbed *bed, deployment *system)
{
    for (size_t i = 0; i < sensor_count(bed); i++) {
        if (system->inputs[i] >= 0) {
            close(system->inputs[i]);
            system->inputs[i] = -1;
        }
    }
}

void deployment_end_input(const testbed *bed, deployment *system)
{
    read_clocks(bed, system);
    close_inputs(bed, system);
}

/* `scale` is how often a second the excerpt's reports recur. A heartbeat has `beat_messages`. */
static flow flow_of(const json_t *traffic, double scale, double beat_messages)
{
    double beats = 1 / fusion_seconds(FUSION_HEARTBEAT);
    return (flow){scale * counter(traffic, "reports") + beats * beat_messages, scale * counter(traffic, "scalars"),
                  scale * counter(traffic, "report_bytes") + beats * counter(traffic, "heartbeat_bytes")};
}

static int by_size(const void *a, const void *b)
{
    double first = *(const double *)a;
    double second = *(const double *)b;
    return (first > second) - (first < second);
}

/* The wait for a batch passed at the pace of the playback, and the rest in real time. */
static double latency_of(deployment *system)
{
    if (system->delay_count == 0) {
        return NAN;
    }
    qsort(system->delays, system->delay_count, sizeof(double), by_size);
    double median = system->delays[system->delay_count / 2];
    double work = system->choice->batch > 0 ? fmin(median, system->choice->plain->timing.latency) : median;
    return work + (median - work) * system->playback.pace;
}

/* The excerpt gives what a report costs, and the whole data how often one is sent. */
bool deployment_conclude(testbed *bed, deployment *system, fusion_error *error)
{
    const comparison *study = bed->study;
    setup *choice = system->choice;
    json_t *load = launch_reported_line(&system->lines, 1);
    for (size_t i = 0; i < sensor_count(bed); i++) {
        const json_t *node = json_object_get(json_object_get(load, "nodes"), study->config->system.sensors[i].name);
        double rate = (double)choice->nodes[i].reports / study->data.seconds[i];
        double played = fmax(1, counter(json_object_get(node, "up"), "reports"));
        /* Feedback answers each report, unless they come together: by design in a batch, or else by a stall here. */
        double answered = choice->batch > 0 ? played : fmax(1, counter(json_object_get(node, "down"), "reports"));
        choice->nodes[i].up = flow_of(json_object_get(node, "up"), rate / played, 1);       /* Progress */
        choice->nodes[i].down = flow_of(json_object_get(node, "down"), rate / answered, 2); /* Ack and Ping */
    }
    double samples = (double)system->playback.count;
    choice->timing = (timing){system->cpu.node_cpu / samples, system->cpu.fuser_cpu / samples, latency_of(system)};
    bed->was_slow |= choice->batch == 0 && choice->timing.latency > SLOW;
    choice->is_measured = load != NULL;
    json_decref(load);
    return choice->is_measured || fusion_fail(error, "fusiond gave no counters under %s", choice->name);
}

void deployment_clear(const testbed *bed, deployment *system)
{
    close_inputs(bed, system);
    if (system->report >= 0) {
        close(system->report);
    }
    fusion_subscriber_close(&system->subscriber);
    json_decref(system->endpoints);
    fusion_bytes_clear(&system->lines);
    free(system->playback.samples);
    free(system->path);
    free(system->pids);
    free(system->inputs);
    free(system->delays);
}
