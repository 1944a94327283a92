/* A whole system in one process: every node's half and the engine, fed in the order of time. */
#ifndef FUSION_ENGINE_OFFLINE_H
#define FUSION_ENGINE_OFFLINE_H

#include "engine/fuser/engine.h"

/* Sets a sensor's next sample, which must last until the next call for that sensor. Returns false at its end. */
typedef bool fusion_sample_source(void *context, size_t sensor, fusion_sample *sample);

/* Feeds all samples to the engine, up to its last row. What the nodes would count and notice goes to the engine's
 * sensor queues and sink. */
void fusion_run_offline(fusion_engine *engine, fusion_sample_source *source, void *context);

/* The same for reports that nodes have made already. The source sets flags[sensor] with each. With NULL flags, the
 * source gives samples. */
void fusion_run_reports(fusion_engine *engine, fusion_sample_source *source, void *context, const uint32_t *flags);

#endif
