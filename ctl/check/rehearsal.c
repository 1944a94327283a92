#include "ctl/check/rehearsal.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "input/reader.h"
#include "os/clock.h"
#include "os/process.h"
#include "output/notices.h"
#include "output/warnings.h"

#include <stdlib.h>

#define MOST_EFFORT (5 * FUSION_SECOND)

typedef struct {
    const fusion_config *config;
    fusion_reader **readers; /* per sensor; NULL where the input is not read */
    fusion_time deadline;
    bool is_cut_short;
    fusion_notice_log notices;
} rehearsal;

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    rehearsal *self = context;
    while (self->readers[sensor] != NULL && !self->is_cut_short) {
        fusion_input_row row;
        fusion_error ignored;
        fusion_read_result result = fusion_reader_next_blocking(self->readers[sensor], &row, &ignored);
        if (result == FUSION_READ_SAMPLE) {
            *sample = (fusion_sample){row.time - self->config->inputs[sensor].delay, row.track, row.values};
            return true;
        }
        if (!fusion_read_is_row(result)) {
            break;
        }
    }
    return false;
}

static void on_final(void *context, const fusion_result *result)
{
    (void)result;
    rehearsal *self = context;
    fusion_time now = fusion_clock_monotonic();
    self->deadline = self->deadline == FUSION_TIME_NEVER ? now + MOST_EFFORT : self->deadline;
    self->is_cut_short |= now > self->deadline;
}

static void on_notice(void *context, const fusion_notice *notice)
{
    rehearsal *self = context;
    if (notice->kind == FUSION_NOTICE_AMBIGUOUS || notice->kind == FUSION_NOTICE_RESTARTED) {
        fusion_log_notice(&self->notices, &self->config->system, notice);
    }
}

void rehearse(const fusion_config *config, const input_summary *summaries)
{
    const fusion_system *system = &config->system;
    rehearsal self = {config, fusion_alloc(system->sensor_count, sizeof(void *)), .deadline = FUSION_TIME_NEVER};
    fusion_allow_many_files();
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_error ignored;
        if (summaries[i].samples > 0 && config->inputs[i].clock != FUSION_CLOCK_ARRIVAL) {
            self.readers[i] = fusion_reader_open_with(&config->inputs[i], NULL,
                                                      FUSION_OPEN_QUIETLY | FUSION_OPEN_UNFOLLOWED, &ignored);
        }
    }
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){&self, on_final, .notice = on_notice});
    fusion_run_offline(engine, next_sample, &self);
    if (self.is_cut_short) {
        fusion_log(FUSION_LOG_INFO, "the samples were tried up to time %s; \"fusionctl replay\" tries them all",
                   fusion_time_format(engine->frontier).text);
    }
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (self.is_cut_short && self.readers[i] != NULL) { /* the whole spans are known all the same */
            engine->evidence[i].first = fusion_epoch_of(system, summaries[i].first);
            engine->evidence[i].last = fusion_epoch_of(system, summaries[i].last);
        }
        fusion_reader_destroy(self.readers[i]);
    }
    fusion_warnings warnings = {.engine = engine, .inputs = config->inputs};
    fusion_warnings_conclude(&warnings);
    fusion_warnings_log(&warnings);
    fusion_warnings_clear(&warnings);
    fusion_engine_destroy(engine);
    free(self.readers);
}
