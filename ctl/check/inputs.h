/* Reads and describes each input that is a regular file. A pipe, a device or a socket is never opened. */
#ifndef FUSION_CTL_CHECK_INPUTS_H
#define FUSION_CTL_CHECK_INPUTS_H

#include "base/bytes.h"
#include "config/config.h"

/* What a sensor's input shows. */
typedef struct {
    const char *remark; /* why it was not read; NULL if it was */
    size_t samples;
    size_t malformed;
    size_t empty;
    fusion_time first; /* of the samples' times */
    fusion_time last;
    fusion_time period; /* the median of the first intervals; 0 if there is none */
    fusion_bytes form;  /* the next three are text */
    fusion_bytes columns;
    fusion_bytes first_sample;
} input_summary;

/* Fills a summary per sensor, and logs what is wrong. Returns false if an input does not fit the system file. */
bool check_inputs(const fusion_config *config, input_summary *summaries);
void free_summaries(const fusion_config *config, input_summary *summaries);

/* Prints the summaries. */
void describe_inputs(const fusion_config *config, const input_summary *summaries);

#endif
