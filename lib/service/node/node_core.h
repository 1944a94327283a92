/* A whole node but for its input, its socket and its clocks: samples go in, and messages come out. */
#ifndef FUSION_SERVICE_NODE_NODE_CORE_H
#define FUSION_SERVICE_NODE_NODE_CORE_H

#include "config/config.h"
#include "engine/node/stamp_screen.h"
#include "net/client/client.h"
#include "output/notices.h"
#include "output/row_file.h"
#include "store/node_store.h"

typedef struct {
    fusion_config *config; /* borrowed; its sensor takes on the daemon's gate */
    size_t sensor;
    bool live;
    fusion_client_transport transport;
    fusion_database_mode sync;
    uint64_t instance;          /* unique, and not 0 */
    fusion_row_file *estimates; /* borrowed; gets the local estimates unless it is NULL */
} fusion_node_core_options;

typedef struct {
    fusion_node_core_options options;
    fusion_local_tracker *tracker;
    fusion_stamp_screen screen;
    fusion_spool spool;
    fusion_client client;
    fusion_input_place place; /* the owner sets it with each row, before passing the row on */
    bool input_ended;
    bool outlasts_refusal; /* set by the owner: a tick then does not fail, and the spool goes on filling */
    /* private */
    fusion_node_store *store;
    fusion_node_memory memory;
    bool changed;
    uint64_t stored_first;
    uint64_t stored_stream;
    fusion_notice_log notices;
    fusion_log_limit warnings;
} fusion_node_core;

/* Restores what storage.dir has. Returns NULL on failure. */
fusion_node_core *fusion_node_core_new(const fusion_node_core_options *options, fusion_time now, fusion_error *error);
void fusion_node_core_destroy(fusion_node_core *core);

/* Whether the next row can be taken now. An input that can wait should; one that cannot is pushed regardless, and
 * what does not fit the spool is counted as dropped. */
bool fusion_node_core_wants_input(const fusion_node_core *core);

/* Whether only the lack of room keeps it from wanting input, with no daemon to make room. */
bool fusion_node_core_is_stranded(const fusion_node_core *core);

/* Takes a sample with the sensor's own stamp. Returns NULL, or why it was dropped at once. */
const char *fusion_node_core_push(fusion_node_core *core, const fusion_sample *sample, const fusion_instant *now);

/* For a tier: takes a final estimate. One that does not fit the spool is dropped, and the next makes up for it; but an
 * owner that holds its input back may overfill the spool with what was under way. */
void fusion_node_core_relay(fusion_node_core *core, const char *track, const fusion_estimate *estimate,
                            bool may_overfill);

void fusion_node_core_count_malformed(fusion_node_core *core);
void fusion_node_core_count_dropped(fusion_node_core *core);
void fusion_node_core_end_input(fusion_node_core *core);

/* The node is about to stop, and the daemon should acknowledge at once what it has. */
void fusion_node_core_stop(fusion_node_core *core);

/* Filters the sample that was waiting, if it can go on now. Ticking does this too; doing it before reading on lets its
 * report share a frame with what follows. */
void fusion_node_core_release(fusion_node_core *core, fusion_time now);

/* Stores what has changed. A report is sent only after that, so that its number means the same after a restart. */
bool fusion_node_core_store(fusion_node_core *core, fusion_error *error);

/* Stores and sends what is due, and sets when to call again. Returns false if the node cannot go on. */
bool fusion_node_core_tick(fusion_node_core *core, const fusion_instant *now, fusion_time *wake, fusion_error *error);

#endif
