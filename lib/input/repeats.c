#include "input/repeats.h"

#include "base/hash.h"
#include "base/memory.h"

#include <stdlib.h>

#define PLACES 16384 /* two series in one place only let some repeats through */

struct fusion_last_row {
    uint64_t content; /* a hash */
    fusion_time time;
};

void fusion_repeats_clear(fusion_repeats *repeats)
{
    free(repeats->rows);
}

bool fusion_repeats_drop(fusion_repeats *repeats, const fusion_input_spec *spec, fusion_time time, const char *track,
                         const double *values)
{
    if (repeats->rows == NULL) {
        repeats->rows = fusion_alloc(PLACES, sizeof *repeats->rows);
    }
    /* Parameters such as an anchor's place tell series apart. Those of the noise, and controls, are content. */
    size_t naming = spec->sensor != NULL ? spec->sensor->parameter_count - spec->sensor->row_noise.parameter_count : 0;
    uint64_t hash = FUSION_HASH_START;
    fusion_hash_text(&hash, track);
    fusion_hash_numbers(&hash, values + spec->value_count, naming);
    struct fusion_last_row *last = &repeats->rows[(hash ^ (hash >> 32)) % PLACES];
    fusion_hash_numbers(&hash, values, spec->column_count);
    bool is_same_time = time == last->time && spec->clock != FUSION_CLOCK_ARRIVAL;
    bool drops = hash == last->content && (is_same_time || spec->repeats == FUSION_REPEATS_DROP_UNCHANGED);
    *last = (struct fusion_last_row){hash, time};
    return drops;
}
