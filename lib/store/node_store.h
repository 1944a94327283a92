/* A node's store: its local filter, its spool and its place in the input, always from one and the same moment. */
#ifndef FUSION_STORE_NODE_STORE_H
#define FUSION_STORE_NODE_STORE_H

#include "engine/node/spool.h"
#include "engine/node/tracker_state.h"
#include "store/database.h"

#define FUSION_NODE_STORE_KIND 0x46555f4e /* "FU_N" */

/* How far an input has been read. */
typedef struct {
    uint64_t rows; /* samples and malformed rows */
    uint64_t hash; /* of them, by which the same input is known again */
} fusion_input_place;

/* What a node keeps beside its local tracker and spool. */
typedef struct {
    fusion_input_place place;
    fusion_time position; /* of its cadence */
    fusion_time stride;
    fusion_time offset;    /* of its clock; FUSION_TIME_NONE if unknown */
    fusion_time held_time; /* of a sample that is read but not yet filtered; FUSION_TIME_NONE if there is none */
    char held_track[FUSION_TRACK_NAME_SIZE];
} fusion_node_memory;

typedef struct fusion_node_store fusion_node_store;

/* Opens the sensor's file in `dir`, and restores all that it has into a new local tracker and spool, `memory` and the
 * held sample's values. These are borrowed, and each commit stores them. Returns NULL on failure. */
fusion_node_store *fusion_node_store_open(const char *dir, fusion_database_mode mode, fusion_local_tracker *tracker,
                                          fusion_spool *spool, fusion_node_memory *memory, double *held_values,
                                          fusion_error *error);
void fusion_node_store_close(fusion_node_store *store);

/* With `samples_only`, the new reports are stored without their estimates, which saves most of the writing. */
bool fusion_node_store_commit(fusion_node_store *store, bool samples_only, fusion_error *error);

#endif
