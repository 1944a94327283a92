#include "net/server/clock_offset.h"

#include "base/memory.h"

#include <stdlib.h>

bool fusion_clock_offset_add(fusion_clock_offset *self, fusion_offset_reading reading)
{
    fusion_time errors = reading.round_trip / 2 + self->best.round_trip / 2 + FUSION_MILLISECOND;
    bool stepped = self->count == 0 || llabs(reading.offset - self->best.offset) > errors;
    self->count = stepped ? 0 : self->count; /* one of the clocks was set, so the old readings are void */
    self->recent[self->count++ % FUSION_OFFSET_READINGS] = reading;
    self->best = reading;
    for (size_t i = 0; i < fusion_min_size(self->count, FUSION_OFFSET_READINGS); i++) {
        self->best = self->recent[i].round_trip < self->best.round_trip ? self->recent[i] : self->best;
    }
    return stepped;
}
