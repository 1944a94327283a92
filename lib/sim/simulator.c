#include "sim/simulator.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "sim/instrument.h"

#include <stdlib.h>

struct fusion_simulator {
    const fusion_system *system;
    fusion_truth truth;
    fusion_instrument *instruments;
    size_t cursor; /* the sensors before this one have given their samples of the present epoch */
    bool failed;
    fusion_error failure;
};

fusion_simulator *fusion_simulator_new(const fusion_system *system, const fusion_plan *plan, uint64_t seed)
{
    fusion_simulator *self = fusion_alloc(1, sizeof *self);
    self->system = system;
    self->cursor = system->sensor_count;
    fusion_truth_init(&self->truth, system, plan, seed);
    self->instruments = fusion_alloc(system->sensor_count, sizeof *self->instruments);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_instrument_init(&self->instruments[i], system, plan, i, seed);
    }
    return self;
}

void fusion_simulator_destroy(fusion_simulator *simulator)
{
    if (simulator == NULL) {
        return;
    }
    for (size_t i = 0; i < simulator->system->sensor_count; i++) {
        fusion_instrument_clear(&simulator->instruments[i]);
    }
    free(simulator->instruments);
    fusion_truth_clear(&simulator->truth);
    free(simulator);
}

static bool next_sample(fusion_simulator *self, fusion_event *event)
{
    for (; self->cursor < self->system->sensor_count; self->cursor++) {
        fusion_instrument *instrument = &self->instruments[self->cursor];
        while (instrument->epoch == self->truth.time) {
            *event = (fusion_event){.sensor = self->cursor, .time = instrument->time, .values = instrument->sample};
            bool has_sample = fusion_instrument_read(instrument, &self->truth);
            fusion_instrument_schedule_next(instrument);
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
    self->failed = !fusion_all_finite(fusion_sample_size(sensor), event->values);
    return !self->failed || fusion_fail(&self->failure,
                                        "sensor %s has no finite reading of the true state at %s s; check its "
                                        "expressions, or set simulate.initial",
                                        sensor->name, fusion_time_format(event->time).text);
}

static fusion_time next_epoch(const fusion_simulator *self)
{
    const fusion_system *system = self->system;
    fusion_time epoch = FUSION_TIME_NEVER;
    for (size_t i = 0; i < system->sensor_count; i++) {
        epoch = fusion_earlier(epoch, self->instruments[i].epoch);
    }
    if (epoch == FUSION_TIME_NEVER || !system->dynamics.discrete || self->truth.time == FUSION_TIME_NONE) {
        return epoch;
    }
    return fusion_earlier(epoch, fusion_step_time(system, fusion_step_at(system, self->truth.time) + 1));
}

static bool next_truth(fusion_simulator *self, fusion_event *event)
{
    fusion_time epoch = next_epoch(self);
    if (epoch == FUSION_TIME_NEVER) {
        return false;
    }
    fusion_status status = fusion_truth_move(&self->truth, epoch);
    if (status != FUSION_OK) {
        self->failed = true;
        return fusion_fail(&self->failure,
                           "the true state %s before %s s; set simulate.initial, or a shorter duration or period",
                           status == FUSION_NOT_FINITE ? "stops being finite" : "changes too fast to integrate",
                           fusion_time_format(epoch).text);
    }
    self->cursor = 0;
    *event = (fusion_event){.is_truth = true, .time = epoch, .values = fusion_truth_state(&self->truth, 0)};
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
    return simulator->failed || simulator->instruments[sensor].epoch == FUSION_TIME_NEVER;
}

const fusion_system *fusion_simulator_system(const fusion_simulator *simulator)
{
    return simulator->system;
}
