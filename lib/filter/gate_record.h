/* Reopens a gate that has locked out good data, by inflating the covariance.
 *
 * An estimate that has slid to a wrong solution refuses the very samples that would correct it. That shows as several
 * sensors being refused at once, or as the only sensor being refused for long. One sensor's refusals while the others
 * pass show a broken sensor, and change nothing. */
#ifndef FUSION_FILTER_RECOVERY_H
#define FUSION_FILTER_RECOVERY_H

#include "base/codec.h"
#include "base/time.h"

#include <stddef.h>

#define FUSION_INFLATION 4.0 /* P is multiplied by this */

/* What a gate has lately done with one sensor. Starts as zeros. */
typedef struct {
    fusion_time last; /* its newest sample */
    float interval;   /* s between its samples; follows a longer one at once, and a shorter one slowly */
    uint8_t heard;
    uint8_t refusals;   /* running */
    uint8_t inflations; /* that this run of refusals has caused */
    uint8_t on_trial;   /* its node reopened its own gate, and it has not agreed with the fused estimate since */
} fusion_gate_record;

void fusion_gate_note(fusion_gate_record *record, fusion_time time, bool refused);

/* Whether the sensor is still delivering samples at this time. */
bool fusion_gate_present(const fusion_gate_record *record, fusion_time time);

/* Whether this sensor's refusals call for inflation now. If so, counts it. */
bool fusion_gate_should_inflate(fusion_gate_record *records, size_t count, size_t sensor);

void fusion_code_gate(fusion_codec *codec, unsigned field, fusion_gate_record *record);

#endif
