/* Which sensors went into an estimate. */
#ifndef FUSION_ENGINE_FUSER_CONTRIBUTORS_H
#define FUSION_ENGINE_FUSER_CONTRIBUTORS_H

#include "methods/sink.h"

/* The sensors with a sample in the newest epoch, in the file's order. */
typedef struct {
    size_t used_count;
    uint32_t *used;
    size_t gated_count;
    uint32_t *gated;
} fusion_contributors;

/* An estimate for the outside. All of it is borrowed for the call that it is given to. */
typedef struct {
    fusion_row row;
    const char *track;
    const fusion_contributors *contributors;
} fusion_result;

void fusion_contributors_init(fusion_contributors *contributors, size_t sensor_count);
void fusion_contributors_clear(fusion_contributors *contributors);

static inline void fusion_contributors_reset(fusion_contributors *contributors)
{
    contributors->used_count = contributors->gated_count = 0;
}

/* Outcomes come in the order of the sensors, since the last reset. */
void fusion_contributors_add(fusion_contributors *contributors, uint32_t sensor, fusion_verdict verdict);

#endif
