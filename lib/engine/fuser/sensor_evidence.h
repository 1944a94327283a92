/* What the engine has seen of each sensor that may point to a mistake. eval/diagnosis.h weighs it. */
#ifndef FUSION_ENGINE_FUSER_SENSOR_EVIDENCE_H
#define FUSION_ENGINE_FUSER_SENSOR_EVIDENCE_H

#include "engine/watch/watch.h"

typedef struct {
    fusion_watch watch;
    fusion_symptoms at_node; /* as its node last told them */
    fusion_time first;       /* of its reports; FUSION_TIME_NEVER before any, and FUSION_TIME_NONE after a restart */
    fusion_time last;        /* FUSION_TIME_NONE before any */
} fusion_sensor_evidence;

#endif
