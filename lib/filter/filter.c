#include "filter/filter.h"

#include "base/memory.h"

#include <stdlib.h>

fusion_filter *fusion_filter_new(const fusion_system *system, size_t sensors, size_t depth)
{
    fusion_filter *filter = fusion_alloc(1, sizeof *filter);
    fusion_filter_layout_init(&filter->layout, system, sensors, depth);
    filter->predictor = fusion_predictor_new(&filter->layout);
    filter->updater = fusion_updater_new(&filter->layout);
    return filter;
}

void fusion_filter_destroy(fusion_filter *filter)
{
    if (filter != NULL) {
        fusion_updater_destroy(filter->updater);
        fusion_predictor_destroy(filter->predictor);
        fusion_filter_layout_clear(&filter->layout);
        free(filter);
    }
}
