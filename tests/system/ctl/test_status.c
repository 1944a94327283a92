/* HTTP, and fusionctl status. */
#include "support/web.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROMTOOL "PATH=\"$PATH:" PROGRAM_DIR "/../tools\" promtool" /* tests/run puts it there */
#define STALLED_CLIENTS 100

static process *serve_some_data(void)
{
    process *daemon = rig_serve();
    feed(rig_node("a", "--input=-"), text_of("%s9,junk\n", read_text("a.csv")));
    expect_end(rig_node("b"), 0);
    web_await("sensors.a.counts.used", "99");
    web_await("sensors.a.counts.malformed", "1");
    return daemon;
}

static void status_shows_each_sensor_and_the_estimate(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_http();
    process *daemon = serve_some_data();
    assert_string_equal(web_status("sensors.b.state"), "\"finished\"");
    assert_near(strtod(web_status("sensors.a.nis"), NULL), 1, 0.5);
    assert_near(strtod(web_status("sensors.a.clock_offset"), NULL), 0, 0.5);
    assert_true(strtod(web_status("sensors.a.up.bytes_per_second"), NULL) > 0);
    double expected = strtod(lines_of(rig_replay(), 100, 101) + strlen("1,"), NULL);
    assert_near(strtod(web_status("estimates.0.state.x"), NULL), expected, 1e-13);

    process *table = rig_ctl("status");
    expect_end(table, 0);
    assert_contains(read_text(table->out), "finished");
    assert_contains(read_text(table->out), "estimate at time 1\n");
    assert_contains(read_text(table->out), text_of("%.9g", expected));
    process *json = rig_ctl("status", "--json");
    expect_end(json, 0);
    assert_contains(read_text(json->out), "\"reason\": \"its input has ended\"");
    expect_stop(daemon);
    assert_contains(expect_end(rig_ctl("status"), 1), "no daemon answers");
}

static void the_server_is_read_only(void **state)
{
    (void)state;
    rig_prepare(10);
    rig_http();
    process *daemon = rig_serve();
    assert_contains(web_request("GET /healthz"), "\r\n\r\nok\n");
    assert_contains(web_request("HEAD /status"), " 200 ");
    assert_contains(web_request("POST /status"), " 405 ");
    assert_contains(web_request("DELETE /status"), " 405 ");
    assert_contains(web_request("GET /../system.yaml"), " 404 ");
    expect_stop(daemon);
}

static void metrics_satisfy_promtool_whatever_the_names(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_http();
    rig_set("%s", "sensors={a: {measures: {z: x}, noise: {std: 0.5}}, b: {measures: {p: x, q: v}, noise: {std: 1}, "
                  "input: b.csv}, '\"}\\<b>': {measures: {z: x}, noise: {std: 1}}}");
    process *daemon = rig_serve();
    write_text("c.csv", "time,z\n0.5,0\n");
    process *odd = rig_node("\"}\\<b>", "--input=c.csv");
    feed(rig_node("a", "--input=-"), read_text("a.csv"));
    expect_end(rig_node("b"), 0);
    expect_end(odd, 0);
    web_await("sensors.a.counts.used", "99");
    const char *metrics = strstr(web_request("GET /metrics"), "\r\n\r\n") + 4;
    assert_contains(metrics, "fusion_sensor_samples_total{sensor=\"a\",outcome=\"used\"} 99\n");
    assert_contains(metrics, "fusion_sensor_state{sensor=\"\\\"}\\\\<b>\",state=\"finished\"} 1\n");
    assert_contains(metrics, "fusion_node_scalars_total{sensor=\"b\",direction=\"up\"} 100\n");
    write_text("metrics.txt", metrics);
    run_expecting(0, "/bin/sh", "-c", PROMTOOL " check metrics < metrics.txt");
    run_expecting(0, "/bin/sh", "-c", "cd " SOURCE_DIR "/deploy/prometheus && " PROMTOOL " test rules alerts-test.yml");
    expect_stop(daemon);
}

static void clients_that_stall_hold_up_neither_fusion_nor_other_clients(void **state)
{
    (void)state;
    rig_prepare(100);
    rig_http();
    process *daemon = rig_serve();
    int clients[STALLED_CLIENTS];
    for (size_t i = 0; i < STALLED_CLIENTS; i++) {
        const char *request = i % 2 == 0 ? "GET /met" : "GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n";
        clients[i] = web_connect();
        for (size_t k = 0; k < (i == 1 ? 1000 : 1); k++) { /* one of them asks for more than its socket can hold */
            assert_int_equal(write(clients[i], request, strlen(request)), strlen(request));
        }
    }
    process *a = rig_node("a");
    expect_end(rig_node("b"), 0);
    expect_end(a, 0);
    web_await("rows", "100");
    expect_stop(daemon);
    for (size_t i = 0; i < STALLED_CLIENTS; i++) {
        close(clients[i]);
    }
}

static char *request_as(const char *host)
{
    return web_request(text_of("GET /healthz HTTP/1.0\r\nHost: %s\r\nAccept:", host));
}

static void only_the_listed_host_names_are_answered(void **state)
{
    (void)state;
    rig_prepare(10);
    rig_http();
    process *daemon = rig_serve();
    assert_contains(request_as("proxy.example"), " 200 ");
    expect_stop(daemon);
    rig_set("network.http_hosts=[localhost, base.example]");
    daemon = rig_serve();
    for (const char *const *host = rig_words("localhost:7412", "BASE.example", "127.0.0.1:80", "[::1]:80");
         *host != NULL; host++) {
        assert_contains(request_as(*host), " 200 ");
    }
    for (const char *const *host = rig_words("page.example", "localhost.page.example:7412", "127.0.0.1.example", "[x");
         *host != NULL; host++) {
        assert_contains(request_as(*host), " 403 ");
    }
    expect_end(rig_ctl("status"), 0);
    expect_stop(daemon);
}

/* The daemon is stopped while they close, so that it finds them all closed in one run. */
static void the_server_lives_on_after_all_its_connections_close_at_once(void **state)
{
    (void)state;
    static const char request[] = "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n";
    rig_prepare(10);
    rig_http();
    process *daemon = rig_serve();
    int clients[512];
    for (size_t i = 0; i < 512; i++) {
        clients[i] = web_connect();
        assert_int_equal(write(clients[i], request, strlen(request)), strlen(request));
    }
    for (size_t i = 0; i < 512; i++) {
        char response[1024];
        assert_true(read(clients[i], response, sizeof response) > 0);
    }
    kill(daemon->pid, SIGSTOP);
    assert_int_equal(waitpid(daemon->pid, NULL, WUNTRACED), daemon->pid);
    for (size_t i = 0; i < 512; i++) {
        close(clients[i]);
    }
    kill(daemon->pid, SIGCONT);
    assert_contains(web_request("GET /healthz"), " 200 ");
    expect_stop(daemon);
}

static void an_address_in_use_is_an_error(void **state)
{
    (void)state;
    rig_prepare(10);
    rig_http();
    process *daemon = rig_serve();
    const char *log =
        expect_end(rig_daemon("--set=network.listen=tcp://127.0.0.1:*", "--set=network.publish=tcp://127.0.0.1:*"), 1);
    assert_contains(log, "network.http: cannot listen");
    expect_stop(daemon);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(status_shows_each_sensor_and_the_estimate),
        scene_test(the_server_is_read_only),
        scene_test(metrics_satisfy_promtool_whatever_the_names),
        scene_test(clients_that_stall_hold_up_neither_fusion_nor_other_clients),
        scene_test(only_the_listed_host_names_are_answered),
        scene_test(the_server_lives_on_after_all_its_connections_close_at_once),
        scene_test(an_address_in_use_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
