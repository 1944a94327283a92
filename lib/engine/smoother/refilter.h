/* Where a track's start has a fit, the filter had been linearised in the wrong place. This filters anew along the
 * fitted path (filter/guided.h), and rewrites the entries as if the filter had done so itself. Such a stretch ends
 * where the filter took the fit, or else where the filter's estimate has come to agree with the new one. */
#ifndef FUSION_ENGINE_SMOOTHER_REFILTER_H
#define FUSION_ENGINE_SMOOTHER_REFILTER_H

#include "engine/smoother/journal.h"

/* `settings` are the engine's. Returns whether there was any fit. Each is used once. */
bool fusion_refilter_starts(fusion_journal *journal, fusion_track_settings settings);

#endif
