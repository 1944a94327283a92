/* CURVE keys and the allow-list, on our own loopback daemon. */
#include "support/rig.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static void prepare_with_keys(void)
{
    rig_prepare(200);
    rig_set("network.keys=keys");
    expect_end(rig_ctl("keygen"), 0);
}

static void copy_keys(const char *to)
{
    run_expecting(0, "/bin/cp", "-r", "keys", to);
}

static void keygen_makes_private_secrets_and_keeps_those_in_use(void **state)
{
    (void)state;
    prepare_with_keys();
    static const char *const names[] = {"daemon", "node-a", "node-b", "subscriber-watch"};
    for (size_t i = 0; i < 4; i++) {
        struct stat status;
        assert_int_equal(stat(text_of("keys/%s.key", names[i]), &status), 0);
        assert_int_equal(status.st_mode & 0777, 0600);
        assert_int_equal(strlen(read_text(text_of("keys/%s.pub", names[i]))), 41);
    }
    const char *a = read_text("keys/node-a.key");
    const char *b = read_text("keys/node-b.key");
    remove("keys/node-b.pub");
    remove("keys/subscriber-watch.pub");
    expect_end(rig_ctl("keygen", "--subscriber=../map"), 0);
    assert_string_equal(read_text("keys/node-a.key"), a);
    assert_string_not_equal(read_text("keys/node-b.key"), b);
    assert_string_equal(read_text("keys/subscriber-watch.pub"), "");
    assert_int_equal(strlen(read_text("keys/subscriber-..%2Fmap.pub")), 41);
}

/* Both end before they bind anything. */
static void a_listener_beyond_loopback_needs_keys_or_a_word(void **state)
{
    (void)state;
    rig_prepare(10);
    const char *open = "--set=network.publish=tcp://*:7411";
    assert_contains(expect_end(rig_ctl("check", open), 2), "fusionctl keygen system.yaml");
    assert_contains(expect_end(rig_daemon(open), 2), "network.insecure: true");
    assert_contains(expect_end(rig_ctl("check", open, "--set=network.keys=keys"), 2), "has no keys");
    expect_end(rig_ctl("check", open, "--set=network.insecure=true"), 0);
    assert_contains(expect_end(rig_ctl("keygen", open), 0), "keys: keys");
    expect_end(rig_ctl("check", open, "--set=network.keys=keys"), 0);
}

static void rows_and_load_are_right_under_keys(void **state)
{
    (void)state;
    for (size_t m = 1; m <= 2; m++) {
        prepare_with_keys();
        rig_set("fusion.method=%s", rig_methods[m]);
        process *daemon = rig_serve();
        process *b = rig_node("b");
        relay link = rig_relay();
        expect_end(rig_node("a"), 0);
        expect_end(b, 0);
        relay_counts seen = relay_finish(&link);
        expect_stop(daemon);
        assert_rows(read_text("rows.csv"), rig_replay(), 0);
        assert_near((double)rig_load("nodes.a.up.wire_bytes"), (double)seen.up, 0.02 * (double)seen.up);
        assert_near((double)rig_load("nodes.a.down.wire_bytes"), (double)seen.down, 0.02 * (double)seen.down);
    }
}

static void run_needs_none_of_the_deployments_keys(void **state)
{
    (void)state;
    rig_prepare(50);
    expect_end(rig_ctl("run"), 0);
    uint64_t plain = rig_load("nodes.a.up.wire_bytes");
    process *run = rig_ctl("run", "--set=network.keys=elsewhere");
    expect_end(run, 0);
    assert_rows(read_text(run->out), rig_replay(), 0);
    assert_true(rig_load("nodes.a.up.wire_bytes") > plain + 400); /* CURVE's handshake */
}

static void wrong_keys_are_refused_and_logged_while_good_nodes_carry_on(void **state)
{
    (void)state;
    prepare_with_keys();
    process *daemon = rig_serve();
    process *b = rig_node("b");

    process *keyless = rig_node("a", "--set=network.keys=null");
    await_text(daemon->err, "it has no key");
    finish_with_signal(keyless, SIGTERM);

    copy_keys("unknown");
    remove("unknown/node-a.pub");
    expect_end(rig_ctl("keygen", "--set=network.keys=unknown"), 0);
    assert_contains(expect_end(rig_node("a", "--set=network.keys=unknown"), 2), "does not know this key");
    await_text(daemon->err, "refused a node at 127.0.0.1: unknown key");

    copy_keys("borrowed");
    rename("borrowed/node-b.key", "borrowed/node-a.key");
    assert_contains(expect_end(rig_node("a", "--set=network.keys=borrowed"), 2), "has the key of sensor b");
    await_text(daemon->err, "has the key of sensor b");

    rename("borrowed/subscriber-watch.key", "borrowed/node-b.key");
    expect_end(rig_node("b", "--set=network.keys=borrowed"), 2);
    rename("borrowed/node-a.key", "borrowed/subscriber-watch.key");
    assert_contains(expect_end(rig_ctl("watch", "--set=network.keys=borrowed"), 1), "refused");
    await_text(daemon->err, "refused a subscriber");

    expect_end(rig_node("a"), 0);
    expect_end(b, 0);
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), rig_replay(), 0);
}

static void a_removed_key_is_cut_off_at_a_reload(void **state)
{
    (void)state;
    prepare_with_keys();
    expect_end(rig_ctl("keygen", "--subscriber=map"), 0);
    process *daemon = rig_serve();
    process *a = rig_node("a", "--input=-");
    process *b = rig_node("b", "--input=-");
    process *kept = rig_ctl("watch");
    process *removed = rig_ctl("watch", "--key=map");
    feed(a, "time,z\n1,1\n");
    await_text(kept->out, "\n1,");
    await_text(removed->out, "\n1,");
    await_text(b->err, "connected");

    remove("keys/node-b.pub");
    remove("keys/subscriber-map.pub");
    kill(daemon->pid, SIGHUP);
    await_text(daemon->err, "reloaded");
    await_text(b->err, "its key was removed");
    feed(a, "2,2\n");
    await_text(kept->out, "\n2,");
    assert_contains(expect_end(removed, 1), "does not know this key");
    assert_null(strstr(read_text(removed->out), "\n2,"));
    expect_end(b, 2);
    assert_null(strstr(read_text(a->err), "lost"));
    expect_stop(daemon);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(keygen_makes_private_secrets_and_keeps_those_in_use),
        scene_test(a_listener_beyond_loopback_needs_keys_or_a_word),
        scene_test(rows_and_load_are_right_under_keys),
        scene_test(run_needs_none_of_the_deployments_keys),
        scene_test(wrong_keys_are_refused_and_logged_while_good_nodes_carry_on),
        scene_test(a_removed_key_is_cut_off_at_a_reload),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
