/* Puts the engine's notices into words, in the log. */
#ifndef FUSION_OUTPUT_NOTICES_H
#define FUSION_OUTPUT_NOTICES_H

#include "engine/fuser/engine.h"
#include "os/log.h"

/* Starts as zeros. */
typedef struct {
    fusion_log_limit limits[FUSION_NOTICE_KINDS];
} fusion_notice_log;

void fusion_log_notice(fusion_notice_log *log, const fusion_system *system, const fusion_notice *notice);

/* At the end of a run: names a sensor whose gate has refused far more than chance explains. */
void fusion_log_disagreement(const fusion_sensor *sensor, uint64_t used, uint64_t gated);

#endif
