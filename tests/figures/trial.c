#include "trial.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "support/sim_feed.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
    trial *result;
    fusion_feed *feed;
} recorder;

_Noreturn void give_up(const char *cause)
{
    fprintf(stderr, "%s\n", cause);
    exit(EXIT_FAILURE);
}

fusion_config *load_example(const char *name, const char *const *settings)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", EXAMPLES_DIR, name);
    size_t count = 0;
    while (settings[count] != NULL) {
        count++;
    }
    fusion_error error;
    fusion_config *config = fusion_config_load(path, settings, count, &error);
    if (config == NULL) {
        give_up(error.text);
    }
    return config;
}

static void record_row(void *context, const fusion_result *final)
{
    const recorder *self = context;
    trial *result = self->result;
    const double *truth = fusion_feed_truth(self->feed, final->row.time);
    if (truth == NULL) {
        give_up("the engine gave a row at a time that was not simulated");
    }
    if (result->count == result->capacity) {
        result->capacity = 2 * result->capacity + 64;
        result->estimates = fusion_resize(result->estimates, result->capacity, sizeof(double));
        result->truth = fusion_resize(result->truth, result->capacity, sizeof(double));
    }
    result->estimates[result->count] = final->row.estimate->mean[final->row.first];
    result->truth[result->count++] = truth[0];
}

static void refuse_notice(void *context, const fusion_notice *notice)
{
    (void)context;
    (void)notice;
    give_up("the engine could not use a simulated sample");
}

void trial_run(trial *result, const fusion_config *simulated, const fusion_config *filtered, uint64_t seed)
{
    fusion_error error;
    fusion_simulator *simulator = fusion_simulator_new(&simulated->system, &simulated->plan, seed);
    recorder self = {result, fusion_feed_new(simulator, &filtered->system, true, &error)};
    if (self.feed == NULL) {
        give_up(error.text);
    }
    fusion_setup setup = fusion_config_setup(filtered);
    fusion_engine *engine =
        fusion_engine_new(&setup, (fusion_engine_sink){&self, .final = record_row, .notice = refuse_notice});
    result->count = 0;
    fusion_run_offline(engine, fusion_feed_next, self.feed);
    if (fusion_simulator_failure(simulator) != NULL) {
        give_up(fusion_simulator_failure(simulator));
    }
    fusion_engine_destroy(engine);
    fusion_feed_destroy(self.feed);
    fusion_simulator_destroy(simulator);
}

void trial_clear(trial *result)
{
    free(result->estimates);
    free(result->truth);
}
