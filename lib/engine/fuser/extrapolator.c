#include "engine/fuser/extrapolator.h"

#include "base/memory.h"

#include <stdlib.h>

struct fusion_outlook {
    fusion_engine *engine;
    fusion_filter *filter; /* of the core state alone */
    double *packed;
    fusion_contributors contributors;
};

fusion_outlook *fusion_outlook_new(fusion_engine *engine)
{
    const fusion_system *system = engine->setup.system;
    fusion_outlook *outlook = fusion_alloc(1, sizeof *outlook);
    outlook->engine = engine;
    outlook->filter = fusion_filter_new(system, FUSION_NO_SENSORS, 0);
    outlook->packed = fusion_doubles(fusion_packed_size(system->core_size));
    fusion_contributors_init(&outlook->contributors, system->sensor_count);
    return outlook;
}

void fusion_outlook_destroy(fusion_outlook *outlook)
{
    if (outlook != NULL) {
        fusion_filter_destroy(outlook->filter);
        free(outlook->packed);
        fusion_contributors_clear(&outlook->contributors);
        free(outlook);
    }
}

/* The gate records of a state show when each sensor was last heard, and whether it passed. */
static void list_heard_after(fusion_outlook *outlook, const fusion_estimate *state, fusion_time time)
{
    const fusion_gate_record *gates = fusion_centre_gates(outlook->engine->centre, state);
    fusion_contributors_reset(&outlook->contributors);
    for (uint32_t i = 0; i < outlook->engine->setup.system->sensor_count; i++) {
        if (gates[i].heard && gates[i].last > time) {
            fusion_contributors_add(&outlook->contributors, i, gates[i].refusals == 0 ? FUSION_USED : FUSION_GATED);
        }
    }
}

static bool give_newest(fusion_outlook *outlook, const char *name, fusion_result_taker *take, void *context)
{
    const fusion_estimate *estimate = fusion_engine_estimate_by(outlook->engine, name, FUSION_TIME_NEVER);
    if (estimate != NULL) {
        list_heard_after(outlook, estimate, estimate->time - 1);
        take(context, &(fusion_result){{estimate->time, .estimate = estimate}, name, &outlook->contributors});
    }
    return estimate != NULL;
}

void fusion_outlook_newest(fusion_outlook *outlook, const char *name, size_t most, fusion_result_taker *take,
                           void *context)
{
    const fusion_tracks *tracks = &outlook->engine->tracks;
    if (name != NULL) {
        give_newest(outlook, name, take, context);
        return;
    }
    for (fusion_track *track = fusion_tracks_next(tracks, NULL); track != NULL && most > 0;
         track = fusion_tracks_next(tracks, track)) {
        most -= give_newest(outlook, track->name, take, context) ? 1 : 0;
    }
}

const fusion_estimate *fusion_outlook_advance(fusion_outlook *outlook, const fusion_estimate *local, fusion_time epoch)
{
    fusion_estimate *predicted = outlook->filter->trial;
    fusion_estimate_copy(local, predicted);
    if (epoch > local->time && epoch - local->time <= fusion_jump_tolerance(&outlook->engine->setup)) {
        fusion_predict(outlook->filter, predicted, epoch);
    }
    return predicted;
}

static fusion_time sensors_time(const fusion_engine *engine, fusion_time now)
{
    fusion_time time = FUSION_TIME_NONE;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        const fusion_lane *lane = &engine->lanes[i];
        if (lane->standing == FUSION_CLOCK_TRUSTED && lane->cadence.position != FUSION_TIME_NONE) {
            time = fusion_later(time, lane->cadence.position + (now - lane->cadence.heard_at));
        }
    }
    return fusion_time_valid(time) ? fusion_epoch_of(engine->setup.system, time) : FUSION_TIME_NONE;
}

/* A track's `coasting` is the packed estimate that it coasts from, that estimate's time, and the prediction so far.
 * Going on from there keeps each step short, however long the sensors stay away. */
static const fusion_estimate *coast(fusion_outlook *outlook, fusion_track *track, const fusion_estimate *newest,
                                    fusion_time time)
{
    size_t n = outlook->filter->size;
    size_t packed_bytes = fusion_packed_size(n) * sizeof(double);
    bool is_new = track->coasting == NULL;
    if (is_new) {
        track->coasting = fusion_alloc(1, packed_bytes + sizeof(fusion_time) + fusion_estimate_bytes(n));
    }
    fusion_time *since = (fusion_time *)((char *)track->coasting + packed_bytes);
    fusion_estimate *predicted = (fusion_estimate *)(since + 1);
    list_heard_after(outlook, newest, is_new || *since > newest->time ? newest->time - 1 : *since);
    fusion_estimate_pack(newest, n, outlook->packed);
    if (is_new || *since != newest->time || memcmp(track->coasting, outlook->packed, packed_bytes) != 0) {
        memcpy(track->coasting, outlook->packed, packed_bytes);
        *since = newest->time;
        fusion_estimate_unpack(n, outlook->packed, newest->time, predicted);
    }
    return fusion_predict(outlook->filter, predicted, fusion_later(time, predicted->time)) == FUSION_OK ? predicted
                                                                                                        : NULL;
}

void fusion_outlook_predicted(fusion_outlook *outlook, fusion_time now, fusion_result_taker *take, void *context)
{
    fusion_engine *engine = outlook->engine;
    fusion_time time = sensors_time(engine, now);
    for (fusion_track *track = fusion_tracks_next(&engine->tracks, NULL);
         track != NULL && engine->open_from != FUSION_TIME_NEVER; track = fusion_tracks_next(&engine->tracks, track)) {
        const fusion_estimate *newest = fusion_engine_estimate_by(engine, track->name, FUSION_TIME_NEVER);
        if (newest == NULL || fusion_tracks_expired(&engine->tracks, newest->time, fusion_later(time, newest->time))) {
            continue;
        }
        const fusion_estimate *predicted = coast(outlook, track, newest, time);
        if (predicted != NULL) {
            take(context,
                 &(fusion_result){{predicted->time, .estimate = predicted}, track->name, &outlook->contributors});
        }
    }
}
