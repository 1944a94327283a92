/* The CPU time of a live sample at the daemon, beside a bare ROUTER that the same nodes report to.
 * Each sample is a message of its own, at a time of its own. */
#include "bench.h"

#include "net/wire.h"

#include <jansson.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <zmq.h>

#define NODES 100
#define RATE 100 /* samples a second, as write_samples makes them */
#define SECONDS 5
#define SPARE_SECONDS 30 /* of input, for the start and the end */
#define ROUNDS 3
#define HELLO_TAG 0x1a /* the first byte of an Up that is a Hello */

static void send_to(void *router, zmq_msg_t *peer, const fusion_bytes *frame)
{
    zmq_send(router, zmq_msg_data(peer), zmq_msg_size(peer), ZMQ_SNDMORE);
    zmq_send(router, frame->data, frame->size, 0);
}

/* The least that keeps real nodes sending: a fixed welcome, and a fixed frame each second. It decodes nothing.
 * Each second it prints how many messages it has had. */
static int bare_router(const void *endpoint)
{
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    Fusion__Wire__Welcome welcome = FUSION__WIRE__WELCOME__INIT;
    Fusion__Wire__Ack ack = FUSION__WIRE__ACK__INIT;
    fusion_bytes heartbeat = {0};
    fusion_bytes greeting = {0};
    ack.credit = UINT32_MAX;
    down.ack = &ack;
    fusion_wire_encode(&down.base, &heartbeat);
    down.welcome = &welcome;
    fusion_wire_encode(&down.base, &greeting);

    void *router = zmq_socket(zmq_ctx_new(), ZMQ_ROUTER);
    if (zmq_bind(router, endpoint) != 0) {
        return 1;
    }
    fprintf(stderr, "listening on %s\n", (const char *)endpoint);
    zmq_msg_t peers[NODES + 1];
    zmq_msg_t frame;
    size_t peer_count = 0;
    zmq_msg_init(&peers[0]);
    zmq_msg_init(&frame);
    double due = now_seconds() + 1;
    for (size_t count = 0; zmq_msg_recv(&peers[peer_count], router, 0) > 0 && zmq_msg_recv(&frame, router, 0) > 0;
         count++) {
        if (*(const uint8_t *)zmq_msg_data(&frame) == HELLO_TAG && peer_count < NODES) {
            send_to(router, &peers[peer_count++], &greeting);
            zmq_msg_init(&peers[peer_count]);
        }
        if (now_seconds() > due) {
            for (size_t i = 0; i < peer_count; i++) {
                send_to(router, &peers[i], &heartbeat);
            }
            fprintf(stderr, "%zu\n", count);
            due++;
        }
    }
    return 1;
}

/* The receiver's CPU time for each sample, once all nodes are sending. Ends the nodes. */
static double cost_at(const process *receiver)
{
    await_text(receiver->err, "listening on");
    process *nodes[NODES];
    double began = now_seconds();
    for (size_t i = 0; i < NODES; i++) {
        nodes[i] = start("fusion-node", "-c", "system.yaml", text_of("--sensor=s%zu", i), "--pace=1",
                         text_of("--pace-from=%.6f", now_seconds() - began)); /* to keep in step with the first */
        await_text(nodes[i]->err, "connecting to");
    }
    for (size_t i = 0; i < NODES; i++) {
        await_text(nodes[i]->err, "connected;");
    }
    sleep(1);
    double used = processor_seconds(receiver);
    began = now_seconds();
    sleep(SECONDS);
    double cost = (processor_seconds(receiver) - used) / (now_seconds() - began) / (NODES * RATE);
    for (size_t i = 0; i < NODES; i++) {
        assert_int_equal(finish_with_signal(nodes[i], SIGKILL), 128 + SIGKILL);
    }
    return cost;
}

static double bare_cost(void)
{
    fusion_error error;
    fusion_config *config = fusion_config_load("system.yaml", NULL, 0, &error);
    assert_non_null(config);
    process *router = start_function(bare_router, config->network.listen);
    double cost = cost_at(router);
    finish_with_signal(router, SIGKILL);
    fusion_config_destroy(config);
    const char *last = strrchr(read_text(router->err), '\n');
    while (last[-1] != '\n') {
        last--;
    }
    assert_true(strtod(last, NULL) >= SECONDS * NODES * RATE);
    return cost;
}

static double our_cost(bool batched, bool watched)
{
    process *daemon =
        start("fusiond", "-c", "system.yaml", "--set=output.file=/dev/null", "--set=output.load=load.json",
              batched ? "--set=fusion.batch=50ms" : "--set=fusion.batch=0");
    await_text(daemon->err, "listening on");
    process *watch = watched ? start("fusionctl", "watch", "system.yaml") : NULL;
    double cost = cost_at(daemon);
    if (watch != NULL) {
        finish_with_signal(watch, SIGTERM);
    }
    assert_int_equal(finish_with_signal(daemon, SIGTERM), 0);
    json_t *load = json_load_file("load.json", 0, NULL);
    json_int_t reports = 0;
    json_int_t frames = 0;
    assert_int_equal(json_unpack(load, "{s{s{s{sIsI}}}}", "nodes", text_of("s%d", NODES - 1), "up", "reports", &reports,
                                 "frames", &frames),
                     0);
    /* The last node ran for a second more than was measured. It has kept up, and for the row beside the bare
     * ROUTER with a message for each sample. With a subscriber two cores are full, and then nodes may batch. */
    assert_true((double)(watched ? reports : frames) >= 0.95 * (SECONDS + 1) * RATE);
    json_decref(load);
    return cost;
}

void bench_live(void)
{
    write_tracker(NODES, "sequential", false);
    write_samples(NODES, (size_t)RATE * (SECONDS + SPARE_SECONDS), false, 0);
    double bare[ROUNDS];
    double ours[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        bare[round] = bare_cost();
        ours[round] = our_cost(false, false);
    }
    double theirs = quantile(bare, ROUNDS, 0.5);
    double plain = quantile(ours, ROUNDS, 0.5);
    double watched = our_cost(false, true);
    double batched = our_cost(true, true);
    print_row("the daemon's CPU time for a live sample: 100 nodes at 100 Hz, a message each", show_time(plain),
              text_of("bare ROUTER %s", show_time(theirs)), plain / theirs, NO_TARGET, 0);
    print_row("the same with a subscriber, who gets an estimate for each", show_time(watched),
              text_of("without %s", show_time(plain)), watched / plain, NO_TARGET, 0);
    print_row("the same with a subscriber and `fusion.batch: 50ms`", show_time(batched),
              text_of("unbatched %s", show_time(watched)), batched / watched, NO_TARGET, 0);
}
