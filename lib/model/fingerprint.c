#include "model/fingerprint.h"

#include "base/hash.h"

static void hash_noise(uint64_t *hash, const fusion_noise *noise)
{
    fusion_hash_integer(hash, noise->size);
    fusion_hash_numbers(hash, noise->covariance, noise->size * noise->size);
    if (noise->correlation != NULL) {
        fusion_hash_numbers(hash, noise->correlation, noise->size * noise->size);
    }
}

uint64_t fusion_state_fingerprint(const fusion_system *system)
{
    uint64_t hash = FUSION_HASH_START;
    size_t n = system->state_count;
    for (size_t i = 0; i < n; i++) {
        fusion_hash_text(&hash, system->state_names[i]);
        fusion_hash_integer(&hash, system->is_angle[i]);
    }
    fusion_hash_numbers(&hash, system->initial, n);
    fusion_hash_numbers(&hash, system->covariance, n * n);
    fusion_hash_integer(&hash, (uint64_t)system->start);
    return hash;
}

uint64_t fusion_model_fingerprint(const fusion_system *system)
{
    const fusion_dynamics *dynamics = &system->dynamics;
    const fusion_controls *controls = &dynamics->controls;
    uint64_t hash = FUSION_HASH_START;
    double step = dynamics->discrete ? dynamics->step : 0;
    fusion_hash_numbers(&hash, &step, 1);
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_expression_hash(dynamics->equations[i], &hash);
    }
    hash_noise(&hash, &dynamics->noise);
    fusion_hash_numbers(&hash, dynamics->gain, system->state_count * dynamics->noise.size);
    for (size_t row = 0; row < controls->row_count; row++) {
        fusion_hash_integer(&hash, (uint64_t)controls->times[row]);
        fusion_hash_numbers(&hash, controls->values + row * controls->count, controls->count);
    }
    return hash;
}

uint64_t fusion_sensor_fingerprint(const fusion_sensor *sensor)
{
    uint64_t hash = FUSION_HASH_START;
    for (size_t i = 0; i < sensor->value_count; i++) {
        fusion_hash_text(&hash, sensor->value_names[i]);
        fusion_expression_hash(sensor->measures[i], &hash);
        fusion_hash_integer(&hash, sensor->is_angle[i]);
    }
    hash_noise(&hash, &sensor->noise);
    for (size_t i = 0; sensor->row_noise.varies && i < sensor->value_count; i++) {
        fusion_hash_integer(&hash, sensor->row_noise.is_std);
        fusion_expression_hash(sensor->row_noise.terms[i], &hash);
    }
    fusion_hash_numbers(&hash, sensor->taps, sensor->tap_count);
    if (sensor->is_tier) {
        fusion_hash_text(&hash, "tier");
    }
    return hash;
}
