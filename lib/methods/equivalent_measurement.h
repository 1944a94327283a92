/* What a node learnt from one sample, recovered from its estimates before and after.
 *
 * The gain in information, P^-1 - (P-)^-1, is H' R^-1 H, so it can be written as a few scalar measurements. Applying
 * those is the information sum of the distributed methods, without inverting any covariance. */
#ifndef FUSION_METHODS_EQUIVALENT_MEASUREMENT_H
#define FUSION_METHODS_EQUIVALENT_MEASUREMENT_H

#include "methods/fuser.h"

typedef struct fusion_equivalent_measurement {
    fusion_estimate *after;         /* the node's estimate after the sample */
    fusion_observation observation; /* about after->mean; lasts until the next report */
    double *offset;                 /* the fused mean less after->mean */
    fusion_estimate *before;        /* the node's estimate before the sample; the caller may spoil it */
    bool takes_samples;
    /* workspace */
    fusion_observation recovered;
    size_t *pivots;
    double *scratch;
} fusion_equivalent_measurement;

/* With `takes_samples`, a report whose estimates cannot convey its sample gives that sample's own rows, which may be
 * more than the states. The observation and the offset are then about before->mean. */
fusion_equivalent_measurement *fusion_equivalent_new(const fusion_fuser *fuser, bool takes_samples);
void fusion_equivalent_destroy(void *equivalent);

/* Fills in all but the offset from a report's two estimates. */
void fusion_equivalent_recover(fusion_equivalent_measurement *equivalent, const fusion_system *system,
                               const fusion_report *report);

/* Reads a report of FUSION_CONTENT_UPDATE and decides on it. The node's gate has the word, unless that gate was
 * reopened: then the sensor must also pass its gate at the fused estimate, until it has once.
 * If the verdict is FUSION_USED, `equivalent` is filled in. */
fusion_outcome fusion_equivalent_read(fusion_equivalent_measurement *equivalent, fusion_fuser *fuser, void *state,
                                      const fusion_report *report);

#endif
