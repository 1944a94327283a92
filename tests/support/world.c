#include "support/world.h"

#include "support/check.h"
#include "support/process.h"

#include "base/memory.h"

#include <glob.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    fusion_time due;
    size_t node;
    uint64_t connection;
    uint64_t up;
    fusion_bytes bytes;
} frame;

static bool happens(world *self, double chance)
{
    return chance > 0 && fusion_random_uniform(&self->random) < chance;
}

static frame *frame_at(const world *self, size_t index)
{
    return fusion_ring_at(&self->frames, index);
}

static void post(world *self, size_t node, uint32_t connection, bool up, const uint8_t *bytes, size_t size)
{
    for (int copies = happens(self, self->duplication) ? 2 : 1; copies > 0; copies--) {
        if (self->now < self->nodes[node].cut_until || happens(self, self->loss)) {
            continue;
        }
        fusion_time due = self->now + self->nodes[node].latency +
                          (fusion_time)(pow(fusion_random_uniform(&self->random), 4) * (double)self->jitter);
        size_t index = self->frames.count;
        while (index > 0 && frame_at(self, index - 1)->due > due) {
            index--;
        }
        frame *posted = fusion_ring_insert(&self->frames, index);
        *posted = (frame){due, node, connection, .up = up};
        fusion_bytes_append(&posted->bytes, bytes, size);
    }
}

static bool send_up(void *context, const uint8_t *bytes, size_t size)
{
    world_node *node = context;
    post(node->world, (size_t)(node - node->world->nodes), node->connection, true, bytes, size);
    return true;
}

static void reconnect(void *context)
{
    world_node *node = context;
    node->connection = ++node->world->connections;
}

/* The daemon learns that a connection has closed only if the link is up to tell it. */
static fusion_send_result send_down(void *context, const fusion_peer *peer, const uint8_t *bytes, size_t size)
{
    world *self = context;
    const world_node *node = &self->nodes[peer->id[0]];
    uint32_t connection;
    memcpy(&connection, peer->id + 1, sizeof connection);
    if (connection != node->connection && self->now >= node->cut_until) {
        return FUSION_SEND_GONE;
    }
    post(self, peer->id[0], connection, false, bytes, size);
    return FUSION_SENT;
}

static bool always_wanted(void *context, fusion_topic topic)
{
    (void)context;
    (void)topic;
    return true;
}

static void publish(void *context, fusion_topic topic, const fusion_result *result)
{
    world *self = context;
    const fusion_row *row = &result->row;
    assert_true(fusion_estimate_finite(row->estimate));
    *(world_estimate *)fusion_ring_append(&self->published[topic]) =
        (world_estimate){self->now, row->time, row->estimate->mean[row->first],
                         fusion_estimate_deviation(row->estimate, row->first), result->contributors->used_count};
}

static void release(void *context)
{
    (void)context;
}

static fusion_config *parse(const char *text, bool storage)
{
    static const char *const settings[] = {"output.file=world.csv", "storage.dir=world.store", "storage.record=30d"};
    fusion_error error;
    fusion_config *config = fusion_config_parse("world.yaml", text, strlen(text), settings, storage ? 3 : 1, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
    }
    return config;
}

world *world_new(const char *text, bool storage, uint64_t seed)
{
    world *self = fusion_alloc(1, sizeof *self);
    self->random = fusion_random_seeded(seed, 0);
    self->config = parse(text, storage);
    self->node_count = self->config->system.sensor_count;
    self->frames.item_size = sizeof(frame);
    self->published[FUSION_TOPIC_LIVE].item_size = self->published[FUSION_TOPIC_FINAL].item_size =
        sizeof(world_estimate);
    assert_true(self->node_count <= WORLD_NODES);
    for (size_t i = 0; i < self->node_count; i++) {
        self->nodes[i] = (world_node){self, .latency = FUSION_MILLISECOND, .rows = {.item_size = sizeof(world_row)},
                                      .config = parse(text, storage)};
    }
    return self;
}

void world_destroy(world *self)
{
    for (size_t i = 0; i < self->node_count; i++) {
        fusion_node_core_destroy(self->nodes[i].core);
        fusion_config_destroy(self->nodes[i].config);
        fusion_ring_clear(&self->nodes[i].rows);
    }
    for (size_t i = 0; i < self->frames.count; i++) {
        fusion_bytes_clear(&frame_at(self, i)->bytes);
    }
    fusion_service_destroy(self->service);
    fusion_config_destroy(self->config);
    fusion_ring_clear(&self->frames);
    fusion_ring_clear(&self->published[FUSION_TOPIC_LIVE]);
    fusion_ring_clear(&self->published[FUSION_TOPIC_FINAL]);
    free(self);
    glob_t files;
    glob("{world.store/*,world.*}", GLOB_BRACE, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        remove(files.gl_pathv[i]);
    }
    globfree(&files);
}

world_row *world_add(world *self, size_t node, fusion_time available, fusion_time stamp, double value)
{
    world_row *row = fusion_ring_append(&self->nodes[node].rows);
    *row = (world_row){available, stamp, .values = {value}};
    return row;
}

static void close_connection(world *self, world_node *node)
{
    if (node->core != NULL) {
        fusion_client_lost(&node->core->client, self->now);
    }
}

void world_kill_daemon(world *self, fusion_time pause)
{
    if (self->service == NULL) {
        return;
    }
    fusion_service_destroy(self->service);
    self->service = NULL;
    self->starts_at = self->now + pause;
    self->wake = self->now;
    FILE *rows = fopen("world.csv", "ae"); /* it may have been in the middle of writing */
    fputs(happens(self, 0.5) ? "12.5,0.333" : "", rows);
    fclose(rows);
    for (size_t i = 0; i < self->node_count; i++) {
        if (self->now >= self->nodes[i].cut_until) {
            close_connection(self, &self->nodes[i]);
        }
    }
}

void world_kill_node(world *self, size_t node, fusion_time pause)
{
    world_node *dying = &self->nodes[node];
    if (dying->core != NULL) {
        fusion_node_core_destroy(dying->core);
        dying->core = NULL;
        dying->connection = 0;
        dying->starts_at = pause == FUSION_TIME_NEVER ? pause : self->now + pause;
        self->wake = self->now;
    }
}

void world_cut(world *self, size_t node, fusion_time duration, bool reset)
{
    self->nodes[node].cut_until = self->now + duration;
    self->wake = self->now;
    if (reset) {
        close_connection(self, &self->nodes[node]);
    }
}

static fusion_instant node_clock(const world *self, const world_node *node)
{
    return (fusion_instant){self->now, WORLD_WALL + self->now + node->clock_offset};
}

/* As ZeroMQ does, a node keeps its frames for a daemon that is not there yet. */
static void deliver(world *self)
{
    while (self->frames.count > 0 && frame_at(self, 0)->due <= self->now) {
        frame arrived = *frame_at(self, 0);
        world_node *node = &self->nodes[arrived.node];
        uint32_t connection = (uint32_t)arrived.connection;
        fusion_ring_drop_front(&self->frames, 1);
        if (arrived.up && self->service != NULL && self->now >= node->cut_until) {
            fusion_peer peer = {1 + sizeof connection, {(uint8_t)arrived.node}};
            memcpy(peer.id + 1, &connection, sizeof connection);
            fusion_server_receive(self->service->server, &(fusion_sender){&peer, "a simulated host", NULL},
                                  arrived.bytes.data, arrived.bytes.size,
                                  &(fusion_instant){self->now, WORLD_WALL + self->now});
        } else if (arrived.up && self->service == NULL && connection == node->connection) {
            close_connection(self, node);
        } else if (!arrived.up && connection == node->connection && self->now >= node->cut_until) {
            fusion_instant now = node_clock(self, node);
            fusion_client_receive(&node->core->client, arrived.bytes.data, arrived.bytes.size, &now);
        }
        fusion_bytes_clear(&arrived.bytes);
    }
}

static void start_node(world *self, world_node *node)
{
    fusion_error error;
    fusion_node_core_options options = {node->config,      (size_t)(node - self->nodes),
                                        !node->recording,  {node, send_up, reconnect},
                                        FUSION_SYNC_NEVER, .instance = fusion_random_bits(&self->random) | 1};
    reconnect(node);
    node->core = fusion_node_core_new(&options, self->now, &error);
    if (node->core == NULL) {
        fail_msg("%s", error.text);
    } else {
        node->cursor = (size_t)node->core->place.rows;
    }
}

/* Returns when its next row is available. */
static fusion_time read_rows(world *self, world_node *node, const fusion_instant *now)
{
    fusion_node_core *core = node->core;
    fusion_node_core_release(core, self->now);
    while (fusion_node_core_wants_input(core) || fusion_node_core_is_stranded(core)) {
        if (node->cursor == node->rows.count) {
            if (!node->endless) {
                fusion_node_core_end_input(core);
            }
            break;
        }
        const world_row *row = fusion_ring_at(&node->rows, node->cursor);
        if (row->available > self->now) {
            return row->available;
        }
        core->place.rows = ++node->cursor;
        if (isinf(row->values[0])) {
            fusion_node_core_count_malformed(core);
        } else {
            fusion_node_core_push(core, &(fusion_sample){row->stamp, row->track, row->values}, now);
        }
    }
    return FUSION_TIME_NEVER;
}

static fusion_time step_node(world *self, world_node *node)
{
    if (node->core == NULL && self->now < node->starts_at) {
        return node->starts_at;
    }
    if (node->core == NULL) {
        start_node(self, node);
    }
    fusion_instant now = node_clock(self, node);
    fusion_time next_row = read_rows(self, node, &now);
    fusion_time wake;
    fusion_error error;
    if (happens(self, self->abrupt_kills)) {
        world_kill_node(self, (size_t)(node - self->nodes), seconds(0.1));
        return node->starts_at;
    }
    if (!fusion_node_core_tick(node->core, &now, &wake, &error)) {
        fail_msg("%s", error.text);
    }
    node->most_spooled = fusion_max_size(node->most_spooled, node->core->spool.entries.count);
    if (node->core->client.phase == FUSION_CLIENT_DONE) {
        fusion_client_say_goodbye(&node->core->client);
        world_kill_node(self, (size_t)(node - self->nodes), FUSION_TIME_NEVER);
    }
    return fusion_earlier(wake, next_row);
}

static fusion_time step_daemon(world *self)
{
    fusion_instant now = {self->now, WORLD_WALL + self->now};
    fusion_error error;
    fusion_time wake = self->starts_at;
    if (self->service == NULL && self->now < self->starts_at) {
        return wake;
    }
    if (self->service == NULL) {
        fusion_service_options options = {
            self->config, {self, send_down}, {self, always_wanted, publish, release}, .sync = FUSION_SYNC_NEVER};
        self->service = fusion_service_new(&options, &now, &error);
    } else if (happens(self, self->abrupt_kills)) {
        world_kill_daemon(self, seconds(0.1));
        return self->starts_at;
    }
    for (size_t i = 0; self->service != NULL && i < self->node_count; i++) {
        self->most_pending = fusion_max_size(self->most_pending, self->service->engine->queues[i].reports.count);
    }
    if (self->service == NULL || !fusion_service_tick(self->service, &now, &wake, &error)) {
        fail_msg("%s", error.text);
    }
    return wake;
}

static void step(world *self)
{
    deliver(self);
    fusion_time wake = step_daemon(self);
    for (size_t i = 0; i < self->node_count; i++) {
        wake = fusion_earlier(wake, step_node(self, &self->nodes[i]));
    }
    wake = self->frames.count > 0 ? fusion_earlier(wake, frame_at(self, 0)->due) : wake;
    self->wake = fusion_later(wake, self->now + 1000);
}

void world_run(world *self, fusion_time until)
{
    for (self->wake = self->now; self->wake <= until;) {
        self->now = self->wake;
        step(self);
    }
    self->now = until;
}

void world_finish(world *self)
{
    fusion_time limit = self->now + seconds(20000);
    while (self->service == NULL || !fusion_service_done(self->service, self->now)) {
        if (self->now > limit) {
            fail_msg("the daemon never finished");
        }
        world_run(self, self->now + seconds(0.5));
    }
}

fusion_counts world_counts(const world *self, size_t node)
{
    return fusion_server_counts(self->service->server, node);
}

const fusion_session *world_session(const world *self, size_t node)
{
    return &self->service->server->sessions[node];
}

world_estimate world_newest(const world *self, fusion_topic topic)
{
    assert_true(self->published[topic].count > 0);
    return *(const world_estimate *)fusion_ring_at(&self->published[topic], self->published[topic].count - 1);
}
