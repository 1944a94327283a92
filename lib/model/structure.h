/* What can be read off the form of a system's equations, without evaluating them. */
#ifndef FUSION_MODEL_STRUCTURE_H
#define FUSION_MODEL_STRUCTURE_H

#include "model/system.h"

/* Whether the value is an angle state plus or minus something, such as a constant or a bias. It then jumps by a whole
 * turn when the state wraps, so it must wrap too. */
bool fusion_value_follows_angle(const fusion_system *system, const fusion_sensor *sensor, size_t value);

/* Whether the value is in radians: it wraps, or it is an atan2 plus or minus something. */
bool fusion_value_is_in_radians(const fusion_sensor *sensor, size_t value);

/* Whether the model and every sensor are linear in the state. */
bool fusion_system_is_linear(const fusion_system *system);

typedef struct {
    uint64_t bits[FUSION_MAX_STATES / 64];
} fusion_state_set;

/* For each sensor, the states that its values depend on, at once or through the model. Release with free(). */
fusion_state_set *fusion_states_behind_sensors(const fusion_system *system);

bool fusion_state_sets_meet(fusion_state_set a, fusion_state_set b);

#endif
