/* A daemon and its nodes in one process, on a virtual clock and a simulated network. All but the sockets is the real
 * code, stores and output file included. The same seed gives the same run. It needs a scene (support/process.h). */
#ifndef TESTS_SUPPORT_WORLD_H
#define TESTS_SUPPORT_WORLD_H

#include "base/random.h"
#include "service/daemon/service.h"
#include "service/node/node_core.h"

#define WORLD_NODES 8
#define WORLD_VALUES 4

/* The daemon's wall clock when the virtual one is 0. */
#define WORLD_WALL (INT64_C(1800000000) * FUSION_SECOND)

static inline fusion_time seconds(double count)
{
    return (fusion_time)(count * 1e3 + (count < 0 ? -0.5 : 0.5)) * FUSION_MILLISECOND;
}

typedef struct {
    fusion_time available; /* on the virtual clock; rising */
    fusion_time stamp;
    char track[8];
    double values[WORLD_VALUES]; /* an infinity first makes it a malformed row */
} world_row;

typedef struct {
    struct world *world;
    bool recording;
    bool endless; /* its input stays open after the last row */
    fusion_time clock_offset;
    fusion_time latency;
    fusion_time starts_at; /* when it next starts, while it is not running */
    fusion_time cut_until;
    fusion_ring rows;
    fusion_config *config;
    fusion_node_core *core; /* NULL while it is not running */
    size_t cursor;
    uint32_t connection; /* 0 while it has none */
    size_t most_spooled;
} world_node;

typedef struct {
    fusion_time at; /* virtual */
    fusion_time time;
    double first_state;
    double first_deviation;
    size_t used;
} world_estimate;

typedef struct world {
    fusion_random random;
    fusion_time now;
    /* faults */
    fusion_time jitter; /* a frame may overtake others */
    double loss;
    double duplication;
    double abrupt_kills; /* the chance of a death between taking input and storing it */

    fusion_config *config;
    fusion_service *service; /* NULL while it is not running */
    fusion_time starts_at;
    size_t node_count;
    world_node nodes[WORLD_NODES];
    fusion_ring published[FUSION_TOPICS]; /* of world_estimate */
    size_t most_pending;
    size_t replayed_rulings[FUSION_INFLATED + 1]; /* by their kind, in the newest world_replay */

    fusion_ring frames;
    uint32_t connections;
    fusion_time wake;
} world;

/* The system's text gets an output.file; with `storage`, also a storage.dir and a recording. */
world *world_new(const char *text, bool storage, uint64_t seed);

/* Also removes its files. */
void world_destroy(world *self);

world_row *world_add(world *self, size_t node, fusion_time available, fusion_time stamp, double value);

/* Runs up to a virtual time. */
void world_run(world *self, fusion_time until);

/* Runs until the daemon is done, and fails the test if that takes unreasonably long. */
void world_finish(world *self);

/* As kill -9. Each starts again after a pause. */
void world_kill_daemon(world *self, fusion_time pause);
void world_kill_node(world *self, size_t node, fusion_time pause);

/* Loses all that is under way, and all for a while. With `reset`, both ends notice at once. */
void world_cut(world *self, size_t node, fusion_time duration, bool reset);

/* Each lasts until the scene ends: the daemon's output, a replay of the nodes' rows sorted by time, and a replay of
 * the daemon's recording. */
char *world_rows(const world *self);
char *world_replay(world *self);
char *world_replay_recording(const world *self);

fusion_counts world_counts(const world *self, size_t node);
const fusion_session *world_session(const world *self, size_t node);

/* The newest published estimate. There must be one. */
world_estimate world_newest(const world *self, fusion_topic topic);

/* Two outputs have the same lines, but for numbers that differ by a relative tolerance. */
bool rows_agree(const char *got, const char *expected, double tolerance);

#endif
