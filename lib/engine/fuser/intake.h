/* All that the sensors' nodes can tell the engine, and the little that their server needs to read of it.
 *
 * The engine's fields are hidden here. While a daemon runs on one system file, its rows follow from these calls and
 * from those of fusion_engine_settle, in their order and with the times that they are given. */
#ifndef FUSION_ENGINE_FUSER_INTAKE_H
#define FUSION_ENGINE_FUSER_INTAKE_H

#include "engine/fuser/sensor_queue.h"
#include "engine/watch/symptom.h"

/* The most reports of one sensor in one epoch; a sensor whose clock has stopped would otherwise fill the memory. */
#define FUSION_MAX_REPORTS_IN_EPOCH 131072

typedef struct fusion_engine fusion_engine;

typedef enum {
    FUSION_OFFER_PENDING,
    FUSION_OFFER_LATE,
    FUSION_OFFER_SET_ASIDE, /* a replay would not use it either */
} fusion_offer_result;

/* Takes a copy of a report with valid content. `now` is when a live one arrived, and NULL for a recording's. */
fusion_offer_result fusion_engine_offer(fusion_engine *engine, size_t sensor, const fusion_sample *content,
                                        uint32_t flags, const fusion_instant *now);

/* For a store: makes a report pending again, unchecked. `arrival` is FUSION_TIME_NEVER for a recording's. */
void fusion_engine_enqueue(fusion_engine *engine, size_t sensor, const fusion_sample *content, uint32_t flags,
                           fusion_time arrival);

/* A recording's node will send nothing before this time. */
void fusion_engine_set_watermark(fusion_engine *engine, size_t sensor, fusion_time time);

/* A node that thins its reports has filtered up to this time. `now` is as for an offer. On live input the time is
 * believed only if it follows the sensor's other stamps. */
void fusion_engine_advance_watermark(fusion_engine *engine, size_t sensor, fusion_time time, const fusion_instant *now);

/* The sensor's node has started over: it is not finished, and what it sends up to its newest epoch is a repeat. */
void fusion_engine_begin_stream(fusion_engine *engine, size_t sensor);

/* While a node reads a recording for the sensor, the final rows wait for it without limit. */
void fusion_engine_set_recording(fusion_engine *engine, size_t sensor, bool recording);

/* The final rows do not wait for a sensor whose input has ended. */
void fusion_engine_set_finished(fusion_engine *engine, size_t sensor, bool finished);

/* These two change no row. The first counts input that gave the engine no report. The second takes the statistics of
 * a node that gates its own samples, in place of the sensor's. */
void fusion_engine_add_counts(fusion_engine *engine, size_t sensor, fusion_counts counts);
void fusion_engine_set_stats(fusion_engine *engine, size_t sensor, const fusion_innovation_stats *stats);

/* Nor does this, which replaces the symptoms that the sensor's node has seen. They are valid. */
void fusion_engine_set_symptoms(fusion_engine *engine, size_t sensor, const fusion_symptoms *symptoms);

/* Whether another sensor that bears on the same states stands still, and so may be what this one disagrees with. */
bool fusion_engine_may_be_outvoted(const fusion_engine *engine, size_t sensor);

/* Both last as long as the engine. There is one queue for each sensor. */
const fusion_setup *fusion_engine_setup(const fusion_engine *engine);
const fusion_sensor_queue *fusion_engine_queues(const fusion_engine *engine);

/* How far a live sensor's stamps run ahead of most sensors', as they arrive. Returns false if that is not known. */
bool fusion_engine_stamp_lead(fusion_engine *engine, size_t sensor, fusion_time now, fusion_time *lead);

/* Whether that lead is more than the links' delays explain. */
bool fusion_engine_runs_ahead(fusion_engine *engine, size_t sensor, fusion_time now);

/* Nothing before this epoch is pending or still expected. */
fusion_time fusion_engine_open_from(const fusion_engine *engine);

#endif
