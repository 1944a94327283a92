/* The smoother's way back through the time before a recovery, in which the forward filter was wrong.
 *
 * The recovered path is followed back: the filter's estimates give way to vague ones around it, and the samples are
 * gated anew on it. As far as the refused samples fit it, the state had already jumped, and that path gives the rows.
 * The jump may have come at any time since the locked-out sensors last passed. The rows in between are the filter's,
 * with variances that reach to the recovered path. Nothing is carried further back.
 *
 * A nonlinear filter that has just recovered is too sure of itself, since it was linearised in the wrong place on the
 * way. So its estimates give way to vague ones until it has settled. */
#ifndef FUSION_ENGINE_SMOOTHER_LOCKOUT_H
#define FUSION_ENGINE_SMOOTHER_LOCKOUT_H

#include "engine/smoother/journal.h"
#include "filter/backward.h"

typedef enum {
    FUSION_LOCKOUT_NONE,
    FUSION_LOCKOUT_SETTLING, /* after the recovery */
    FUSION_LOCKOUT_ENDING,   /* just before the recovery: the jump is not known yet */
    FUSION_LOCKOUT_JUMPED,
    FUSION_LOCKOUT_UNSURE,
} fusion_lockout_phase;

/* One block without pointers. All zeros is no lockout. */
typedef struct {
    fusion_lockout_phase phase;
    double numbers[];
} fusion_lockout;

/* All of it is borrowed. */
typedef struct {
    fusion_filter *filter;
    fusion_backward *backward;
    fusion_likelihood *likelihood;
    fusion_lockout *lockout;
    fusion_estimate *spare;
} fusion_way_back;

size_t fusion_lockout_bytes(const fusion_filter_layout *layout);

/* At each of the filter's estimates, before it is combined. */
void fusion_lockout_notice(const fusion_way_back *way, const fusion_estimate *estimate, bool is_unsettled);

/* At a recovery, with the estimate that took over. */
void fusion_lockout_enter(const fusion_way_back *way, const fusion_estimate *recovered, size_t sensor);

/* Within a lockout, these take the place of filter/backward.h's. They change the forward filter's `at`. */
void fusion_lockout_predict(const fusion_way_back *way, fusion_estimate *at, fusion_time epoch);
void fusion_lockout_update(const fusion_way_back *way, fusion_estimate *at, const fusion_entry *entry);
void fusion_lockout_combine(const fusion_way_back *way, fusion_estimate *estimate);

#endif
