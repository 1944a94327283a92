/* Live estimates: each track's final state, carried on through the reports that are not final yet.
 *
 * It keeps the states after recent epochs. An older report drops the states after it, and the track is worked out
 * again from the newest one left, or from the final state. Nothing here changes a final row. */
#ifndef FUSION_ENGINE_FUSER_LIVE_PASS_H
#define FUSION_ENGINE_FUSER_LIVE_PASS_H

#include "engine/fuser/contributors.h"
#include "engine/tracks.h"
#include "methods/fuser.h"

typedef struct fusion_live_pass fusion_live_pass;

/* Both arguments are borrowed. */
fusion_live_pass *fusion_live_pass_new(fusion_fuser *fuser, fusion_tracks *tracks);
void fusion_live_pass_destroy(fusion_live_pass *live_pass);

/* Adds a copy of a report. One with FUSION_REPORT_REVISION replaces the `ordinal`-th of its sensor and epoch. */
void fusion_live_pass_add(fusion_live_pass *live_pass, const fusion_report *report, size_t ordinal);

/* The track's epochs up to this one have become final. */
void fusion_live_pass_forget(fusion_live_pass *live_pass, fusion_track *track, fusion_time epoch);

void fusion_live_pass_forget_all(fusion_live_pass *live_pass);

/* After the reports were added anew: of each track, only the newest epoch is left to publish. */
void fusion_live_pass_skip_history(fusion_live_pass *live_pass);

/* Works out every track that has changed. `publish` gets each epoch that is new, and the newest after a rewind.
 * With a NULL `publish` nothing is worked out, and the epochs so far no longer count as new. */
void fusion_live_pass_update(fusion_live_pass *live_pass, void (*publish)(void *context, const fusion_result *result),
                             void *context);

/* The track's newest state that is kept, up to an epoch; otherwise its final state, which may be NULL.
 * It lasts until the live pass or the track changes. */
const void *fusion_live_pass_state(fusion_live_pass *live_pass, fusion_track *track, fusion_time epoch);

#endif
