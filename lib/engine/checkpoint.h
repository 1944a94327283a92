/* The engine's records in the form in which they are kept, whatever keeps them (base/codec.h).
 * A track's state at the fuser is described by fusion_fuser_code. */
#ifndef FUSION_ENGINE_CHECKPOINT_H
#define FUSION_ENGINE_CHECKPOINT_H

#include "engine/fuser/sensor_queue.h"
#include "engine/fuser/stream_cursor.h"
#include "methods/local.h"

/* A flag beside those of methods/report.h: the report came from live input. */
#define FUSION_STORED_LIVE 0x8000

/* A pending, recorded or spooled report. A run is a list of them. */
typedef struct {
    fusion_sample content;
    uint32_t sensor; /* its id in the store */
    uint32_t flags;
    size_t value_count;
} fusion_stored_report;

void fusion_run_append(fusion_bytes *run, const fusion_stored_report *report);

/* Holds the report that was read last. Starts as zeros; release `values` when done. */
typedef struct {
    fusion_stored_report report;
    char track[FUSION_MAX_NAME + 1];
    fusion_bytes values;
} fusion_report_buffer;

/* Returns false at the end of the run, or at a fault. */
bool fusion_run_next(fusion_codec *run, fusion_report_buffer *buffer);

/* Each of these is a record in a field of the caller's. A queue's is without its reports. */
void fusion_code_counts(fusion_codec *codec, unsigned field, fusion_counts *counts);
void fusion_code_queue(fusion_codec *codec, unsigned field, fusion_sensor_queue *queue);
void fusion_code_cursor(fusion_codec *codec, unsigned field, fusion_stream_cursor *cursor);

/* A track's state in a local tracker. For reading, it starts as zeros. */
void fusion_node_track_code(const fusion_local *local, void *state, fusion_codec *codec);

#endif
