/* Hashes by which two hosts find out whether they describe the same system. They cover names, numbers and the
 * structure of expressions, but not layout, comments, inputs, addresses or gates. They never change between versions.
 */
#ifndef FUSION_MODEL_FINGERPRINT_H
#define FUSION_MODEL_FINGERPRINT_H

#include "model/system.h"

uint64_t fusion_state_fingerprint(const fusion_system *system);
uint64_t fusion_model_fingerprint(const fusion_system *system);
uint64_t fusion_sensor_fingerprint(const fusion_sensor *sensor);

#endif
