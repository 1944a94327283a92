/* Takes a sensor's input to its node core: as fast as that allows, or at a pace, and from where the last run ended. */
#ifndef FUSION_NODE_FEED_H
#define FUSION_NODE_FEED_H

#include "input/reader.h"
#include "service/node/node_core.h"

typedef struct {
    const fusion_input_spec *spec;
    const char *path; /* NULL for the spec's */
    const char *sensor;
    bool must_end;         /* with the first writer of a FIFO */
    double pace;           /* seconds of data a second; 0 for none */
    fusion_time pace_from; /* the data's time at the start; FUSION_TIME_NONE for the first sample's */
    fusion_reader *reader;
    bool is_mismatch; /* the failure lies in the configuration */
    /* private */
    bool ended;
    bool starved; /* the reader had nothing */
    bool any_sample;
    bool has_row;
    fusion_input_row row;
    uint64_t part; /* of the input, which the place is in */
    fusion_time started_at;
    fusion_log_limit warnings;
} input_feed;

/* The caller has set the fields up to `pace_from`, and the rest to zero. */
bool feed_open(input_feed *feed, fusion_error *error);
void feed_close(input_feed *feed);

bool feed_is_live(const input_feed *feed);

/* Skips the rows of a file, followed or not, that the node core has had before. */
bool feed_resume(input_feed *feed, fusion_node_core *core, fusion_error *error);

/* Passes on a bounded number of rows, and sets when to call again if its descriptor does not become readable. */
bool feed_pump(input_feed *feed, fusion_node_core *core, const fusion_instant *now, fusion_time *wake,
               fusion_error *error);

/* What to poll; -1 if nothing. */
int feed_fd(const input_feed *feed, const fusion_node_core *core);

#endif
