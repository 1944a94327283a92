/* The time for a sample, with many sensors or tracks and with few. The nodes' halves and the engine run in this
 * process, on samples from memory. */
#include "bench.h"

#include "base/memory.h"
#include "engine/offline.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SAMPLES 400000
#define ROUNDS 5
#define NAME_SIZE 16

typedef struct {
    size_t each; /* samples of a sensor */
    size_t *given;
    size_t tracks;
    char *names;
    double values[2];
} source;

/* Each sensor sees all tracks at each step, in an order that is not the order of their names or of memory. */
static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    source *self = context;
    size_t index = self->given[sensor]++;
    size_t step = self->tracks > 0 ? index / self->tracks : index;
    const char *track = self->tracks > 0 ? self->names + (index * 7919 + step * 31) % self->tracks * NAME_SIZE : "";
    self->values[0] = (double)(index % 7);
    *sample = (fusion_sample){(fusion_time)(step + 1) * 10 * FUSION_MILLISECOND, track, self->values};
    return index < self->each;
}

static double time_for_a_sample(const char *method, size_t sensors, size_t tracks)
{
    const char *text = tracker_text(sensors, method, tracks > 0);
    fusion_error error;
    fusion_config *config = fusion_config_parse("scale.yaml", text, strlen(text), NULL, 0, &error);
    assert_non_null(config);
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){0});
    source samples = {SAMPLES / sensors, fusion_alloc(sensors, sizeof(size_t)), tracks,
                      .names = fusion_alloc(tracks, NAME_SIZE)};
    for (size_t i = 0; i < tracks; i++) {
        snprintf(samples.names + i * NAME_SIZE, NAME_SIZE, "tag%zu", i);
    }
    double began = now_seconds();
    fusion_run_offline(engine, next_sample, &samples);
    double elapsed = now_seconds() - began;
    assert_int_equal(engine->queues[sensors - 1].counts.used, samples.each);
    fusion_engine_destroy(engine);
    fusion_config_destroy(config);
    free(samples.given);
    free(samples.names);
    return elapsed / SAMPLES;
}

static void compare(const char *method, bool by_tracks)
{
    double times[2][ROUNDS];
    for (size_t i = 0; i < (size_t)2 * ROUNDS; i++) {
        bool many = i % 2 == 0;
        times[i % 2][i / 2] = by_tracks ? time_for_a_sample(method, 2, many ? 10000 : 10)
                                        : time_for_a_sample(method, many ? 1000 : 10, 0);
    }
    double many = quantile(times[0], ROUNDS, 0.5);
    double few = quantile(times[1], ROUNDS, 0.5);
    print_row(text_of("a sample at %s, `%s`", by_tracks ? "10,000 tracks" : "1,000 sensors", method), show_time(many),
              text_of("at 10: %s", show_time(few)), many / few, AT_MOST, 2);
}

void bench_scale(void)
{
    for (size_t i = 0; fusion_method_at(i) != NULL; i++) {
        if (strcmp(fusion_method_name(fusion_method_at(i)), "matrix-weighted") != 0) {
            compare(fusion_method_name(fusion_method_at(i)), false);
        }
    }
    for (size_t i = 0; fusion_method_at(i) != NULL; i++) {
        compare(fusion_method_name(fusion_method_at(i)), true);
    }
}
