#include "tune/samples.h"

#include "base/memory.h"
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

static void hold(void *context, const fusion_report *report, const fusion_outcome *outcome)
{
    (void)outcome; /* a sample that the gate refuses may be good under the right noise */
    const collector *self = context;
    fusion_samples *samples = self->samples;
    size_t count = samples->count;
    if (count == self->most || samples->data.size + count * sizeof *samples->items > (size_t)FUSION_TUNE_MAX_MIB
                                                                                         << 20) {
        samples->is_cut = true;
        return;
    }
    if ((count & (count - 1)) == 0) { /* full at each power of two */
        samples->items = fusion_resize(samples->items, 2 * count + 1, sizeof *samples->items);
    }
    size_t at = samples->data.size;
    size_t bytes = fusion_sample_size(&self->system->sensors[report->sensor]) * sizeof(double);
    size_t name_words = strlen(report->track->name) / sizeof(double) + 1;
    fusion_bytes_append(&samples->data, report->values, bytes);
    fusion_bytes_append(&samples->data, report->track->name, name_words * sizeof(double));
    samples->items[samples->count++] =
        (fusion_held_sample){report->time, (uint32_t)at, (uint32_t)(at + bytes), .sensor = report->sensor};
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
    for (size_t i = 0; i < samples->count; i++) {
        items[i].starts = i == 0 || compare_tracks((const char *)samples->data.data, &items[i - 1], &items[i]) != 0 ||
                          fusion_tracks_expired(tracks, items[i - 1].epoch, items[i].epoch);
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
    fusion_engine *engine = fusion_engine_new(&own, (fusion_engine_sink){&self, .outcome = hold});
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
}
