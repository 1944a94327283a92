/* A filter that starts in the wrong place often finds its way unaided, so that its start is never refitted. Its first
 * rows are vague, and so they are true. Smoothed rows are not vague, and show the error of that linearisation.
 *
 * So each track is first smoothed as far as its start was open. Where the filter's equations, at the smoothed states,
 * differ from the true ones by over two standard deviations, the smoothed start becomes the fit for
 * engine/smoother/refilter.h. A round of the two is a step of Gauss and Newton. */
#ifndef FUSION_ENGINE_SMOOTHER_REVIEW_H
#define FUSION_ENGINE_SMOOTHER_REVIEW_H

#include "engine/smoother/journal.h"
#include "filter/backward.h"

/* Reviews the stretches that are marked for this round. The journal's own are for round 1. */
void fusion_review_starts(fusion_journal *journal, fusion_backward *backward, uint8_t round);

#endif
