/* What a gate has lately done with each sensor. */
#ifndef FUSION_FILTER_GATE_RECORD_H
#define FUSION_FILTER_GATE_RECORD_H

#include "base/codec.h"
#include "base/time.h"

#include <stddef.h>

#define FUSION_INFLATION 4.0 /* P is multiplied by this */

/* Starts as zeros. */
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

/* The way to reopen a gate where filter/recovery.h cannot be used: whether to inflate the covariance now. That is so
 * if several sensors are refused at once, or the only one for long. Counts it. */
bool fusion_gate_should_inflate(fusion_gate_record *records, size_t count, size_t sensor);

void fusion_code_gate(fusion_codec *codec, unsigned field, fusion_gate_record *record);

#endif
