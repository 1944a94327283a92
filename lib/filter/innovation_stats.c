#include "filter/innovation_stats.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

#define MEMORY 1000 /* samples */

void fusion_innovation_stats_init(fusion_innovation_stats *stats, size_t value_count)
{
    *stats = (fusion_innovation_stats){.value_count = value_count,
                                       .innovations = fusion_alloc(value_count, sizeof *stats->innovations)};
}

void fusion_innovation_stats_clear(fusion_innovation_stats *stats)
{
    free(stats->innovations);
}

void fusion_innovation_stats_reset(fusion_innovation_stats *stats)
{
    stats->nis = (fusion_running_mean){0};
    for (size_t i = 0; i < stats->value_count; i++) {
        stats->innovations[i] = stats->nis;
    }
}

static void add(fusion_running_mean *running, double value)
{
    if (isfinite(value - running->mean)) {
        running->count += running->count < MEMORY ? 1 : 0;
        running->mean += (value - running->mean) / running->count;
    }
}

void fusion_innovation_stats_add(fusion_innovation_stats *stats, const fusion_innovation *innovation)
{
    if (innovation->is_first) {
        return;
    }
    if (innovation->accepted) {
        add(&stats->nis, innovation->nis / (double)innovation->degrees);
    }
    for (size_t i = 0; innovation->residuals != NULL && i < stats->value_count; i++) {
        add(&stats->innovations[i], innovation->residuals[i]);
    }
}
