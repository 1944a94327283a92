/* Takes a method's state over into a system with the same state, model and method, but other sensors. */
#ifndef FUSION_ENGINE_FUSER_CARRY_OVER_H
#define FUSION_ENGINE_FUSER_CARRY_OVER_H

#include "engine/fuser/engine.h"

#define FUSION_SENSOR_GONE SIZE_MAX

typedef struct {
    size_t now_at;     /* its index in the new system, or FUSION_SENSOR_GONE */
    size_t noise_size; /* the entries of its coloured noise in the old estimate */
} fusion_layout_sensor;

/* How the old state is laid out. */
typedef struct {
    size_t depth;
    size_t sensor_count;
    fusion_layout_sensor *sensors;
} fusion_layout;

/* With an unchanged layout this is a plain copy. Returns false if the bytes are no state of that layout. */
bool fusion_fuser_carry_over(fusion_fuser *fuser, const fusion_layout *layout, const void *old, size_t old_bytes,
                             void *state);

/* Moves all that an engine knows into a new one. Sensors are matched by name, and those in both must be the same. */
void fusion_engine_carry_over(fusion_engine *engine, fusion_engine *old);

#endif
