#include "net/server/publisher.h"

#include "base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#define QUEUE_BYTES ((size_t)16 << 20) /* for a slow subscriber; the messages are shared between subscribers */
#define MAX_TOPIC 255
#define SUBSCRIPTIONS_PER_PUMP 16

static const char *const topic_names[FUSION_TOPICS] = {"live", "final"};

typedef struct {
    const char *text;
    size_t size;
} topic_frame;

bool fusion_publisher_open(fusion_publisher *publisher, void *context, const char *endpoint,
                           fusion_authenticator *authenticator, const fusion_system *system, fusion_error *error)
{
    size_t n = system->state_count;
    size_t typical_size = 512 + sizeof(double) * fusion_packed_size(&system->space);
    *publisher = (fusion_publisher){.listener = {fusion_socket_new(context, ZMQ_XPUB, endpoint, INT64_C(4) * MAX_TOPIC),
                                                 "network.publish", authenticator, .role = FUSION_KEY_SUBSCRIBER},
                                    .system = system,
                                    .queue_limit = QUEUE_BYTES / typical_size,
                                    .covariance = fusion_doubles(fusion_triangle_size(n)),
                                    .names = fusion_alloc((size_t)2 * FUSION_MAX_SENSORS, sizeof(char *))};
    fusion_socket_set(publisher->listener.socket, ZMQ_SNDHWM, (int)publisher->queue_limit);
    fusion_socket_set(publisher->listener.socket, ZMQ_XPUB_NODROP, 1);
    fusion_socket_set(publisher->listener.socket, ZMQ_TCP_KEEPALIVE, 1);
    return fusion_listener_bind(&publisher->listener, context, endpoint, error);
}

void fusion_publisher_close(fusion_publisher *publisher, int linger)
{
    fusion_listener_close(&publisher->listener, linger);
    fusion_bytes_clear(&publisher->held);
    fusion_bytes_clear(&publisher->buffer);
    free(publisher->covariance);
    free(publisher->names);
}

static void count_overflow(fusion_publisher *publisher)
{
    publisher->overflows++;
    fusion_log_limited(&publisher->warnings, FUSION_LOG_WARNING,
                       "a subscriber is %zu estimates behind; those that follow are dropped for it until it catches up",
                       publisher->queue_limit);
}

/* ZeroMQ drops silently for a full subscriber, or else refuses to send to anyone. Trying the second way first makes
 * the drop countable. */
static void send_message(fusion_publisher *publisher, topic_frame topic, const uint8_t *message, size_t size)
{
    bool full =
        zmq_send(publisher->listener.socket, topic.text, topic.size, ZMQ_DONTWAIT | ZMQ_SNDMORE) < 0 && errno == EAGAIN;
    if (full) {
        count_overflow(publisher);
        fusion_socket_set(publisher->listener.socket, ZMQ_XPUB_NODROP, 0);
        zmq_send(publisher->listener.socket, topic.text, topic.size, ZMQ_DONTWAIT | ZMQ_SNDMORE);
    }
    zmq_send(publisher->listener.socket, message, size, ZMQ_DONTWAIT);
    if (full) {
        fusion_socket_set(publisher->listener.socket, ZMQ_XPUB_NODROP, 1);
    }
}

static void name_sensors(const fusion_system *system, const uint32_t *sensors, size_t count, char **names)
{
    for (size_t i = 0; i < count; i++) {
        names[i] = system->sensors[sensors[i]].name;
    }
}

static void encode(fusion_publisher *publisher, const fusion_result *result, bool final, uint64_t sequence)
{
    const fusion_system *system = publisher->system;
    const fusion_row *row = &result->row;
    const fusion_contributors *contributors = result->contributors;
    Fusion__Wire__Estimate estimate = FUSION__WIRE__ESTIMATE__INIT;
    estimate.time = row->time;
    estimate.n_names = estimate.n_mean = system->state_count;
    estimate.names = system->state_names;
    estimate.mean = (double *)row->estimate->mean + row->first;
    estimate.covariance = publisher->covariance;
    for (size_t i = 0; i < system->state_count; i++) {
        for (size_t j = 0; j <= i; j++) {
            estimate.covariance[estimate.n_covariance++] = fusion_factor_entry(
                row->estimate->size, fusion_estimate_factor(row->estimate), row->first + i, row->first + j);
        }
    }
    estimate.n_used = contributors->used_count;
    estimate.used = publisher->names;
    estimate.n_gated = contributors->gated_count;
    estimate.gated = publisher->names + estimate.n_used;
    name_sensors(system, contributors->used, estimate.n_used, estimate.used);
    name_sensors(system, contributors->gated, estimate.n_gated, estimate.gated);
    estimate.final = final;
    estimate.coasting = estimate.n_used == 0;
    estimate.track = (char *)result->track;
    estimate.sequence = sequence;
    fusion_wire_encode(&estimate.base, &publisher->buffer);
}

static bool wanted(void *context, fusion_topic topic)
{
    return ((const fusion_publisher *)context)->subscriptions[topic] > 0;
}

static void publish(void *context, fusion_topic topic, const fusion_result *result)
{
    fusion_publisher *publisher = context;
    char text[16 + FUSION_TRACK_NAME_SIZE];
    topic_frame frame = {topic_names[topic], strlen(topic_names[topic])};
    if (result->track[0] != '\0') {
        frame = (topic_frame){text, (size_t)snprintf(text, sizeof text, "%s/%s/", frame.text, result->track)};
    }
    encode(publisher, result, topic == FUSION_TOPIC_FINAL, ++publisher->published[topic]);
    if (topic == FUSION_TOPIC_LIVE) {
        send_message(publisher, frame, publisher->buffer.data, publisher->buffer.size);
    } else if (publisher->held.size >= QUEUE_BYTES) {
        count_overflow(publisher);
    } else {
        size_t sizes[] = {frame.size, publisher->buffer.size};
        fusion_bytes_append(&publisher->held, sizes, sizeof sizes);
        fusion_bytes_append(&publisher->held, frame.text, frame.size);
        fusion_bytes_append(&publisher->held, publisher->buffer.data, publisher->buffer.size);
    }
}

static void release(void *context)
{
    fusion_publisher *publisher = context;
    for (size_t at = 0; at < publisher->held.size;) {
        size_t sizes[2];
        memcpy(sizes, publisher->held.data + at, sizeof sizes);
        const uint8_t *topic = publisher->held.data + at + sizeof sizes;
        send_message(publisher, (topic_frame){(const char *)topic, sizes[0]}, topic + sizes[0], sizes[1]);
        at += sizeof sizes + sizes[0] + sizes[1];
    }
    publisher->held.size = 0;
}

fusion_broadcast fusion_publisher_broadcast(fusion_publisher *publisher)
{
    return (fusion_broadcast){publisher, wanted, publish, release};
}

typedef struct {
    fusion_publisher *publisher;
    topic_frame topic;
} asker;

static void answer(void *context, const fusion_result *result)
{
    const asker *to = context;
    encode(to->publisher, result, false, 0);
    send_message(to->publisher, to->topic, to->publisher->buffer.data, to->publisher->buffer.size);
}

static void note_subscription(fusion_publisher *publisher, bool begins, topic_frame topic,
                              fusion_extrapolator *extrapolator)
{
    for (size_t i = 0; i < FUSION_TOPICS; i++) {
        if (memcmp(topic.text, topic_names[i], fusion_min_size(topic.size, strlen(topic_names[i]))) != 0) {
            continue;
        }
        if (begins) {
            publisher->subscriptions[i]++;
        } else if (publisher->subscriptions[i] > 0) {
            publisher->subscriptions[i]--;
        }
    }
    if (begins && topic.size >= strlen(FUSION_NOW_TOPIC) &&
        memcmp(topic.text, FUSION_NOW_TOPIC, strlen(FUSION_NOW_TOPIC)) == 0) {
        fusion_extrapolator_newest(extrapolator, NULL, publisher->queue_limit, answer, &(asker){publisher, topic});
    }
}

void fusion_publisher_pump(fusion_publisher *publisher, fusion_extrapolator *extrapolator)
{
    for (int i = 0; i < SUBSCRIPTIONS_PER_PUMP; i++) {
        char message[1 + MAX_TOPIC]; /* 1 to subscribe or 0 to cancel, and the topic */
        int size = zmq_recv(publisher->listener.socket, message, sizeof message, ZMQ_DONTWAIT);
        if (size < 0) {
            return;
        }
        if (size > 0 && size <= (int)sizeof message && (message[0] == 0 || message[0] == 1)) {
            note_subscription(publisher, message[0] == 1, (topic_frame){message + 1, (size_t)size - 1}, extrapolator);
        }
    }
}
