/* Starts a nonlinear filter from the data (state.start: auto).
 *
 * The extended filter linearises at its estimate, so under a vague prior it can end far off and sure of itself. While a
 * track is young, this keeps its samples and notes how well the filter explains them. If that is badly, it fits the
 * start anew, and replaces the estimate where the fit is clearly better. docs/trust.md has the rules. */
#ifndef FUSION_FILTER_START_H
#define FUSION_FILTER_START_H

#include "filter/start_fit.h"

/* The start stays open for the first of these counts, and then until the equations no longer bend over the estimate's
 * spread, but not beyond the second. */
#define FUSION_YOUNG_SAMPLES 128
#define FUSION_MOST_START_SAMPLES 20000

/* What a track remembers: one block without pointers. All zeros is a start that is over. */
typedef struct {
    fusion_time since;     /* when the prior holds; FUSION_TIME_NONE before the first sample */
    fusion_time fitted_at; /* the epoch of the last fit */
    uint32_t seen;         /* samples */
    uint32_t next_fit;     /* no fit for a bad explanation before so many are seen */
    uint32_t next_review;  /* and one for a second solution from so many; 0 for none */
    uint32_t next_look;    /* and a look at the curvature */
    uint16_t fits;
    uint8_t open;
    uint8_t ambiguous;        /* that was said */
    fusion_kept_samples kept; /* the samples follow */
} fusion_start_memory;

typedef struct {
    bool replaced;  /* the estimate is now the fit's */
    bool ambiguous; /* another solution fits as well; set at most once for a track */
    fusion_start_fit fit;
} fusion_start_result;

typedef struct fusion_starter fusion_starter;

/* For the samples of one sensor, or of FUSION_ALL_SENSORS. `filter` is borrowed. Returns NULL where the plain filter
 * is all there is: for a linear system, under `state.start: prior`, and for estimates of over 256 entries. */
fusion_starter *fusion_starter_new(fusion_filter *filter, size_t sensors);
void fusion_starter_destroy(fusion_starter *self);

size_t fusion_start_bytes(const fusion_starter *self);
void fusion_start_open(const fusion_starter *self, fusion_start_memory *memory);

/* Keeps a sample while the start is open. `nis` is the filter's, before the sample; infinite if that failed. */
void fusion_start_keep(fusion_starter *self, fusion_start_memory *memory, size_t sensor, fusion_time epoch,
                       const double *sample, double nis);

/* After the filter has used an epoch's samples, if any were kept. Does not allocate. */
fusion_start_result fusion_start_check(fusion_starter *self, fusion_start_memory *memory, fusion_estimate *estimate);

/* The fields of an open start. A reader opens it first. */
void fusion_start_code(const fusion_starter *self, fusion_start_memory *memory, fusion_codec *codec);

#endif
