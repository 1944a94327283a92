/* Takes a method's state over into a system with the same state, model and method, but other sensors. */
#ifndef FUSION_METHODS_CARRY_OVER_H
#define FUSION_METHODS_CARRY_OVER_H

#include "methods/fuser.h"

/* With an unchanged layout this is a plain copy. Returns false if the bytes are no state of that layout. */
bool fusion_fuser_carry_over(fusion_fuser *fuser, const fusion_layout *layout, const void *old, size_t old_bytes,
                             void *state);

#endif
