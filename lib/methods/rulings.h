/* Joins the monitor (filter/monitor.h) to a method's epoch. */
#ifndef FUSION_METHODS_RULINGS_H
#define FUSION_METHODS_RULINGS_H

#include "methods/fuser.h"

/* Before the method fuses the epoch. Returns whether the monitor has seen it, and so must rule. */
bool fusion_show_epoch(fusion_fuser *fuser, void *state, const fusion_epoch *epoch);

/* After it, and before its rows. */
void fusion_rule_on_epoch(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink);

/* After the rows. Under feedback, a node of release 0.1.0 sends nothing of a sample that it has refused. Then all that
 * can reopen its gate is to inflate the fused covariance. */
void fusion_inflate_if_blind(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink);

#endif
