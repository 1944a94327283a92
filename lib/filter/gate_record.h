/* What a gate has lately done with each sensor. */
#ifndef FUSION_FILTER_GATE_RECORD_H
#define FUSION_FILTER_GATE_RECORD_H

#include "base/codec.h"
#include "model/system.h"

#define FUSION_INFLATION 4.0 /* P is multiplied by this */

/* Starts as zeros. */
typedef struct {
    fusion_time last; /* its newest sample */
    float interval;   /* s between its samples; follows a longer one at once, and a shorter one slowly */
    uint8_t heard;
    uint8_t refusals;   /* running */
    uint8_t inflations; /* that this run of refusals has caused */
    uint8_t on_trial;   /* its node reopened its own gate, and it has not agreed with the fused estimate since */
    /* A sample that passes does not vouch for one of another kind (fusion_sample_kind), so one kind is watched apart.
     */
    uint32_t kind;
    uint8_t kind_refusals; /* running; 0 while none is watched */
    uint8_t others;        /* samples since the last of that kind */
} fusion_gate_record;

void fusion_gate_note(fusion_gate_record *record, fusion_time time, bool refused);

/* Then notes the sample's kind. `sample` is NULL for one of kind 0. */
void fusion_gate_note_kind(fusion_gate_record *record, const fusion_sensor *sensor, const double *sample, bool refused);

/* Whether the sample is of the watched kind. `sample` is as above. */
bool fusion_gate_watches(const fusion_gate_record *record, const fusion_sensor *sensor, const double *sample);

/* Refusals in a row, of all samples or of one kind. */
static inline unsigned fusion_gate_run(const fusion_gate_record *record)
{
    return record->refusals > record->kind_refusals ? record->refusals : record->kind_refusals;
}

/* The estimate has been replaced, so the refusals no longer count. */
static inline void fusion_gate_end_run(fusion_gate_record *record)
{
    record->refusals = record->kind_refusals = 0;
}

/* Whether the sensor is still delivering samples at this time. */
bool fusion_gate_present(const fusion_gate_record *record, fusion_time time);

/* The way to reopen a gate where filter/recovery.h cannot be used: whether to inflate the covariance now. That is so
 * if several sensors are refused at once, or the only one for long. Counts it. */
bool fusion_gate_should_inflate(fusion_gate_record *records, size_t count, size_t sensor);

void fusion_code_gate(fusion_codec *codec, unsigned field, fusion_gate_record *record);

#endif
