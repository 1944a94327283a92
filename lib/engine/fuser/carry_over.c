#include "engine/fuser/carry_over.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "methods/table.h"

#include <stdlib.h>

#define NEW_ENTRY SIZE_MAX

static bool is_unchanged(const fusion_fuser *fuser, const fusion_layout *layout)
{
    bool same = layout->depth == fuser->filter->depth && layout->sensor_count == fuser->system->sensor_count;
    for (size_t i = 0; same && i < layout->sensor_count; i++) {
        same = layout->sensors[i].now_at == i;
    }
    return same;
}

/* For each entry of the new estimate, its place in the old one. Returns the old one's size. */
static size_t trace_entries(const fusion_filter *filter, const fusion_layout *layout, size_t *sources)
{
    size_t old_at = filter->system->core_size;
    for (size_t i = 0; i < filter->size; i++) {
        sources[i] = i < old_at ? i : NEW_ENTRY;
    }
    for (size_t i = 0; i < layout->sensor_count; i++) {
        fusion_layout_sensor sensor = layout->sensors[i];
        bool kept = sensor.now_at != FUSION_SENSOR_GONE && filter->noise_at[sensor.now_at] != 0 &&
                    filter->system->sensors[sensor.now_at].value_count == sensor.noise_size;
        for (size_t k = 0; kept && k < sensor.noise_size; k++) {
            sources[filter->noise_at[sensor.now_at] + k] = old_at + k;
        }
        old_at += sensor.noise_size;
    }
    for (size_t k = 0; k < fusion_min_size(layout->depth, filter->depth) * filter->system->state_count; k++) {
        sources[filter->past_at + k] = old_at + k;
    }
    return old_at + layout->depth * filter->system->state_count;
}

/* Entries that were there keep their joint distribution. New ones are the prior's, and independent of them. */
static void carry_estimate(const fusion_filter *filter, const size_t *sources, const fusion_estimate *old,
                           fusion_estimate *estimate)
{
    size_t size = filter->size;
    size_t width = old->size + size;
    double *rows = fusion_doubles((size + 2) * width);
    double *weights = rows + size * width;
    for (size_t i = 0; i < size; i++) {
        const fusion_estimate *from = sources[i] != NEW_ENTRY ? old : filter->prior;
        size_t source = sources[i] != NEW_ENTRY ? sources[i] : i;
        size_t first = sources[i] != NEW_ENTRY ? 0 : old->size;
        estimate->mean[i] = from->mean[source];
        for (size_t j = 0; j <= source; j++) {
            const double *column = fusion_estimate_factor(from) + j * from->size;
            rows[i * width + first + j] = j == source ? 1 : column[source];
            weights[first + j] = column[j];
        }
    }
    fusion_factor_from_rows(size, width, rows, weights, NULL, fusion_estimate_factor(estimate), weights + width);
    estimate->time = old->time;
    estimate->past_steps = (uint32_t)fusion_min_size(old->past_steps, filter->depth);
    free(rows);
}

/* The own part of a state is a block per sensor, or is independent of the sensors, or is started anew from the fused
 * estimate as its prior. That is always consistent: it only forgets how the local errors differ. */
static bool carry_own_part(fusion_fuser *fuser, const fusion_layout *layout, const char *old, size_t old_bytes,
                           void *state)
{
    const fusion_method *method = fuser->options->method;
    char *own = fusion_fuser_own(fuser, state);
    size_t bytes = fuser->state_bytes - fuser->own_at;
    if (method == &fusion_matrix_weighted) {
        fusion_estimate *prior = fuser->filter->prior;
        fuser->filter->prior = fusion_fuser_estimate(state);
        memset(own, 0, bytes);
        method->start(fuser, state);
        fuser->filter->prior = prior;
        return true;
    }
    if (method != &fusion_covariance_intersection) {
        memcpy(own, old, fusion_min_size(bytes, old_bytes));
        return old_bytes == bytes;
    }
    size_t each = bytes / fuser->system->sensor_count;
    for (size_t i = 0; old_bytes == each * layout->sensor_count && i < layout->sensor_count; i++) {
        if (layout->sensors[i].now_at != FUSION_SENSOR_GONE) {
            memcpy(own + layout->sensors[i].now_at * each, old + i * each, each);
        }
    }
    return old_bytes == each * layout->sensor_count;
}

bool fusion_fuser_carry_over(fusion_fuser *fuser, const fusion_layout *layout, const void *old, size_t old_bytes,
                             void *state)
{
    const fusion_estimate *estimate = old;
    if (is_unchanged(fuser, layout)) {
        memcpy(state, old, fusion_min_size(old_bytes, fuser->state_bytes));
        return old_bytes == fuser->state_bytes && estimate->size == fuser->filter->size;
    }
    size_t *sources = fusion_alloc(fuser->filter->size, sizeof *sources);
    size_t old_size = trace_entries(fuser->filter, layout, sources);
    size_t own_at = fusion_estimate_bytes(old_size) + layout->sensor_count * sizeof(fusion_gate_record);
    bool fits = old_size <= FUSION_MAX_ESTIMATE && old_bytes >= own_at && estimate->size == old_size;
    if (fits) {
        const fusion_gate_record *gates = (const void *)((const char *)old + fusion_estimate_bytes(old_size));
        fusion_fuser_start(fuser, state);
        carry_estimate(fuser->filter, sources, estimate, fusion_fuser_estimate(state));
        for (size_t i = 0; i < layout->sensor_count; i++) {
            if (layout->sensors[i].now_at != FUSION_SENSOR_GONE) {
                fusion_fuser_gates(fuser, state)[layout->sensors[i].now_at] = gates[i];
            }
        }
        fits = carry_own_part(fuser, layout, (const char *)old + own_at, old_bytes - own_at, state);
    }
    free(sources);
    return fits;
}

static void carry_tracks(fusion_engine *engine, const fusion_engine *old, const fusion_layout *layout)
{
    size_t most = engine->tracks.settings.most;
    engine->tracks.settings.most = SIZE_MAX; /* a lowered cap keeps new tracks out, and loses none */
    for (const fusion_track *from = TAILQ_FIRST(&old->tracks.active); from != NULL; from = TAILQ_NEXT(from, by_age)) {
        fusion_track *track = fusion_tracks_hold(&engine->tracks, from->name);
        fusion_tracks_activate(&engine->tracks, track);
        fusion_fuser_carry_over(engine->fuser, layout, from->state, old->fuser->state_bytes, track->state);
        track->last = from->last;
        fusion_tracks_release(&engine->tracks, track);
    }
    engine->tracks.settings.most = most;
    engine->tracks.notes_changes = old->tracks.notes_changes;
}

static void carry_queue(fusion_engine *engine, size_t sensor, fusion_sensor_queue *old)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    for (size_t i = 0; i < old->pending.count; i++) {
        const fusion_pending *pending = fusion_sensor_queue_at(old, i);
        fusion_engine_enqueue(engine, sensor, &(fusion_sample){pending->time, pending->track->name, pending->values},
                              (uint32_t)pending->flags, pending->arrival);
    }
    fusion_sensor_queue filled = *queue;
    *queue = *old;
    queue->pending = filled.pending;
    old->stats = filled.stats;
}

void fusion_engine_carry_over(fusion_engine *engine, fusion_engine *old)
{
    const fusion_system *before = old->setup.system;
    fusion_layout layout = {old->fuser->filter->depth, before->sensor_count,
                            fusion_alloc(before->sensor_count, sizeof(fusion_layout_sensor))};
    for (size_t i = 0; i < before->sensor_count; i++) {
        fusion_layout_sensor *sensor = &layout.sensors[i];
        sensor->noise_size = old->fuser->filter->noise_at[i] != 0 ? before->sensors[i].value_count : 0;
        sensor->now_at = FUSION_SENSOR_GONE;
        if (fusion_system_find_sensor(engine->setup.system, before->sensors[i].name, &sensor->now_at)) {
            carry_queue(engine, sensor->now_at, &old->queues[i]);
        }
    }
    carry_tracks(engine, old, &layout);
    for (fusion_track *from = fusion_tracks_next(&old->tracks, NULL); from != NULL;
         from = fusion_tracks_next(&old->tracks, from)) {
        fusion_track *track = fusion_tracks_find(&engine->tracks, from->name);
        if (track != NULL) {
            track->coasting = from->coasting;
            from->coasting = NULL;
        }
    }
    free(layout.sensors);
    engine->frontier = old->frontier;
    engine->era = old->era;
    engine->row_count = old->row_count;
    engine->any_doubt = old->any_doubt;
}
