/* The daemon against a hand-made node, which sends what fusion-node never would. */
#include "support/rig.h"

#include "base/memory.h"
#include "config/config.h"
#include "model/fingerprint.h"
#include "net/socket.h"
#include "net/wire.h"
#include "os/clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static struct {
    void *context;
    void *socket;
    fusion_arena arena;
    fusion_bytes buffer;
} peer;

static int hang_up(void **state)
{
    fusion_socket_close(peer.socket, 0);
    fusion_context_destroy(peer.context);
    fusion_arena_clear(&peer.arena);
    fusion_bytes_clear(&peer.buffer);
    memset(&peer, 0, sizeof peer);
    return scene_teardown(state);
}

static void connect_peer(void)
{
    peer.context = fusion_context_new();
    peer.socket = fusion_socket_new(peer.context, ZMQ_DEALER, rig_endpoint(), -1);
    fusion_socket_set(peer.socket, ZMQ_RCVTIMEO, PATIENCE * 1000);
    fusion_socket_set(peer.socket, ZMQ_SNDTIMEO, PATIENCE * 1000);
    assert_int_equal(zmq_connect(peer.socket, rig_endpoint()), 0);
}

static void send_bytes(const void *bytes, size_t size, int flags)
{
    assert_int_equal(zmq_send(peer.socket, bytes, size, flags), size);
}

static void send_up(const Fusion__Wire__Up *up)
{
    fusion_wire_encode(&up->base, &peer.buffer);
    send_bytes(peer.buffer.data, peer.buffer.size, 0);
}

static const Fusion__Wire__Down *receive(void)
{
    uint8_t bytes[4096];
    int size = zmq_recv(peer.socket, bytes, sizeof bytes, 0);
    assert_in_range(size, 0, sizeof bytes);
    const Fusion__Wire__Down *down =
        fusion_wire_decode(&peer.arena, &fusion__wire__down__descriptor, bytes, (size_t)size);
    assert_non_null(down);
    return down;
}

/* Speaks for sensor b. The hello stays in the buffer. */
static const Fusion__Wire__Down *say_hello(uint32_t version)
{
    fusion_error error;
    fusion_config *config = fusion_config_load("system.yaml", NULL, 0, &error);
    assert_non_null(config);
    Fusion__Wire__Hello hello = FUSION__WIRE__HELLO__INIT;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    hello.version = version;
    hello.sensor = "b";
    hello.state_fingerprint = fusion_state_fingerprint(&config->system);
    hello.model_fingerprint = fusion_model_fingerprint(&config->system);
    hello.sensor_fingerprint = fusion_sensor_fingerprint(&config->system.sensors[1]);
    hello.instance = hello.stream = hello.oldest = 1;
    hello.own_clock = true;
    fusion_config_destroy(config);
    up.hello = &hello;
    send_up(&up);
    return receive();
}

static void send_report(uint64_t number, fusion_time time, size_t count, double value)
{
    double values[] = {value, value, value};
    Fusion__Wire__Report report = FUSION__WIRE__REPORT__INIT;
    Fusion__Wire__Report *list = &report;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    report.time = time;
    report.values = values;
    report.n_values = count;
    up.sequence = number;
    up.reports = &list;
    up.n_reports = 1;
    send_up(&up);
}

static void send_junk(void)
{
    for (size_t size = 0; size < 8; size++) { /* the buffer has a hello, which is longer */
        send_bytes(peer.buffer.data, size, 0);
    }
    send_bytes(peer.buffer.data, peer.buffer.size, ZMQ_SNDMORE);
    send_bytes("more", 4, 0);
    uint8_t noise[64];
    for (uint64_t i = 1; i <= 500; i++) {
        for (size_t k = 0; k < sizeof noise; k++) {
            noise[k] = (uint8_t)((i * 64 + k) * UINT64_C(0x9e3779b97f4a7c15) >> 56);
        }
        send_bytes(noise, i % sizeof noise, 0);
    }
}

static void junk_from_a_stranger_harms_no_one(void **state)
{
    (void)state;
    rig_prepare(200);
    process *daemon = rig_serve();
    process *a = rig_node("a", "--input=-");
    feed(a, lines_of(read_text("a.csv"), 0, 100));
    connect_peer();
    assert_contains(say_hello(99)->refusal->reason, "protocol version 99");
    send_junk();
    await_text(daemon->err, "refused a malformed message");
    send_report(1, FUSION_SECOND, 2, 0);
    while (!receive()->reset) {
    }

    void *monitor = fusion_monitor_new(peer.context, peer.socket, ZMQ_EVENT_DISCONNECTED);
    memset(fusion_bytes_reserve(&peer.buffer, 2 * FUSION_MAX_MESSAGE), 0, 2 * FUSION_MAX_MESSAGE);
    send_bytes(peer.buffer.data, 2 * FUSION_MAX_MESSAGE, 0);
    int dropped = zmq_poll(&(zmq_pollitem_t){.socket = monitor, .events = ZMQ_POLLIN}, 1, PATIENCE * 1000L);
    zmq_socket_monitor(peer.socket, NULL, 0);
    fusion_socket_close(monitor, 0);
    assert_int_equal(dropped, 1);

    feed(a, lines_of(read_text("a.csv"), 100, SIZE_MAX));
    expect_end(a, 0);
    expect_end(rig_node("b"), 0);
    expect_stop(daemon);
    assert_true(rig_load("bad_messages") >= 9);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void bad_reports_of_an_admitted_node_are_counted(void **state)
{
    (void)state;
    rig_prepare(200);
    write_text("b.csv", "time,p,q\n0.5,1,1\n");
    process *daemon = rig_serve();
    expect_end(rig_node("a"), 0);
    connect_peer();
    assert_non_null(say_hello(FUSION_PROTOCOL_VERSION)->welcome);
    send_bytes(peer.buffer.data, peer.buffer.size - 1, 0);
    send_report(1, FUSION_SECOND / 10, 3, 1);
    send_report(2, FUSION_SECOND / 10, 0, 1);
    send_report(3, FUSION_SECOND / 10, 2, INFINITY);
    send_report(4, INT64_MAX, 2, 1);
    send_report(9, FUSION_SECOND / 10, 2, 1); /* out of turn */
    send_report(5, FUSION_SECOND / 2, 2, 1);
    send_report(5, FUSION_SECOND / 2, 2, 1); /* twice */
    Fusion__Wire__Progress progress = FUSION__WIRE__PROGRESS__INIT;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    progress.sent = 5;
    progress.finished = true;
    up.progress = &progress;
    send_up(&up);
    await_text(daemon->err, "sensor b is finished");
    assert_contains(expect_stop(daemon), "refused malformed report 1: expected 2 values under sequential, found 3");
    assert_int_equal(rig_load("nodes.b.counts.malformed"), 4);
    assert_int_equal(rig_counted("b"), 5);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void a_clock_that_is_off_gets_a_warning(void **state)
{
    (void)state;
    rig_prepare(2);
    process *daemon = rig_serve();
    connect_peer();
    const Fusion__Wire__Down *down = say_hello(FUSION_PROTOCOL_VERSION);
    assert_non_null(down->ping);
    Fusion__Wire__Progress progress = FUSION__WIRE__PROGRESS__INIT;
    Fusion__Wire__Up up = FUSION__WIRE__UP__INIT;
    progress.echo = down->ping->echo;
    progress.clock = fusion_clock_wall() - 3600 * FUSION_SECOND;
    up.progress = &progress;
    send_up(&up);
    static const char warning[] = "sensor b: clock offset: its host is ";
    char *rest;
    assert_near(strtod(strstr(await_text(daemon->err, warning), warning) + strlen(warning), &rest), 3600, PATIENCE);
    assert_contains(rest, " s behind this one");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(junk_from_a_stranger_harms_no_one, scene_setup, hang_up),
        cmocka_unit_test_setup_teardown(bad_reports_of_an_admitted_node_are_counted, scene_setup, hang_up),
        cmocka_unit_test_setup_teardown(a_clock_that_is_off_gets_a_warning, scene_setup, hang_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
