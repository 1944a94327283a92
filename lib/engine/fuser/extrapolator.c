#include "engine/fuser/extrapolator.h"

#include "base/memory.h"
#include "engine/fuser/clock_vote.h"
#include "engine/fuser/engine.h"

#include <stdlib.h>

struct fusion_extrapolator {
    fusion_engine *engine;
    fusion_filter_layout layout; /* of the core state alone */
    fusion_predictor *predictor;
    fusion_estimate *advanced;
    double *packed;
    fusion_contributors contributors;
};

fusion_extrapolator *fusion_extrapolator_new(fusion_engine *engine)
{
    const fusion_system *system = engine->setup.system;
    fusion_extrapolator *extrapolator = fusion_alloc(1, sizeof *extrapolator);
    extrapolator->engine = engine;
    fusion_filter_layout_init(&extrapolator->layout, system, FUSION_NO_SENSORS, 0);
    extrapolator->predictor = fusion_predictor_new(&extrapolator->layout);
    extrapolator->advanced = fusion_estimate_new(&system->core);
    extrapolator->packed = fusion_doubles(fusion_packed_size(&system->core));
    fusion_contributors_init(&extrapolator->contributors, system->sensor_count);
    return extrapolator;
}

void fusion_extrapolator_destroy(fusion_extrapolator *extrapolator)
{
    if (extrapolator != NULL) {
        fusion_predictor_destroy(extrapolator->predictor);
        fusion_filter_layout_clear(&extrapolator->layout);
        free(extrapolator->advanced);
        free(extrapolator->packed);
        fusion_contributors_clear(&extrapolator->contributors);
        free(extrapolator);
    }
}

/* The gate records of a state show when each sensor was last heard, and whether it passed. */
static void list_heard_after(fusion_extrapolator *extrapolator, const fusion_estimate *state, fusion_time time)
{
    const fusion_gate_record *gates = fusion_fuser_gates(extrapolator->engine->fuser, state);
    fusion_contributors_reset(&extrapolator->contributors);
    for (uint32_t i = 0; i < extrapolator->engine->setup.system->sensor_count; i++) {
        if (gates[i].heard && gates[i].last > time) {
            fusion_contributors_add(&extrapolator->contributors, i,
                                    gates[i].refusals == 0 ? FUSION_USED : FUSION_GATED);
        }
    }
}

static bool give_newest(fusion_extrapolator *extrapolator, const char *name, fusion_result_taker *take, void *context)
{
    const fusion_estimate *estimate = fusion_engine_estimate_by(extrapolator->engine, name, FUSION_TIME_NEVER);
    if (estimate != NULL) {
        list_heard_after(extrapolator, estimate, estimate->time - 1);
        take(context, &(fusion_result){{estimate->time, .estimate = estimate}, name, &extrapolator->contributors});
    }
    return estimate != NULL;
}

void fusion_extrapolator_newest(fusion_extrapolator *extrapolator, const char *name, size_t most,
                                fusion_result_taker *take, void *context)
{
    const fusion_tracks *tracks = &extrapolator->engine->tracks;
    if (name != NULL) {
        give_newest(extrapolator, name, take, context);
        return;
    }
    for (fusion_track *track = fusion_tracks_next(tracks, NULL); track != NULL && most > 0;
         track = fusion_tracks_next(tracks, track)) {
        most -= give_newest(extrapolator, track->name, take, context) ? 1 : 0;
    }
}

const fusion_estimate *fusion_extrapolator_advance(fusion_extrapolator *extrapolator, const fusion_estimate *local,
                                                   fusion_time epoch)
{
    fusion_estimate *predicted = extrapolator->advanced;
    fusion_estimate_copy(local, predicted);
    if (epoch > local->time && epoch - local->time <= fusion_jump_tolerance(&extrapolator->engine->setup)) {
        fusion_predict(extrapolator->predictor, predicted, epoch);
    }
    return predicted;
}

/* By the sensor with the least delay, but not by one whose clock is outvoted. */
static fusion_time sensors_time(const fusion_engine *engine, fusion_time now)
{
    fusion_time time = FUSION_TIME_NONE;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        const fusion_sensor_queue *queue = &engine->queues[i];
        if (queue->standing == FUSION_CLOCK_TRUSTED && queue->cadence.position != FUSION_TIME_NONE &&
            !queue->outvoted) {
            time = fusion_later(time, fusion_clock_reading(queue, now));
        }
    }
    return fusion_time_valid(time) ? fusion_epoch_of(engine->setup.system, time) : FUSION_TIME_NONE;
}

/* A track's `coasting` is the packed estimate that it coasts from, that estimate's time, and the prediction so far.
 * Going on from there keeps each step short, however long the sensors stay away. */
static const fusion_estimate *coast(fusion_extrapolator *extrapolator, fusion_track *track,
                                    const fusion_estimate *newest, fusion_time time)
{
    const fusion_space *core = &extrapolator->layout.space;
    size_t packed_bytes = fusion_packed_size(core) * sizeof(double);
    bool is_new = track->coasting == NULL;
    if (is_new) {
        track->coasting = fusion_alloc(1, packed_bytes + sizeof(fusion_time) + fusion_estimate_bytes(core));
    }
    fusion_time *since = (fusion_time *)((char *)track->coasting + packed_bytes);
    fusion_estimate *predicted = (fusion_estimate *)(since + 1);
    list_heard_after(extrapolator, newest, is_new || *since > newest->time ? newest->time - 1 : *since);
    fusion_estimate_pack(newest, core, extrapolator->packed);
    if (is_new || *since != newest->time || memcmp(track->coasting, extrapolator->packed, packed_bytes) != 0) {
        memcpy(track->coasting, extrapolator->packed, packed_bytes);
        *since = newest->time;
        fusion_estimate_unpack(core, extrapolator->packed, newest->time, predicted);
    }
    fusion_status status = fusion_predict(extrapolator->predictor, predicted, fusion_later(time, predicted->time));
    return status == FUSION_OK ? predicted : NULL;
}

void fusion_extrapolator_predicted(fusion_extrapolator *extrapolator, fusion_time now, fusion_result_taker *take,
                                   void *context)
{
    fusion_engine *engine = extrapolator->engine;
    fusion_time time = sensors_time(engine, now);
    for (fusion_track *track = fusion_tracks_next(&engine->tracks, NULL);
         track != NULL && engine->open_from != FUSION_TIME_NEVER; track = fusion_tracks_next(&engine->tracks, track)) {
        const fusion_estimate *newest = fusion_engine_estimate_by(engine, track->name, FUSION_TIME_NEVER);
        if (newest == NULL || fusion_tracks_expired(&engine->tracks, newest->time, fusion_later(time, newest->time))) {
            continue;
        }
        const fusion_estimate *predicted = coast(extrapolator, track, newest, time);
        if (predicted != NULL) {
            take(context,
                 &(fusion_result){{predicted->time, .estimate = predicted}, track->name, &extrapolator->contributors});
        }
    }
}
