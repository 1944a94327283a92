/* A world's rows, and the rows that it should have. */
#include "support/world.h"

#include "support/check.h"
#include "support/process.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "store/recording.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    fusion_row_format format;
    fusion_bytes text;
    fusion_engine *engine;
    fusion_ring sorted[WORLD_NODES];
    size_t cursors[WORLD_NODES];
    size_t rulings[FUSION_INFLATED + 1];
} replay;

static void on_final(void *context, const fusion_result *result)
{
    replay *self = context;
    fusion_format_row(&self->format, &result->row, result->track, &self->text);
}

static void on_notice(void *context, const fusion_notice *notice)
{
    replay *self = context;
    if (notice->ruling != NULL) {
        self->rulings[notice->ruling->kind]++;
    }
}

static void begin_replay(replay *self, const world *source)
{
    fusion_setup setup = fusion_config_setup(source->config);
    *self = (replay){.format = fusion_final_format(&setup)};
    self->engine = fusion_engine_new(&setup, (fusion_engine_sink){self, .final = on_final, .notice = on_notice});
    fusion_format_header(&self->format, &self->text);
}

static char *end_replay(replay *self)
{
    char *text = text_of("%.*s", (int)self->text.size, (const char *)self->text.data);
    fusion_bytes_clear(&self->text);
    fusion_engine_destroy(self->engine);
    for (size_t i = 0; i < WORLD_NODES; i++) {
        fusion_ring_clear(&self->sorted[i]);
    }
    return text;
}

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    replay *self = context;
    if (self->cursors[sensor] == self->sorted[sensor].count) {
        return false;
    }
    const world_row *row = fusion_ring_at(&self->sorted[sensor], self->cursors[sensor]++);
    *sample = (fusion_sample){row->stamp, row->track, row->values};
    return true;
}

/* By epoch, keeping the order within one. */
static void sort_rows(const fusion_system *system, const fusion_ring *rows, fusion_ring *sorted)
{
    sorted->item_size = sizeof(world_row);
    for (size_t i = 0; i < rows->count; i++) {
        const world_row *row = fusion_ring_at(rows, i);
        size_t index = sorted->count;
        while (index > 0 && fusion_epoch_of(system, ((world_row *)fusion_ring_at(sorted, index - 1))->stamp) >
                                fusion_epoch_of(system, row->stamp)) {
            index--;
        }
        if (!isinf(row->values[0])) {
            *(world_row *)fusion_ring_insert(sorted, index) = *row;
        }
    }
}

char *world_rows(const world *self)
{
    return read_text(self->config->output.file);
}

char *world_replay(world *self)
{
    replay run;
    begin_replay(&run, self);
    for (size_t i = 0; i < self->node_count; i++) {
        sort_rows(&self->config->system, &self->nodes[i].rows, &run.sorted[i]);
    }
    fusion_run_offline(run.engine, next_sample, &run);
    memcpy(self->replayed_rulings, run.rulings, sizeof run.rulings);
    return end_replay(&run);
}

char *world_replay_recording(const world *self)
{
    replay run;
    fusion_error error;
    begin_replay(&run, self);
    fusion_recording *recording = fusion_recording_open(self->config->storage.dir, run.engine, &error);
    if (recording == NULL || !fusion_recording_play(recording, &error)) {
        fail_msg("%s", error.text);
    }
    fusion_recording_close(recording);
    return end_replay(&run);
}

bool rows_agree(const char *got, const char *expected, double tolerance)
{
    const char *line = expected;
    const char *got_line = got;
    while (*got != '\0' || *expected != '\0') {
        size_t got_length = strcspn(got, ",\n");
        size_t length = strcspn(expected, ",\n");
        double value = strtod(expected, NULL);
        bool same = (got_length == length && memcmp(got, expected, length) == 0) ||
                    (tolerance > 0 && value != 0 && fabs(strtod(got, NULL) - value) <= tolerance * (1 + fabs(value))) ||
                    (tolerance > 0 && *expected == '0' && fabs(strtod(got, NULL)) <= tolerance);
        if (!same || got[got_length] != expected[length] || expected[length] == '\0') {
            print_error("found    %.*s\nexpected %.*s\n", (int)strcspn(got_line, "\n"), got_line,
                        (int)strcspn(line, "\n"), line);
            return false;
        }
        got += got_length + 1;
        expected += length + 1;
        got_line = got[-1] == '\n' ? got : got_line;
        line = expected[-1] == '\n' ? expected : line;
    }
    return true;
}
