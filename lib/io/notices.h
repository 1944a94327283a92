/* Puts the engine's notices into words, in the log. */
#ifndef FUSION_IO_NOTICES_H
#define FUSION_IO_NOTICES_H

#include "engine/engine.h"
#include "io/log.h"

/* Starts as zeros. */
typedef struct {
    fusion_log_limit limits[FUSION_NOTICE_KINDS];
} fusion_notice_log;

void fusion_log_notice(fusion_notice_log *log, const fusion_system *system, const fusion_notice *notice);

#endif
