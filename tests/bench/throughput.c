/* A million samples from CSV to CSV, beside bare ZeroMQ. */
#include "bench.h"

#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zmq.h>

#define SAMPLES 1000000
#define NODES 4
#define MESSAGE_BYTES 240
#define ROUNDS 5

static _Noreturn void send_messages(const char *endpoint, size_t count)
{
    char message[MESSAGE_BYTES] = {0};
    void *context = zmq_ctx_new();
    void *dealer = zmq_socket(context, ZMQ_DEALER);
    zmq_connect(dealer, endpoint);
    for (size_t i = 0; i < count; i++) {
        zmq_send(dealer, message, sizeof message, 0);
    }
    zmq_close(dealer);
    zmq_ctx_term(context);
    _exit(0);
}

/* As many DEALER processes as we have nodes, to one ROUTER over TCP. The clock starts at the first message. */
static double bare_rate(void)
{
    const char *endpoint = text_of("tcp://127.0.0.1:%d", free_port());
    pid_t senders[NODES];
    for (size_t i = 0; i < NODES; i++) {
        senders[i] = fork();
        if (senders[i] == 0) {
            send_messages(endpoint, SAMPLES / NODES);
        }
    }
    void *context = zmq_ctx_new();
    void *router = zmq_socket(context, ZMQ_ROUTER);
    zmq_setsockopt(router, ZMQ_RCVTIMEO, &(int){PATIENCE * 1000}, sizeof(int));
    assert_int_equal(zmq_bind(router, endpoint), 0);
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    double began = 0;
    for (size_t i = 0; i < (size_t)2 * SAMPLES; i++) {
        assert_true(zmq_msg_recv(&frame, router, 0) > 0);
        began = i == 0 ? now_seconds() : began;
    }
    double rate = SAMPLES / (now_seconds() - began);
    zmq_msg_close(&frame);
    zmq_close(router);
    zmq_ctx_term(context);
    for (size_t i = 0; i < NODES; i++) {
        waitpid(senders[i], NULL, 0);
    }
    return rate;
}

/* The whole command, with the start of its processes. Its rows must be replay's. */
static double our_rate(const char *setting, const process *replay)
{
    double began = now_seconds();
    process *run = run_expecting(0, "fusionctl", "run", "system.yaml", "--set", setting);
    double rate = SAMPLES / (now_seconds() - began);
    run_expecting(0, "/usr/bin/cmp", run->out, replay->out);
    unlink(run->out);
    return rate;
}

static const char *show_rate(double rate)
{
    return text_of("%.2f M/s", rate / 1e6);
}

void bench_throughput(void)
{
    enum {
        BARE,
        PLAIN,
        STORED,
        KEYED,
        STAGGERED,
        KINDS
    };
    static const char *const settings[] = {"", "fusion.method=sequential", "storage.dir=state", "network.keys=keys"};
    double rates[KINDS][ROUNDS];
    double median[KINDS];
    write_tracker(NODES, "sequential", false);
    write_samples(NODES, SAMPLES / NODES, true, 0);
    const process *replay = run_expecting(0, "fusionctl", "replay", "system.yaml");
    for (size_t round = 0; round < ROUNDS; round++) {
        rates[BARE][round] = bare_rate();
        for (size_t kind = PLAIN; kind <= KEYED; kind++) {
            rates[kind][round] = our_rate(settings[kind], replay);
        }
    }
    write_samples(NODES, SAMPLES / NODES, false, 0);
    replay = run_expecting(0, "fusionctl", "replay", "system.yaml");
    for (size_t round = 0; round < ROUNDS; round++) {
        rates[STAGGERED][round] = our_rate(settings[PLAIN], replay);
    }
    for (size_t kind = 0; kind < KINDS; kind++) {
        median[kind] = quantile(rates[kind], ROUNDS, 0.5);
    }
    const char *bare = text_of("bare ZeroMQ %s", show_rate(median[BARE]));
    const char *plain = text_of("plain %s", show_rate(median[PLAIN]));
    print_row("`run`, 4 nodes sampling together, a million samples", show_rate(median[PLAIN]), bare,
              median[PLAIN] / median[BARE], AT_LEAST, 0.5);
    print_row("the same with `storage.dir`", show_rate(median[STORED]), plain, median[STORED] / median[PLAIN], AT_LEAST,
              0.5);
    print_row("the same with keys", show_rate(median[KEYED]), plain, median[KEYED] / median[PLAIN], AT_LEAST, 0.5);
    print_row("the same taking turns, so a million rows", show_rate(median[STAGGERED]), bare,
              median[STAGGERED] / median[BARE], AT_LEAST, 0.5);
}
