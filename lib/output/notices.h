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

#endif
