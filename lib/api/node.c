/* The node's thread alone touches its runtime. A call hands it a job, and waits until that is done. */
#include "fusion/node.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "service/node/node_runtime.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define STOP_WAIT FUSION_SECOND

typedef enum {
    NO_JOB,
    PUSH,
    ESTIMATE,
    FINISH,
    STOP
} job_kind;

typedef struct {
    job_kind kind;
    bool begun;
    bool failed;
    fusion_sample sample;
    size_t sample_size;
    int64_t *time;
    double *mean;
    double *covariance;
    fusion_time patience;
    fusion_time deadline;
} job;

struct fusion_node {
    fusion_config *config;
    size_t sensor;
    fusion_node_runtime runtime;
    char track[FUSION_TRACK_NAME_SIZE]; /* of the last sample */
    bool broken;
    fusion_error breakage;
    pthread_t thread;
    int doorbell;
    pthread_mutex_t lock; /* of what follows */
    pthread_cond_t job_done;
    job job;
    fusion_error error;
};

static bool check_sample(const fusion_node *node, const job *task, fusion_error *error)
{
    const fusion_system *system = &node->config->system;
    size_t size = fusion_node_sample_size(node);
    if (task->sample_size != size || task->sample.values == NULL) {
        return fusion_fail(error, "expected a sample of %zu numbers, found %zu", size, task->sample_size);
    }
    if (!fusion_track_name_fits(node->config->tracks.enabled, task->sample.track)) {
        return fusion_fail(error, "expected %s",
                           node->config->tracks.enabled ? "a track's name of 1 to 64 bytes" : "no track");
    }
    if (!fusion_time_valid(task->sample.time) && node->config->inputs[node->sensor].clock != FUSION_CLOCK_ARRIVAL) {
        return fusion_fail(error, "expected a time within 4.5e18 ns of zero");
    }
    return fusion_content_valid(system, node->sensor, FUSION_CONTENT_SAMPLE, task->sample.values) ||
           fusion_fail(error, "expected finite numbers, or NaN for a missing value");
}

static bool push(fusion_node *node, const fusion_instant *now)
{
    fusion_node_core *core = node->runtime.core;
    if (core->input_ended) {
        return fusion_fail(&node->error, "the input has been ended");
    }
    if (!check_sample(node, &node->job, &node->error)) {
        fusion_node_core_count_malformed(core);
        return false;
    }
    snprintf(node->track, sizeof node->track, "%s", node->job.sample.track);
    const char *cause = fusion_node_core_push(core, &node->job.sample, now);
    return cause == NULL || fusion_fail(&node->error, "the sample was dropped: %s", cause);
}

static bool read_estimate(fusion_node *node)
{
    const fusion_estimate *estimate = fusion_local_tracker_estimate(node->runtime.core->tracker, node->track);
    if (estimate == NULL) {
        return fusion_fail(&node->error, "there is no estimate yet");
    }
    size_t n = fusion_node_state_count(node);
    if (node->job.time != NULL) {
        *node->job.time = estimate->time;
    }
    if (node->job.mean != NULL) {
        fusion_copy(n, estimate->mean, node->job.mean);
    }
    if (node->job.covariance != NULL) {
        fusion_factor_block(estimate->size, fusion_estimate_factor(estimate), 0, n, node->job.covariance);
    }
    return true;
}

static void begin_job(fusion_node *node, const fusion_instant *now)
{
    job *task = &node->job;
    task->begun = true;
    task->deadline = task->patience == FUSION_TIME_NEVER ? task->patience : now->monotonic + task->patience;
    if (task->kind == PUSH) {
        task->failed = !push(node, now);
    } else if (task->kind == ESTIMATE) {
        task->failed = !read_estimate(node);
    } else if (task->kind == FINISH) {
        fusion_node_core_end_input(node->runtime.core);
    } else {
        fusion_node_core_stop(node->runtime.core);
    }
}

static bool job_is_over(fusion_node *node, fusion_time now)
{
    job *task = &node->job;
    const fusion_node_core *core = node->runtime.core;
    if (node->broken) {
        node->error = node->breakage;
        task->failed = true;
        return true;
    }
    if (task->kind == FINISH && core->client.phase != FUSION_CLIENT_DONE) {
        task->failed =
            now >= task->deadline && !fusion_fail(&node->error, "the daemon has not confirmed the end in time");
        return task->failed;
    }
    return task->kind != STOP || now >= task->deadline || core->spool.entries.count == 0 ||
           core->client.phase != FUSION_CLIENT_WELCOMED;
}

/* One round, under the lock. Returns false once the node has stopped. */
static bool work(fusion_node *node, fusion_time *wake)
{
    job *task = &node->job;
    fusion_instant now = fusion_node_runtime_listen(&node->runtime);
    *wake = FUSION_TIME_NEVER;
    if (!node->broken && task->kind != NO_JOB && !task->begun) {
        begin_job(node, &now);
    }
    if (!node->broken && !fusion_node_runtime_tick(&node->runtime, &now, wake, &node->breakage)) {
        fusion_log(FUSION_LOG_ERROR, "%s", node->breakage.text);
        node->broken = true;
    }
    job_kind kind = task->kind;
    if (kind != NO_JOB && job_is_over(node, now.monotonic)) {
        task->kind = NO_JOB;
        pthread_cond_signal(&node->job_done);
        return kind != STOP;
    }
    *wake = kind != NO_JOB ? fusion_earlier(*wake, task->deadline) : *wake;
    return true;
}

static void *run_thread(void *argument)
{
    fusion_node *node = argument;
    for (;;) {
        fusion_time wake;
        eventfd_t rings;
        pthread_mutex_lock(&node->lock);
        bool running = work(node, &wake);
        pthread_mutex_unlock(&node->lock);
        if (!running) {
            return NULL;
        }
        if (fusion_node_runtime_wait(&node->runtime, node->doorbell, -1, wake)) {
            eventfd_read(node->doorbell, &rings);
        }
    }
}

static int have_done(fusion_node *node, job task)
{
    pthread_mutex_lock(&node->lock);
    node->job = task;
    eventfd_write(node->doorbell, 1);
    while (node->job.kind != NO_JOB) {
        pthread_cond_wait(&node->job_done, &node->lock);
    }
    bool failed = node->job.failed;
    pthread_mutex_unlock(&node->lock);
    return failed ? -1 : 0;
}

/* The thread takes none of the program's signals. */
static bool start_thread(fusion_node *node)
{
    sigset_t all;
    sigset_t before;
    node->doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int failure = errno;
    if (node->doorbell >= 0) {
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        failure = pthread_create(&node->thread, NULL, run_thread, node);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    return failure == 0 || fusion_fail(&node->error, "cannot start the node's thread: %s", strerror(failure));
}

static bool start(fusion_node *node, const char *system_file, const char *sensor, const char *const *settings)
{
    size_t count = 0;
    while (settings != NULL && settings[count] != NULL) {
        count++;
    }
    if (system_file == NULL || sensor == NULL) {
        return fusion_fail(&node->error, "expected a system file and a sensor, found NULL");
    }
    node->config = fusion_config_load(system_file, settings, count, &node->error);
    return node->config != NULL &&
           (fusion_system_find_sensor(&node->config->system, sensor, &node->sensor) ||
            fusion_fail(&node->error, "%s has no sensor \"%s\"", system_file, sensor)) &&
           (!node->config->system.sensors[node->sensor].is_tier ||
            fusion_fail(&node->error, "sensor %s is a tier, for which only a daemon can speak", sensor)) &&
           fusion_node_runtime_open(&node->runtime, node->config, node->sensor, true, NULL, &node->error) &&
           start_thread(node);
}

static void release(fusion_node *node)
{
    fusion_node_runtime_close(&node->runtime);
    fusion_config_destroy(node->config);
    if (node->doorbell >= 0) {
        close(node->doorbell);
    }
    pthread_cond_destroy(&node->job_done);
    pthread_mutex_destroy(&node->lock);
    free(node);
}

fusion_node *fusion_node_open(const char *system_file, const char *sensor, const char *const *settings, char *error,
                              size_t error_size)
{
    fusion_node *node = fusion_alloc(1, sizeof *node);
    node->doorbell = -1;
    pthread_mutex_init(&node->lock, NULL);
    pthread_cond_init(&node->job_done, NULL);
    if (start(node, system_file, sensor, settings)) {
        return node;
    }
    if (error != NULL) {
        snprintf(error, error_size, "%s", node->error.text);
    }
    release(node);
    return NULL;
}

void fusion_node_close(fusion_node *node)
{
    if (node != NULL) {
        have_done(node, (job){STOP, .patience = STOP_WAIT});
        pthread_join(node->thread, NULL);
        release(node);
    }
}

size_t fusion_node_sample_size(const fusion_node *node)
{
    return fusion_sample_size(&node->config->system.sensors[node->sensor]);
}

size_t fusion_node_state_count(const fusion_node *node)
{
    return node->config->system.state_count;
}

int fusion_node_push(fusion_node *node, int64_t time, const char *track, const double *sample, size_t size)
{
    return have_done(node, (job){PUSH, .sample = {time, track != NULL ? track : "", sample}, .sample_size = size});
}

int fusion_node_estimate(fusion_node *node, int64_t *time, double *mean, double *covariance)
{
    return have_done(node, (job){ESTIMATE, .time = time, .mean = mean, .covariance = covariance});
}

int fusion_node_finish(fusion_node *node, int timeout_ms)
{
    return have_done(node,
                     (job){FINISH, .patience = timeout_ms < 0 ? FUSION_TIME_NEVER : timeout_ms * FUSION_MILLISECOND});
}

const char *fusion_node_error(const fusion_node *node)
{
    return node->error.text;
}
