/* Takes a fused estimate over into a system with the same state, model and method, but other sensors. */
#ifndef FUSION_METHODS_CARRY_OVER_H
#define FUSION_METHODS_CARRY_OVER_H

#include "methods/fuser.h"

bool fusion_layout_differs(const fusion_layout *old, const fusion_filter_layout *layout);

/* Reads the field as an estimate of the old layout, and fills in one of the present layout from it. */
void fusion_carry_estimate_over(fusion_codec *codec, unsigned field, const fusion_layout *old,
                                const fusion_filter_layout *layout, fusion_estimate *estimate);

#endif
