#include "tune/samples.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "methods/fuser.h"

#include <stdlib.h>

typedef struct {
    fusion_samples *samples;
    const fusion_system *system;
    fusion_sample_source *source;
    void *context;
    size_t most;
} collector;

static bool next_unless_cut(void *context, size_t sensor, fusion_sample *sample)
{
    const collector *self = context;
    return !self->samples->is_cut && self->source(self->context, sensor, sample);
}

void fusion_samples_append(fusion_samples *samples, fusion_time epoch, size_t sensor, size_t size, const double *values)
{
    size_t count = samples->count++;
    if (count == samples->room) {
        samples->room = 2 * count + 1;
        samples->items = fusion_resize(samples->items, samples->room, sizeof *samples->items);
    }
    size_t at = samples->data.size;
    fusion_bytes_append(&samples->data, values, size * sizeof(double));
    samples->items[count] = (fusion_held_sample){epoch, (uint32_t)at, (uint32_t)samples->data.size, (uint32_t)sensor,
                                                 .order = (uint32_t)count};
}

static void hold(void *context, const fusion_report *report, const fusion_outcome *outcome)
{
    (void)outcome; /* a sample that the gate refuses may be good under the right noise */
    const collector *self = context;
    fusion_samples *samples = self->samples;
    size_t bytes = samples->data.size + samples->count * sizeof *samples->items +
                   samples->estimates.count * samples->estimates.item_size;
    if (samples->count == self->most || bytes > (size_t)FUSION_TUNE_MAX_MIB << 20) {
        samples->is_cut = true;
        return;
    }
    fusion_samples_append(samples, report->time, report->sensor,
                          fusion_sample_size(&self->system->sensors[report->sensor]), report->values);
    size_t name_words = strlen(report->track->name) / sizeof(double) + 1;
    fusion_bytes_append(&samples->data, report->track->name, name_words * sizeof(double));
}

/* A ruling follows the samples of its track's epoch. */
static void hold_ruling(void *context, const fusion_notice *notice)
{
    fusion_samples *samples = ((const collector *)context)->samples;
    bool is_start = notice->kind == FUSION_NOTICE_REFITTED;
    if ((!is_start && notice->kind != FUSION_NOTICE_RECOVERED) || samples->is_cut || samples->count == 0) {
        return;
    }
    fusion_estimate_copy(is_start ? notice->ruling->first : notice->ruling->estimate,
                         fusion_ring_append(&samples->estimates));
    fusion_held_sample *newest = &samples->items[samples->count - 1];
    *(is_start ? &newest->start : &newest->jump) = (uint32_t)samples->estimates.count;
}

static int compare_tracks(const char *data, const fusion_held_sample *a, const fusion_held_sample *b)
{
    return strcmp(data + a->track_at, data + b->track_at);
}

static int compare_samples(const void *left, const void *right, void *data)
{
    const fusion_held_sample *a = left;
    const fusion_held_sample *b = right;
    int order = compare_tracks(data, a, b);
    return order != 0 ? order : (a->values_at > b->values_at) - (a->values_at < b->values_at);
}

static void separate_tracks(fusion_samples *samples, const fusion_tracks *tracks)
{
    fusion_held_sample *items = samples->items;
    qsort_r(items, samples->count, sizeof *items, compare_samples, samples->data.data);
    for (size_t i = 0, first = 0; i < samples->count; i++) {
        items[i].order = (uint32_t)i;
        items[i].starts = i == 0 || compare_tracks((const char *)samples->data.data, &items[i - 1], &items[i]) != 0 ||
                          fusion_tracks_expired(tracks, items[i - 1].epoch, items[i].epoch);
        first = items[i].starts ? i : first;
        /* the last fit counts, unless it is of a later start, after a failure */
        if (items[i].start != 0 && fusion_samples_estimate(samples, items[i].start)->time <= items[first].epoch) {
            items[first].start = items[i].start;
        }
    }
}

static const fusion_method *method_for(const fusion_system *system)
{
    bool with_windows = false;
    for (size_t i = 0; i < system->sensor_count; i++) {
        with_windows |= system->sensors[i].tap_count > 0;
    }
    return fusion_plain_method(with_windows);
}

bool fusion_samples_read(fusion_samples *samples, const fusion_setup *setup, fusion_sample_source *source,
                         void *context, size_t most, fusion_error *error)
{
    *samples = (fusion_samples){.method = method_for(setup->system)};
    fusion_options options = {.method = samples->method, .block = 1};
    if (!fusion_options_check(&options, setup->system, error)) {
        return false;
    }
    fusion_setup own = *setup;
    own.options = &options;
    collector self = {samples, setup->system, source, context, most};
    fusion_engine *engine =
        fusion_engine_new(&own, (fusion_engine_sink){&self, .outcome = hold, .notice = hold_ruling});
    samples->estimates.item_size = fusion_estimate_bytes(&engine->fuser->filter->layout.space);
    fusion_run_offline(engine, next_unless_cut, &self);
    for (size_t i = 0; i < setup->system->sensor_count; i++) {
        samples->late += engine->queues[i].counts.late;
    }
    if (samples->count > 0) {
        separate_tracks(samples, &engine->tracks);
    }
    fusion_engine_destroy(engine);
    return samples->count > 0 || fusion_fail(error, "the inputs hold no sample to tune on");
}

void fusion_samples_clear(fusion_samples *samples)
{
    free(samples->items);
    fusion_bytes_clear(&samples->data);
    fusion_ring_clear(&samples->estimates);
}

static void copy_samples(const fusion_samples *from, fusion_samples *to)
{
    fusion_samples_clear(to);
    *to = *from;
    to->room = from->count;
    to->items = memcpy(fusion_alloc(from->count, sizeof *to->items), from->items, from->count * sizeof *to->items);
    to->data = (fusion_bytes){0};
    fusion_bytes_append(&to->data, from->data.data, from->data.size);
    to->estimates = (fusion_ring){.item_size = from->estimates.item_size};
    for (size_t i = 0; i < from->estimates.count; i++) {
        fusion_estimate_copy(fusion_ring_at(&from->estimates, i), fusion_ring_append(&to->estimates));
    }
}

/* The engine's order. */
static int compare_epochs(const void *left, const void *right)
{
    const fusion_held_sample *a = left;
    const fusion_held_sample *b = right;
    if (a->epoch != b->epoch) {
        return a->epoch < b->epoch ? -1 : 1;
    }
    return a->sensor != b->sensor ? (a->sensor < b->sensor ? -1 : 1) : (a->order > b->order) - (a->order < b->order);
}

static void sort_track(fusion_held_sample *items, size_t count)
{
    uint32_t start = items[0].start;
    items[0].starts = false;
    items[0].start = 0;
    qsort(items, count, sizeof *items, compare_epochs);
    items[0].starts = true;
    items[0].start = start;
}

void fusion_samples_sort(fusion_samples *samples)
{
    sort_track(samples->items, samples->count);
    for (size_t i = 0; i < samples->count; i++) {
        samples->items[i].order = (uint32_t)i;
    }
}

void fusion_samples_shift(const fusion_samples *from, const fusion_system *system, const double *delays,
                          const double *offsets, fusion_samples *to)
{
    copy_samples(from, to);
    for (size_t i = 0, first = 0; i < to->count; i++) {
        fusion_held_sample *sample = &to->items[i];
        fusion_time time = sample->epoch - llround(delays[sample->sensor] * 1e9);
        sample->epoch = fusion_epoch_of(system, fusion_later(time, system->start));
        fusion_add_scaled(system->sensors[sample->sensor].value_count, 1,
                          offsets + (size_t)sample->sensor * FUSION_MAX_VALUES, (double *)fusion_samples_values(to, i));
        if (i + 1 == to->count || to->items[i + 1].starts) {
            sort_track(to->items + first, i + 1 - first);
            first = i + 1;
        }
    }
}

typedef struct {
    const fusion_samples *samples;
    size_t *next; /* per sensor */
} player;

static bool play(void *context, size_t sensor, fusion_sample *sample)
{
    const player *self = context;
    while (self->next[sensor] < self->samples->count) {
        size_t index = self->next[sensor]++;
        if (self->samples->items[index].sensor == sensor) {
            *sample =
                (fusion_sample){self->samples->items[index].epoch, "", fusion_samples_values(self->samples, index)};
            return true;
        }
    }
    return false;
}

void fusion_samples_replay(const fusion_samples *samples, const fusion_setup *setup, fusion_engine_sink sink)
{
    player self = {samples, fusion_alloc(setup->system->sensor_count, sizeof(size_t))};
    fusion_engine *engine = fusion_engine_new(setup, sink);
    fusion_run_offline(engine, play, &self);
    fusion_engine_destroy(engine);
    free(self.next);
}
