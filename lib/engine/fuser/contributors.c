#include "engine/fuser/contributors.h"

#include "base/memory.h"

#include <stdlib.h>

void fusion_contributors_init(fusion_contributors *contributors, size_t sensor_count)
{
    uint32_t *lists = fusion_alloc(2 * sensor_count, sizeof *lists);
    *contributors = (fusion_contributors){.used = lists, .gated = lists + sensor_count};
}

void fusion_contributors_clear(fusion_contributors *contributors)
{
    free(contributors->used);
}

static void add_once(uint32_t *list, size_t *count, uint32_t sensor)
{
    if (*count == 0 || list[*count - 1] < sensor) {
        list[(*count)++] = sensor;
    }
}

void fusion_contributors_add(fusion_contributors *contributors, uint32_t sensor, fusion_verdict verdict)
{
    if (verdict == FUSION_USED) {
        add_once(contributors->used, &contributors->used_count, sensor);
    } else if (verdict == FUSION_GATED) {
        add_once(contributors->gated, &contributors->gated_count, sensor);
    }
}
