#include "filter/kept_samples.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>

#define MOST_SAMPLES 64
#define FEWEST_SAMPLES 16
#define USUAL_BYTES 4096

fusion_kept_samples fusion_kept_empty(size_t width)
{
    size_t room = USUAL_BYTES / (sizeof(fusion_kept_sample) + width * sizeof(double));
    return (fusion_kept_samples){.room = (uint32_t)fusion_max_size(FEWEST_SAMPLES, fusion_min_size(room, MOST_SAMPLES)),
                                 .width = (uint32_t)width};
}

/* The gap that a sample would leave among its sensor's, over its age. A sensor's first and last leave no known gap. */
static double loss_without(const fusion_kept_samples *kept, size_t index, fusion_time now)
{
    const fusion_kept_sample *sample = fusion_kept_at(kept, index);
    size_t before = index;
    while (before > 0 && fusion_kept_at(kept, before - 1)->sensor != sample->sensor) {
        before--;
    }
    size_t after = index + 1;
    while (after < kept->count && fusion_kept_at(kept, after)->sensor != sample->sensor) {
        after++;
    }
    if (before == 0 || after == kept->count) {
        return INFINITY;
    }
    fusion_time gap = fusion_kept_at(kept, after)->epoch - fusion_kept_at(kept, before - 1)->epoch;
    return (double)gap / ((double)(now - sample->epoch) + 1);
}

static void drop_one(fusion_kept_samples *kept, fusion_time now)
{
    size_t chosen = 0;
    double least = INFINITY;
    for (size_t i = 0; i < kept->count; i++) {
        double loss = loss_without(kept, i, now);
        if (loss < least) {
            chosen = i;
            least = loss;
        }
    }
    memmove(fusion_kept_at(kept, chosen), fusion_kept_at(kept, chosen + 1),
            fusion_kept_bytes(kept, kept->count) - fusion_kept_bytes(kept, chosen + 1));
    kept->count--;
    kept->thinned = true;
}

fusion_kept_sample *fusion_kept_add(fusion_kept_samples *kept, const fusion_system *system, size_t sensor,
                                    fusion_time epoch, const double *sample)
{
    if (kept->count == kept->room) {
        drop_one(kept, epoch);
    }
    fusion_kept_sample *added = fusion_kept_at(kept, kept->count++);
    *added = (fusion_kept_sample){epoch, (uint32_t)sensor, 0};
    fusion_zero(kept->width, added->values);
    fusion_copy(fusion_sample_size(&system->sensors[sensor]), sample, added->values);
    return added;
}
