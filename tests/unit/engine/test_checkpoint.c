/* A state that is written and read back is the same block of memory. So no field, of any method, is left unstored. */
#include "support/trial.h"

#include "base/memory.h"
#include "engine/checkpoint.h"
#include "engine/node/tracker_state.h"
#include "engine/offline.h"

#include <stdlib.h>

#define SAMPLES 40

static const char system_file[] = "state: {initial: {x: 0, v: 1, w: 0}, covariance: [4, 1, 1], time: 0}\n"
                                  "model: {step: 1, next: {x: x + v + w}, noise: {std: 0.1, correlation: 0.5}}\n"
                                  "sensors:\n"
                                  "  a: {measures: {z: x}, noise: {std: 1}, gate: 0.99, report: {every: 2}}\n"
                                  "  b: {measures: {z: x + w}, noise: {std: 1}, gate: 0.99}\n"
                                  "fusion: {block: 3, lag: 2}\n";

typedef struct {
    fusion_engine *engine;
    size_t taken[2];
    double values[2];
    size_t checked;
} run;

/* The object jumps halfway, which sets the gates to work. */
static fusion_sample sample_at(size_t step, double *value)
{
    *value = (double)(step + step % 3) + (step > SAMPLES / 2 ? 30 : 0);
    return (fusion_sample){(fusion_time)step * FUSION_SECOND, "", value};
}

static void assert_comes_back(const fusion_tracks *tracks, fusion_fuser *fuser, const fusion_local *local)
{
    const char *kept = fusion_tracks_find(tracks, "")->state;
    void *states[] = {fusion_alloc(1, tracks->state_bytes), fusion_alloc(1, tracks->state_bytes)};
    if (local == NULL) { /* a copy leaves out the bytes that are not in use */
        fusion_fuser_copy(fuser, kept, states[0]);
    } else {
        fusion_local_copy(local, (const void *)kept, states[0]);
        memcpy((char *)states[0] + local->state_bytes, kept + local->state_bytes,
               tracks->state_bytes - local->state_bytes);
    }
    fusion_bytes bytes = {0};
    for (size_t reads = 0; reads < 2; reads++) {
        fusion_codec codec = reads ? fusion_codec_reader(bytes.data, bytes.size) : fusion_codec_writer(&bytes);
        if (fuser != NULL) {
            fusion_fuser_code(fuser, NULL, states[reads], &codec);
        } else {
            fusion_node_track_code(local, states[reads], &codec);
        }
        assert_int_equal(fusion_codec_finish(&codec), FUSION_CODEC_OK);
    }
    assert_memory_equal(states[0], states[1], tracks->state_bytes);
    free(states[0]);
    free(states[1]);
    fusion_bytes_clear(&bytes);
}

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    run *self = context;
    if (self->engine->tracks.active_count > 0) {
        assert_comes_back(&self->engine->tracks, self->engine->fuser, NULL);
        self->checked++;
    }
    *sample = sample_at(++self->taken[sensor], &self->values[sensor]);
    return self->taken[sensor] <= SAMPLES;
}

static void the_fusers_state_comes_back(void **state)
{
    (void)state;
    for (size_t i = 0; fusion_method_at(i) != NULL; i++) {
        fusion_config *config = load_system(system_file, fusion_method_at(i)->name);
        fusion_setup setup = fusion_config_setup(config);
        run self = {.engine = fusion_engine_new(&setup, (fusion_engine_sink){0})};
        fusion_run_offline(self.engine, next_sample, &self);
        assert_true(self.checked >= SAMPLES);
        fusion_engine_destroy(self.engine);
        fusion_config_destroy(config);
    }
}

static void ignore_record(void *context, const fusion_record *record)
{
    (void)context;
    (void)record;
}

static void a_nodes_state_comes_back(void **state)
{
    (void)state;
    fusion_config *config = load_system(system_file, "covariance-intersection");
    fusion_setup setup = fusion_config_setup(config);
    fusion_local_tracker *tracker =
        fusion_local_tracker_new(&setup, 0, false, NULL, (fusion_local_tracker_sink){.record = ignore_record});
    for (size_t step = 1; step <= SAMPLES; step++) {
        double value;
        fusion_sample sample = sample_at(step, &value);
        fusion_local_tracker_push(tracker, &sample);
        assert_comes_back(&tracker->tracks, NULL, tracker->local);
    }
    fusion_local_tracker_destroy(tracker);
    fusion_config_destroy(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(the_fusers_state_comes_back),
        pool_test(a_nodes_state_comes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
