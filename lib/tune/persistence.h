/* Errors that persist from sample to sample.
 *
 * The likelihood of white noise sees only the jitter on top of them. Samples that lie a correlation time apart show
 * all of the error, and the k samples within that time are worth one. So the noise is fitted on thinned samples, and
 * each variance is k times what those show. docs/tuning.md gives the steps. */
#ifndef FUSION_TUNE_PERSISTENCE_H
#define FUSION_TUNE_PERSISTENCE_H

#include "tune/search.h"

/* Whether successive innovations, so many of them, are more alike than chance and a slight misfit explain. */
bool fusion_errors_persist(double correlation, double samples);

/* Goes on from a finished search on all samples. Fills `thinning`, which has an entry per sensor, and makes the
 * problem use it. If no error persists, the search and the problem stay exactly as they are. */
void fusion_search_thinned(fusion_search *search, fusion_thinning *thinning);

#endif
