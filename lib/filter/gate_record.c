#include "filter/gate_record.h"

#include <math.h>

#define REFUSALS_IN_COMPANY 2
#define REFUSALS_ALONE 5
#define MOST_INFLATIONS 20 /* a millionfold in standard deviation; what is still refused then is broken */
#define MISSED_INTERVALS 5
#define UNKNOWN_INTERVAL 2.0 /* s */

void fusion_gate_note(fusion_gate_record *record, fusion_time time, bool refused)
{
    if (record->heard && time > record->last) {
        record->interval = fmaxf((float)fusion_seconds(time - record->last), 0.9F * record->interval);
    }
    record->heard = true;
    record->last = time;
    if (!refused) {
        record->refusals = 0;
        record->inflations = 0;
    } else if (record->refusals < UINT8_MAX) {
        record->refusals++;
    }
}

static uint32_t kind_of(const fusion_sensor *sensor, const double *sample)
{
    return sample != NULL ? fusion_sample_kind(sensor, sample) : 0;
}

bool fusion_gate_watches(const fusion_gate_record *record, const fusion_sensor *sensor, const double *sample)
{
    return record->kind_refusals > 0 && record->kind == kind_of(sensor, sample);
}

void fusion_gate_note_kind(fusion_gate_record *record, const fusion_sensor *sensor, const double *sample, bool refused)
{
    if (fusion_gate_watches(record, sensor, sample)) {
        record->kind_refusals = refused ? (uint8_t)(record->kind_refusals + (record->kind_refusals < UINT8_MAX)) : 0;
        record->others = 0;
    } else if (record->kind_refusals > 0) {
        record->kind_refusals = ++record->others < UINT8_MAX ? record->kind_refusals : 0; /* it may never come again */
    } else if (refused) {
        record->kind = kind_of(sensor, sample);
        record->kind_refusals = 1;
        record->others = 0;
    }
}

bool fusion_gate_present(const fusion_gate_record *record, fusion_time time)
{
    double interval = record->interval > 0 ? record->interval : UNKNOWN_INTERVAL;
    return record->heard && fusion_seconds(time - record->last) <= MISSED_INTERVALS * interval;
}

bool fusion_gate_should_inflate(fusion_gate_record *records, size_t count, size_t sensor)
{
    fusion_gate_record *own = &records[sensor];
    if (own->refusals < REFUSALS_IN_COMPANY || own->inflations >= MOST_INFLATIONS) {
        return false;
    }
    /* Another sensor's refusal counts once. Otherwise one chance refusal of a slow sensor would let a fast, broken one
     * inflate with every sample until the next. */
    bool alone = true;
    bool in_company = false;
    for (size_t i = 0; i < count && !in_company; i++) {
        if (i != sensor && fusion_gate_present(&records[i], own->last)) {
            alone = false;
            in_company = records[i].refusals > 0 && fusion_seconds(own->last - records[i].last) < 0.999 * own->interval;
        }
    }
    bool inflate = in_company || (alone && own->refusals >= REFUSALS_ALONE);
    if (inflate) {
        own->inflations++;
    }
    return inflate;
}

void fusion_code_gate(fusion_codec *codec, unsigned field, fusion_gate_record *record)
{
    size_t begun = fusion_code_begin(codec, field);
    record->last = fusion_code_signed(codec, 1, record->last);
    record->interval = (float)fusion_code_number(codec, 2, record->interval);
    record->heard = (uint8_t)fusion_code_unsigned(codec, 3, record->heard, 1);
    record->refusals = (uint8_t)fusion_code_unsigned(codec, 4, record->refusals, UINT8_MAX);
    record->inflations = (uint8_t)fusion_code_unsigned(codec, 5, record->inflations, UINT8_MAX);
    record->on_trial = (uint8_t)fusion_code_unsigned(codec, 6, record->on_trial, 1);
    if (fusion_codec_reads(codec) || record->kind_refusals > 0) {
        record->kind = (uint32_t)fusion_code_unsigned(codec, 7, record->kind, UINT32_MAX);
        record->kind_refusals = (uint8_t)fusion_code_unsigned(codec, 8, record->kind_refusals, UINT8_MAX);
        record->others = (uint8_t)fusion_code_unsigned(codec, 9, record->others, UINT8_MAX - 1);
    }
    fusion_code_end(codec, begun);
}
