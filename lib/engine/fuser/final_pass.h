/* The engine's final pass: it takes pending reports off the sensor queues, epoch by epoch, and fuses them for good. */
#ifndef FUSION_ENGINE_FUSER_FINAL_PASS_H
#define FUSION_ENGINE_FUSER_FINAL_PASS_H

#include "engine/fuser/state.h"

/* Fuses the trusted reports up to an epoch, and moves the frontier to the last one fused. */
void fusion_final_pass_through(fusion_engine *engine, fusion_time last);

/* The data has ended: writes the rows that were waiting for more. */
void fusion_final_pass_flush(fusion_engine *engine);

#endif
