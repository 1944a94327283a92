/* From a line on a node's stdin to a subscriber, at 1 kHz, beside a bare relay over the same hops: a pipe, a DEALER to
 * a ROUTER, and a PUB to a SUB. */
#include "bench.h"

#include "base/memory.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

#define TURNS 20
#define SAMPLES_A_TURN 500
#define SAMPLES ((size_t)TURNS * SAMPLES_A_TURN)

typedef struct {
    int input;
    void *subscriber;
    size_t sent;
    double *delays;
} chain;

static _Noreturn void bare_node(int input, const char *endpoint)
{
    void *dealer = zmq_socket(zmq_ctx_new(), ZMQ_DEALER);
    zmq_connect(dealer, endpoint);
    char line[256];
    for (ssize_t size; (size = read(input, line, sizeof line)) > 0;) {
        zmq_send(dealer, line, (size_t)size, 0);
    }
    _exit(0);
}

static _Noreturn void bare_relay(const char *listen, const char *publish)
{
    void *context = zmq_ctx_new();
    void *router = zmq_socket(context, ZMQ_ROUTER);
    void *publisher = zmq_socket(context, ZMQ_PUB);
    zmq_bind(router, listen);
    zmq_bind(publisher, publish);
    for (char frame[256];;) {
        zmq_recv(router, frame, sizeof frame, 0);
        int size = zmq_recv(router, frame, sizeof frame, 0);
        zmq_send(publisher, "live", 4, ZMQ_SNDMORE);
        zmq_send(publisher, frame, (size_t)size, 0);
    }
}

static pid_t fork_helper(void)
{
    pid_t pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    }
    return pid;
}

static chain chain_new(void *context, int input, const char *publish)
{
    chain self = {input, zmq_socket(context, ZMQ_SUB), .delays = fusion_doubles(SAMPLES)};
    zmq_setsockopt(self.subscriber, ZMQ_SUBSCRIBE, "live", 4);
    zmq_setsockopt(self.subscriber, ZMQ_RCVTIMEO, &(int){1000}, sizeof(int));
    zmq_connect(self.subscriber, publish);
    return self;
}

/* Negative if nothing came. */
static double pass_sample(chain *self)
{
    char text[512];
    int size = snprintf(text, sizeof text, "%.3f,1.2345,-6.7890\n", (double)++self->sent / 1000);
    double began = now_seconds();
    assert_int_equal(write(self->input, text, (size_t)size), size);
    bool came = true;
    for (int frame = 0; came && frame < 2; frame++) {
        came = zmq_recv(self->subscriber, text, sizeof text, 0) >= 0;
    }
    return came ? now_seconds() - began : -1;
}

static void warm_up(chain *self)
{
    for (int tries = 0; pass_sample(self) < 0; tries++) {
        assert_true(tries < PATIENCE);
    }
    char rest[512];
    while (zmq_recv(self->subscriber, rest, sizeof rest, 0) >= 0) {
    }
}

static void take_turn(chain *self, size_t turn)
{
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (size_t i = 0; i < SAMPLES_A_TURN; i++) {
        due.tv_nsec += 1000000;
        due.tv_sec += due.tv_nsec / 1000000000;
        due.tv_nsec %= 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        double delay = self->delays[turn * SAMPLES_A_TURN + i] = pass_sample(self);
        assert_true(delay >= 0);
    }
}

void bench_latency(void)
{
    const char *bare_listen = text_of("tcp://127.0.0.1:%d", free_port());
    const char *bare_publish = text_of("tcp://127.0.0.1:%d", free_port());
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t helpers[2];
    if ((helpers[0] = fork_helper()) == 0) {
        bare_node(ends[0], bare_listen);
    }
    if ((helpers[1] = fork_helper()) == 0) {
        bare_relay(bare_listen, bare_publish);
    }
    const char *publish = write_tracker(1, "sequential", false);
    start_daemon();
    process *node = start("fusion-node", "-c", "system.yaml", "--sensor=s0", "--input=-");
    feed(node, "time,x,y\n");
    void *context = zmq_ctx_new();
    chain chains[2] = {chain_new(context, node->input, publish), chain_new(context, ends[1], bare_publish)};
    warm_up(&chains[0]);
    warm_up(&chains[1]);
    for (size_t turn = 0; turn < (size_t)2 * TURNS; turn++) {
        take_turn(&chains[turn % 2], turn / 2);
    }
    for (size_t i = 0; i < 2; i++) {
        double ours = quantile(chains[0].delays, SAMPLES, i == 0 ? 0.5 : 0.99);
        double bare = quantile(chains[1].delays, SAMPLES, i == 0 ? 0.5 : 0.99);
        print_row(i == 0 ? "latency at 1 kHz, median" : "latency at 1 kHz, 99th percentile", show_time(ours),
                  text_of("bare relay %s", show_time(bare)), ours / bare, AT_MOST, i == 0 ? 1.5 : 2);
    }
    for (size_t i = 0; i < 2; i++) {
        kill(helpers[i], SIGKILL);
        waitpid(helpers[i], NULL, 0);
        zmq_close(chains[i].subscriber);
        free(chains[i].delays);
    }
    zmq_ctx_term(context);
}
