#include "sim/simulator.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "sim/instrument.h"

#include <stdio.h>
#include <stdlib.h>

/* One track. */
typedef struct {
    char name[24];
    fusion_truth truth;
    fusion_instrument *instruments;
    fusion_time due; /* its next epoch */
} object;

struct fusion_simulator {
    const fusion_system *system;
    size_t object_count;
    object *objects;
    object **queue;     /* a heap, with the one that is due first on top */
    size_t cursor;      /* the sensors before this one have given their samples of its present epoch */
    size_t *unfinished; /* per sensor, the objects for which it has more samples */
    bool failed;
    fusion_error failure;
};

static fusion_time next_epoch(const fusion_system *system, const object *track)
{
    fusion_time epoch = FUSION_TIME_NEVER;
    for (size_t i = 0; i < system->sensor_count; i++) {
        epoch = fusion_earlier(epoch, track->instruments[i].epoch);
    }
    if (epoch == FUSION_TIME_NEVER || !system->dynamics.discrete || track->truth.time == FUSION_TIME_NONE) {
        return epoch;
    }
    return fusion_earlier(epoch, fusion_step_time(system, fusion_step_at(system, track->truth.time) + 1));
}

static bool comes_before(const object *a, const object *b)
{
    return a->due != b->due ? a->due < b->due : a < b;
}

static void sift_down(fusion_simulator *self, size_t parent)
{
    object **queue = self->queue;
    object *moved = queue[parent];
    for (size_t child; (child = 2 * parent + 1) < self->object_count; parent = child) {
        child += child + 1 < self->object_count && comes_before(queue[child + 1], queue[child]) ? 1 : 0;
        if (comes_before(moved, queue[child])) {
            break;
        }
        queue[parent] = queue[child];
    }
    queue[parent] = moved;
}

/* The first has the seed itself, so that it stays the same however many others there are. */
static void init_object(fusion_simulator *self, size_t index, const fusion_plan *plan, uint64_t seed)
{
    const fusion_system *system = self->system;
    object *track = self->queue[index] = &self->objects[index];
    if (index > 0) {
        fusion_random random = fusion_random_seeded(seed, index);
        seed = fusion_random_bits(&random);
    }
    if (plan->tracks > 0) {
        snprintf(track->name, sizeof track->name, "%zu", index + 1);
    }
    fusion_truth_init(&track->truth, system, plan, seed);
    track->instruments = fusion_alloc(system->sensor_count, sizeof *track->instruments);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_instrument_init(&track->instruments[i], system, plan, i, seed);
        self->unfinished[i] += track->instruments[i].epoch != FUSION_TIME_NEVER ? 1 : 0;
    }
    track->due = next_epoch(system, track);
}

fusion_simulator *fusion_simulator_new(const fusion_system *system, const fusion_plan *plan, uint64_t seed)
{
    size_t count = fusion_max_size(plan->tracks, 1);
    fusion_simulator *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_simulator){system,
                               count,
                               fusion_alloc(count, sizeof(object)),
                               fusion_alloc(count, sizeof(void *)),
                               system->sensor_count,
                               .unfinished = fusion_alloc(system->sensor_count, sizeof(size_t))};
    for (size_t i = 0; i < count; i++) {
        init_object(self, i, plan, seed);
    }
    for (size_t i = count / 2; i-- > 0;) {
        sift_down(self, i);
    }
    return self;
}

void fusion_simulator_destroy(fusion_simulator *simulator)
{
    if (simulator == NULL) {
        return;
    }
    for (object *track = simulator->objects; track < simulator->objects + simulator->object_count; track++) {
        for (size_t i = 0; i < simulator->system->sensor_count; i++) {
            fusion_instrument_clear(&track->instruments[i]);
        }
        free(track->instruments);
        fusion_truth_clear(&track->truth);
    }
    free(simulator->objects);
    free((void *)simulator->queue);
    free(simulator->unfinished);
    free(simulator);
}

static bool next_sample(fusion_simulator *self, fusion_event *event)
{
    object *track = self->queue[0];
    for (; self->cursor < self->system->sensor_count; self->cursor++) {
        fusion_instrument *instrument = &track->instruments[self->cursor];
        while (instrument->epoch == track->truth.time) {
            *event = (fusion_event){false, self->cursor, instrument->time, instrument->sample, track->name};
            bool has_sample = fusion_instrument_read(instrument, &track->truth);
            fusion_instrument_schedule_next(instrument);
            self->unfinished[self->cursor] -= instrument->epoch == FUSION_TIME_NEVER ? 1 : 0;
            if (has_sample) {
                return true;
            }
        }
    }
    return false;
}

static bool check_sample(fusion_simulator *self, const fusion_event *event)
{
    const fusion_sensor *sensor = &self->system->sensors[event->sensor];
    size_t bad;
    if (!fusion_sample_noise_valid(sensor, event->values, &bad)) {
        self->failed = true;
        return fusion_fail(&self->failure, "sensor %s has no noise above 0 for %s at %s s; set its simulate.parameters",
                           sensor->name, sensor->value_names[bad], fusion_time_format(event->time).text);
    }
    self->failed = !fusion_all_finite(fusion_sample_size(sensor), event->values);
    return !self->failed || fusion_fail(&self->failure,
                                        "sensor %s has no finite reading of the true state at %s s; check its "
                                        "expressions, or set simulate.initial",
                                        sensor->name, fusion_time_format(event->time).text);
}

static bool next_truth(fusion_simulator *self, fusion_event *event)
{
    self->queue[0]->due = next_epoch(self->system, self->queue[0]);
    sift_down(self, 0);
    object *track = self->queue[0];
    fusion_time epoch = track->due;
    if (epoch == FUSION_TIME_NEVER) {
        return false;
    }
    fusion_status status = fusion_truth_move(&track->truth, epoch);
    if (status != FUSION_OK) {
        self->failed = true;
        return fusion_fail(&self->failure,
                           "the true state %s before %s s; set simulate.initial, or a shorter duration or period",
                           status == FUSION_NOT_FINITE ? "stops being finite" : "changes too fast to integrate",
                           fusion_time_format(epoch).text);
    }
    self->cursor = 0;
    *event = (fusion_event){true, 0, epoch, fusion_truth_state(&track->truth, 0), track->name};
    return true;
}

bool fusion_simulator_next(fusion_simulator *simulator, fusion_event *event)
{
    if (simulator->failed) {
        return false;
    }
    return next_sample(simulator, event) ? check_sample(simulator, event) : next_truth(simulator, event);
}

const char *fusion_simulator_failure(const fusion_simulator *simulator)
{
    return simulator->failed ? simulator->failure.text : NULL;
}

bool fusion_simulator_finished(const fusion_simulator *simulator, size_t sensor)
{
    return simulator->failed || simulator->unfinished[sensor] == 0;
}

const fusion_system *fusion_simulator_system(const fusion_simulator *simulator)
{
    return simulator->system;
}
