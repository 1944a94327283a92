/* Keeps one host's wrong clock from moving the timeline, and follows the clocks when most of them were set.
 *
 * A gap in the data and a clock that jumps look the same in one sensor's stamps. So the reports after a jump are held
 * until the other sensors either arrive there too or carry on where they were. docs/operation.md has the rules. */
#ifndef FUSION_ENGINE_FUSER_CLOCK_GUARD_H
#define FUSION_ENGINE_FUSER_CLOCK_GUARD_H

#include "engine/fuser/state.h"

/* Notes a live report's epoch, before it is queued. If most clocks now turn out to have been set back, returns the
 * epoch that the engine must step back to; otherwise FUSION_TIME_NONE. */
fusion_time fusion_clock_guard_note(fusion_engine *engine, size_t sensor, fusion_time epoch, const fusion_instant *now);

/* The engine has taken that step: every clock is trusted again. */
void fusion_clock_guard_after_step_back(fusion_engine *engine, fusion_time now);

/* Releases or sets aside held reports. Returns when that may next change by itself. */
fusion_time fusion_clock_guard_review(fusion_engine *engine, fusion_time now);

/* The frontier has moved: what was held behind it is late now. */
void fusion_clock_guard_after_final(fusion_engine *engine);

#endif
