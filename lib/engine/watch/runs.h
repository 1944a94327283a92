/* Values that come again: a frozen sensor, rows that repeat exactly, and readings that a logger holds. */
#ifndef FUSION_ENGINE_WATCH_RUNS_H
#define FUSION_ENGINE_WATCH_RUNS_H

#include "engine/watch/state.h"

/* Before the series takes the sample. It is needed only if the time or a value is as before, or one is in a run. */
void fusion_runs_note(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen);

/* The series' track has gone. */
void fusion_runs_end(fusion_watch *watch, fusion_series *series);

bool fusion_rows_repeat(const fusion_watch *watch);
bool fusion_rows_are_held(const fusion_watch *watch);

#endif
