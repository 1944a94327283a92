#include "filter/innovation_stats.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

#define MEMORY 1000 /* samples */

void fusion_fit_init(fusion_fit *fit, size_t value_count)
{
    *fit = (fusion_fit){.value_count = value_count, .innovations = fusion_alloc(value_count, sizeof *fit->innovations)};
}

void fusion_fit_clear(fusion_fit *fit)
{
    free(fit->innovations);
}

static void add(fusion_running_mean *running, double value)
{
    if (isfinite(value - running->mean)) {
        running->count += running->count < MEMORY ? 1 : 0;
        running->mean += (value - running->mean) / running->count;
    }
}

void fusion_fit_add(fusion_fit *fit, const fusion_innovation *innovation)
{
    if (innovation->accepted) {
        add(&fit->nis, innovation->nis / (double)innovation->degrees);
    }
    for (size_t i = 0; innovation->residuals != NULL && i < fit->value_count; i++) {
        add(&fit->innovations[i], innovation->residuals[i]);
    }
}
