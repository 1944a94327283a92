/* Reads the daemon's recording, also while the daemon runs: every report in the order of time, late ones too. */
#ifndef FUSION_STORE_RECORDING_H
#define FUSION_STORE_RECORDING_H

#include "engine/fuser/engine.h"

typedef struct fusion_recording fusion_recording;

/* `path` is a storage folder or the daemon's file in one. Fails, returning NULL, unless the reports suit the engine's
 * system and method. The engine is borrowed. */
fusion_recording *fusion_recording_open(const char *path, fusion_engine *engine, fusion_error *error);
void fusion_recording_close(fusion_recording *recording);

/* Feeds all of it to the engine. */
bool fusion_recording_play(fusion_recording *recording, fusion_error *error);

#endif
