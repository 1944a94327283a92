/* Lee and Shin's comparison of the CPU time of matrix weights and covariance intersection, on their aircraft. */
#include "trial.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "sim/simulator.h"
#include "text/columns.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#define EPOCHS 500
#define PERIOD 0.5 /* s */
#define REPEATS 5

/* Samples made beforehand, so that the simulator's time does not count. */
typedef struct {
    double *values; /* sensors x EPOCHS */
    size_t *next;   /* per sensor */
} recording;

/* The sensors' variances repeat the paper's 1, 2 and 3. */
static fusion_config *load_aircraft(size_t sensors, const char *method)
{
    fusion_bytes setting = {0};
    fusion_bytes_printf(&setting, "sensors={");
    for (size_t i = 0; i < sensors; i++) {
        fusion_bytes_printf(&setting, "s%zu: {measures: {z: pitch}, noise: {covariance: %zu}, simulate: {period: %g}},",
                            i, 1 + i % 3, PERIOD);
    }
    fusion_bytes_printf(&setting, "}");
    fusion_config *config =
        load_example("lee-shin/aircraft.yaml", (const char *const[]){(const char *)setting.data, method, NULL});
    config->plan.duration = llround(EPOCHS * PERIOD * 1e9);
    fusion_bytes_clear(&setting);
    return config;
}

static recording record(const fusion_config *config)
{
    size_t sensors = config->system.sensor_count;
    recording result = {fusion_doubles(sensors * EPOCHS), fusion_alloc(sensors, sizeof(size_t))};
    fusion_simulator *simulator = fusion_simulator_new(&config->system, &config->plan, FUSION_DEFAULT_SEED);
    fusion_event event;
    while (fusion_simulator_next(simulator, &event)) {
        if (!event.is_truth) {
            result.values[event.sensor * EPOCHS + result.next[event.sensor]++] = event.values[0];
        }
    }
    fusion_simulator_destroy(simulator);
    return result;
}

static bool play(void *context, size_t sensor, fusion_sample *sample)
{
    recording *self = context;
    size_t epoch = self->next[sensor];
    if (epoch == EPOCHS) {
        return false;
    }
    self->next[sensor]++;
    *sample = (fusion_sample){llround((double)(epoch + 1) * PERIOD * 1e9), "", &self->values[sensor * EPOCHS + epoch]};
    return true;
}

/* The least CPU time of several runs, in microseconds an epoch, for all nodes and the fuser together. */
static double measure(size_t sensors, const char *method)
{
    fusion_config *config = load_aircraft(sensors, method);
    fusion_setup setup = fusion_config_setup(config);
    recording samples = record(config);
    double least = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        memset(samples.next, 0, sensors * sizeof(size_t));
        fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){0});
        clock_t began = clock();
        fusion_run_offline(engine, play, &samples);
        least = fmin(least, (double)(clock() - began) / CLOCKS_PER_SEC);
        if (engine->queues[sensors - 1].counts.used != EPOCHS) {
            give_up("the engine did not use every sample");
        }
        fusion_engine_destroy(engine);
    }
    free(samples.values);
    free(samples.next);
    fusion_config_destroy(config);
    return least * 1e6 / EPOCHS;
}

int main(void)
{
    static const size_t counts[] = {3, 10, 30};
    fusion_columns table = {.alignment = "rrrr"};
    fusion_columns_add_titles(&table, "sensors|matrix weights|intersection|ratio");
    for (size_t i = 0; i < FUSION_COUNT(counts); i++) {
        double weights = measure(counts[i], "fusion.method=matrix-weighted");
        double intersection = measure(counts[i], "fusion.method=covariance-intersection");
        fusion_columns_add(&table, "%zu", counts[i]);
        fusion_columns_add(&table, "%.1f us", weights);
        fusion_columns_add(&table, "%.1f us", intersection);
        fusion_columns_add(&table, "%.1f", weights / intersection);
    }
    printf("CPU time an epoch, nodes and centre together. Lee and Shin report a ratio of 64 for 3 sensors.\n\n");
    fusion_columns_print(&table, stdout);
    return EXIT_SUCCESS;
}
