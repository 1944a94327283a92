/* Measures the set-ups in waves: as many at once as leave the processors mostly idle. All of a wave have started
 * before any plays, and all have played before any ends, so that neither disturbs the timing. */
#include "ctl/compare/live.h"

#include "ctl/compare/deployment.h"
#include "ctl/run/launch.h"

#include "base/memory.h"
#include "os/clock.h"
#include "os/process.h"

#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define RATE_OF_A_CORE 900 /* samples a second */
#define MOST_PROCESSES 100 /* of a wave, unless one set-up needs more */
#define PATIENCE (60 * FUSION_SECOND)
#define LOOK_AGAIN (10 * FUSION_MILLISECOND)
#define STAGGER (10 * FUSION_MILLISECOND) /* over a wave, so that its samples do not fall due together */
#define SETTLING (30 * FUSION_MILLISECOND)

typedef struct {
    testbed *bed;
    int signals;
    size_t count;
    deployment *systems;
    zmq_pollitem_t *items; /* a report and a subscriber for each, and then the signals */
    bool may_end;
    fusion_error *error;
} wave;

static bool heed_signals(wave *self)
{
    bool good = true;
    for (int signal; (signal = fusion_signals_take(self->signals)) != 0;) {
        good = good && (!fusion_signal_ends_command(signal) || fusion_fail(self->error, "stopped by a signal"));
    }
    for (child_end end; children_reap(&self->bed->family, &end);) {
        good = good && ((self->may_end && end.status == 0) ||
                        fusion_fail(self->error, "a node or a daemon has ended early; --no-load does without them"));
    }
    return good;
}

/* With neither a socket nor a descriptor, an item that waits for nothing. */
static zmq_pollitem_t item_for(const wave *self, void *socket, int fd)
{
    return socket != NULL || fd >= 0 ? (zmq_pollitem_t){socket, fd, .events = ZMQ_POLLIN}
                                     : (zmq_pollitem_t){.fd = self->signals};
}

/* Waits until something happens or a time has come, and handles it. */
static bool attend(wave *self, fusion_time wake)
{
    zmq_pollitem_t *items = self->items;
    for (size_t i = 0; i < self->count; i++) {
        const deployment *system = &self->systems[i];
        items[2 * i] = item_for(self, NULL, system->report);
        items[2 * i + 1] = item_for(self, system->subscriber.socket, -1);
    }
    items[2 * self->count] = item_for(self, NULL, self->signals);
    zmq_poll(items, (int)(2 * self->count + 1), fusion_clock_timeout(wake));
    bool good = items[2 * self->count].revents == 0 || heed_signals(self);
    for (size_t i = 0; good && i < self->count; i++) {
        deployment *system = &self->systems[i];
        if (items[2 * i + 1].revents != 0 || (system->subscriber.socket != NULL && !system->is_ready)) {
            deployment_listen(self->bed, system);
        }
        good = items[2 * i].revents == 0 || deployment_read_report(self->bed, system, self->error);
    }
    comparison *study = self->bed->study;
    fusion_progress_show(&study->progress, (double)(self->systems->choice - study->setups) / (double)study->count,
                         "measuring the load");
    return good;
}

static bool await_readiness(wave *self)
{
    fusion_time deadline = fusion_clock_monotonic() + PATIENCE;
    for (size_t ready = 0; ready < self->count;) {
        if (deployment_is_ready(&self->systems[ready])) {
            ready++;
        } else if (fusion_clock_monotonic() > deadline) {
            return fusion_fail(self->error, "the nodes of %s have not connected", self->systems[ready].choice->name);
        } else if (!attend(self, fusion_clock_monotonic() + LOOK_AGAIN)) {
            return false;
        }
    }
    return true;
}

/* It lasts for a heartbeat at least, and until the last batch has left. */
static bool play(wave *self)
{
    fusion_time start = fusion_clock_monotonic() + SETTLING;
    fusion_time end = start + FUSION_HEARTBEAT + SETTLING;
    for (size_t i = 0; i < self->count; i++) {
        deployment *system = &self->systems[i];
        const excerpt *playback = &system->playback;
        deployment_begin(self->bed, system, start + STAGGER * (fusion_time)i / (fusion_time)self->count);
        end = fusion_later(end, system->start + playback->samples[playback->count - 1].due +
                                    excerpt_batch(playback, system->choice) + SETTLING);
    }
    for (bool is_over = false; !is_over;) {
        fusion_time wake = end;
        is_over = fusion_clock_monotonic() >= end;
        for (size_t i = 0; i < self->count; i++) {
            if (!deployment_play(self->bed, &self->systems[i], &wake, self->error)) {
                return false;
            }
        }
        if (!attend(self, wake)) {
            return false;
        }
    }
    return true;
}

static bool conclude(wave *self)
{
    fusion_time deadline = fusion_clock_monotonic() + PATIENCE;
    bool good = true;
    self->may_end = true;
    for (size_t i = 0; i < self->count; i++) {
        deployment_end_input(self->bed, &self->systems[i]);
    }
    for (size_t i = 0; good && i < self->count; i++) {
        deployment *system = &self->systems[i];
        while (good && system->report >= 0) {
            good = attend(self, deadline) && (fusion_clock_monotonic() < deadline ||
                                              fusion_fail(self->error, "%s has not finished", system->choice->name));
        }
        good = good && deployment_conclude(self->bed, system, self->error);
    }
    return good;
}

static size_t wave_size(const comparison *study, size_t first)
{
    cpu_set_t cores;
    double room = RATE_OF_A_CORE * (sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1);
    size_t most = fusion_min_size(MOST_PROCESSES / (1 + study->config->system.sensor_count), study->count - first);
    size_t count = 0;
    for (; count < most; count++) {
        excerpt playback = excerpt_cut(study, &study->setups[first + count]);
        room -= excerpt_rate(&playback);
        free(playback.samples);
        if (room < 0) {
            break;
        }
    }
    return fusion_max_size(count, 1);
}

static bool measure_wave(testbed *bed, int signals, setup *first, size_t count, fusion_error *error)
{
    wave self = {bed, signals, .systems = fusion_alloc(count, sizeof(deployment)),
                 .items = fusion_alloc(2 * count + 1, sizeof(zmq_pollitem_t)), .error = error};
    bool good = true;
    for (; good && self.count < count; self.count++) {
        good = deployment_start(bed, &self.systems[self.count], first + self.count, error);
    }
    good = good && await_readiness(&self) && play(&self) && conclude(&self);
    children_end(&bed->family);
    for (size_t i = 0; i < self.count; i++) {
        deployment_clear(bed, &self.systems[i]);
    }
    free(self.systems);
    free(self.items);
    return good;
}

/* Encryption adds to every frame, so a system with keys is measured with keys. */
static bool make_keys(testbed *bed, fusion_error *error)
{
    bool made;
    return launch_make_keys(bed->study->config, bed->folder, error) &&
           fusion_key_make(bed->folder, FUSION_KEY_SUBSCRIBER, FUSION_DEFAULT_SUBSCRIBER, &made, error) &&
           fusion_client_keys_load(bed->folder, FUSION_KEY_SUBSCRIBER, FUSION_DEFAULT_SUBSCRIBER, &bed->keys, error);
}

bool measure_all(comparison *study, fusion_error *error)
{
    sigset_t unblocked;
    sigprocmask(SIG_SETMASK, NULL, &unblocked);
    int signals = fusion_signals_open();
    testbed bed = {study, fusion_make_temporary_folder(error), .context = fusion_context_new()};
    bool good = bed.folder != NULL && (study->config->network.keys == NULL || make_keys(&bed, error));
    fusion_allow_many_files();
    fusion_log_start("fusionctl", FUSION_LOG_ERROR); /* a subscriber tells of each daemon that comes and goes */
    for (size_t first = 0, count = 0; good && first < study->count; first += count) {
        count = wave_size(study, first);
        good = measure_wave(&bed, signals, &study->setups[first], count, error);
    }
    fusion_log_start("fusionctl", FUSION_LOG_INFO);
    if (good && bed.was_slow) {
        fusion_log(
            FUSION_LOG_WARNING,
            "samples had to queue, so the latencies may be too high and the bytes a little low; is this machine busy?");
    }
    fusion_context_destroy(bed.context);
    if (bed.folder != NULL) {
        fusion_remove_folder(bed.folder);
    }
    free(bed.folder);
    close(signals);
    sigprocmask(SIG_SETMASK, &unblocked, NULL);
    return good;
}
