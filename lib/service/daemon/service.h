/* The whole daemon but for its sockets and its clocks: messages go in, and rows and estimates come out. */
#ifndef FUSION_SERVICE_DAEMON_SERVICE_H
#define FUSION_SERVICE_DAEMON_SERVICE_H

#include "config/config.h"
#include "engine/fuser/engine.h"
#include "engine/fuser/extrapolator.h"
#include "net/server/broadcast.h"
#include "net/server/server.h"
#include "output/notices.h"
#include "output/warnings.h"
#include "store/daemon_store.h"

/* Where final rows go on to another daemon. All zeros if they don't. */
typedef struct {
    void *context;
    void (*take)(void *context, const fusion_result *result, bool of_recordings);
    void (*step_back)(void *context, fusion_time epoch);
    bool (*store)(void *context, fusion_error *error); /* before each commit, after which no row is made again */
    bool (*is_full)(void *context);                    /* recordings are then held back */
} fusion_relay;

typedef struct {
    const fusion_config *config; /* borrowed */
    fusion_server_transport transport;
    fusion_broadcast broadcast;
    fusion_database_mode sync;
    bool print_rows; /* on stdout, beside any output.file */
    fusion_relay relay;
} fusion_service_options;

typedef struct {
    fusion_service_options options;
    fusion_engine *engine;
    fusion_server *server; /* takes the nodes' messages */
    fusion_extrapolator *extrapolator;
    fusion_warnings warnings;
    /* private */
    fusion_daemon_store *store;
    fusion_row_file *rows;
    fusion_row_file *printed;
    fusion_row_mark mark;
    fusion_notice_log notices;
    fusion_time stored_frontier;
    uint64_t stored_rows;
    fusion_time next_commit;
    fusion_time next_review;
    fusion_time next_extrapolation;
    fusion_time finished_at;
} fusion_service;

/* Restores what storage.dir has, and opens the output. Returns NULL on failure. */
fusion_service *fusion_service_new(const fusion_service_options *options, const fusion_instant *now,
                                   fusion_error *error);

/* Stores nothing: to its files this is the same as a crash. */
void fusion_service_destroy(fusion_service *service);

/* Fuses, stores, publishes and answers what is due, and sets when to call again. Returns false if it cannot go on;
 * then nothing has been acknowledged that is not stored. */
bool fusion_service_tick(fusion_service *service, const fusion_instant *now, fusion_time *wake, fusion_error *error);

/* Puts a config that has passed fusion_reload_check into force, or the running one again, and opens the output anew.
 * The old config is no longer needed then. Returns false if the service cannot go on. */
bool fusion_service_reload(fusion_service *service, const fusion_config *config, const fusion_instant *now,
                           fusion_error *error);

/* Whether every sensor has finished, all rows are written, and the nodes have had the time to hear of it. */
bool fusion_service_done(const fusion_service *service, fusion_time now);

/* Before an exit: stores all, or without a store makes the live rows final. */
bool fusion_service_stop(fusion_service *service, const fusion_instant *now, fusion_error *error);

#endif
