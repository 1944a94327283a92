/* With storage.dir, no kill and no cut changes a row. */
#include "support/rig.h"

#include <signal.h>
#include <string.h>

#define ROUNDS 6

static const char *const sensors[] = {"a", "b"};

typedef struct {
    const char *method;
    unsigned steps;
    const char *pace;
    relay link;
    process *daemon;
    process *nodes[2];
} ordeal;

/* A pace, or else a slow link, keeps the data flowing for a second or two. */
static ordeal begin(const char *method, const char *pace)
{
    bool in_lockstep = strcmp(method, "feedback") == 0 && pace == NULL;
    ordeal self = {method, pace != NULL ? 601 : (in_lockstep ? 2001 : 8001), .pace = pace};
    rig_prepare(self.steps);
    rig_set("fusion.method=%s", method);
    rig_set("storage.dir=state");
    self.link = rig_relay();
    relay_throttle(&self.link, pace != NULL || in_lockstep ? 0 : 200000);
    self.daemon = rig_serve();
    process *watch = rig_ctl("watch", "--final", "--count=1");
    await_text(watch->err, "connected to");
    for (size_t i = 0; i < 2; i++) {
        self.nodes[i] = rig_node(sensors[i], pace);
    }
    expect_end(watch, 0); /* a final estimate is published once it is stored, so there is something to resume */
    return self;
}

static void await_round(const ordeal *self, size_t round)
{
    await_lines("rows.csv", (round + 1) * self->steps / (ROUNDS + 2));
}

static void end(ordeal *self)
{
    expect_end(self->nodes[0], 0);
    expect_end(self->nodes[1], 0);
    await_text(self->daemon->err, "listening on");
    expect_stop(self->daemon);
    bool rounds_differently = strcmp(self->method, "feedback") == 0 && self->pace != NULL;
    assert_rows(read_text("rows.csv"), rig_replay(), rounds_differently ? 1e-9 : 0);
    assert_string_equal(read_text("rows.csv.old"), "");
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(rig_load("nodes.%s.counts.used", sensors[i]), self->steps / (i + 1));
        assert_int_equal(rig_counted(sensors[i]), self->steps / (i + 1));
    }
    finish_with_signal(self->link.process, SIGKILL);
}

/* The daemon, a node, or all at once. */
static void kill_in_turn(const char *method, const char *pace)
{
    ordeal self = begin(method, pace);
    for (size_t round = 0; round < ROUNDS; round++) {
        await_round(&self, round);
        if (round % 3 != 1) {
            finish_with_signal(self.daemon, SIGKILL);
            self.daemon = rig_daemon(NULL);
        }
        for (size_t i = 0; i < 2; i++) {
            if (round % 3 == 2 || round == 1 + 3 * i) {
                finish_with_signal(self.nodes[i], SIGKILL);
                self.nodes[i] = rig_node(sensors[i], pace);
            }
        }
    }
    end(&self);
    assert_contains(read_text(self.daemon->err), "resuming from");
    assert_contains(read_text(self.nodes[0]->err), "a.csv after its first");
}

static void cut_repeatedly(const char *method, const char *pace)
{
    ordeal self = begin(method, pace);
    for (size_t round = 0; round < ROUNDS; round += 2) {
        await_round(&self, round);
        relay_cut(&self.link);
        relay_heal(&self.link);
    }
    end(&self);
}

static void kills_in_live_input(void **state)
{
    kill_in_turn(*state, "--pace=5");
}

static void kills_in_recordings(void **state)
{
    kill_in_turn(*state, NULL);
}

static void cuts_in_live_input(void **state)
{
    cut_repeatedly(*state, "--pace=10");
}

static void cuts_in_recordings(void **state)
{
    cut_repeatedly(*state, NULL);
}

#define under(method, test)                                                                                            \
    {                                                                                                                  \
#test " under " method, test, scene_setup, scene_teardown, method                                              \
    }
#define under_each_kind(test) under("sequential", test), under("feedback", test), under("multiscale", test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        under_each_kind(kills_in_live_input),
        under_each_kind(kills_in_recordings),
        under_each_kind(cuts_in_live_input),
        under_each_kind(cuts_in_recordings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
