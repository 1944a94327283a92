/* Takes an engine over into a system with the same state, model and method, but other sensors. */
#ifndef FUSION_ENGINE_FUSER_CARRY_OVER_H
#define FUSION_ENGINE_FUSER_CARRY_OVER_H

#include "engine/fuser/engine.h"

/* Moves all that an engine knows into a new one. Sensors are matched by name, and those in both must be the same. */
void fusion_engine_carry_over(fusion_engine *engine, fusion_engine *old);

#endif
