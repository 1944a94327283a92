/* No run of frames harms the daemon or a node, or makes the daemon publish a NaN.
 *
 * The first byte picks the method and who is a recording. Each frame then has a byte that picks its receiver and how
 * much time passes, and a byte of length. Both sensors' nodes have been admitted before the first frame. */
#include "fuzz.h"

#include "service/daemon/service.h"
#include "service/node/node_core.h"

#include <stdio.h>
#include <stdlib.h>

#define METHODS 7
#define SENSORS 2
#define MOST_ROWS 2000 /* a gap gives a row per step under multiscale, which is right but slow */

typedef struct {
    fusion_service *service;
    fusion_node_core *cores[SENSORS];
    fusion_instant now;
    bool wired; /* frames reach the other side */
} rig;

static rig the;

static fusion_config *system_for(size_t method)
{
    static fusion_config *configs[METHODS];
    if (configs[method] == NULL) {
        char text[512];
        fusion_error error;
        snprintf(
            text, sizeof text,
            "state: {initial: {x: 0}, covariance: 1, angles: [x]}\n"
            "model: {%s, noise: {std: 1}}\n"
            "sensors: {a: {measures: {z: x}, noise: {std: 1}, gate: 0.99}, b: {measures: {z: x^2}, noise: {std: 1}}}\n"
            "fusion: {method: %s, max_delay: 1s, lag: 1}\n",
            method == METHODS - 1 ? "step: 100d, next: {x: 1.5*x}" : "rate: {x: 0.001*x}",
            fusion_method_name(fusion_method_at(method)));
        configs[method] = fusion_config_parse("fuzz.yaml", text, strlen(text), NULL, 0, &error);
    }
    return configs[method];
}

static void to_daemon(uint8_t peer, const uint8_t *bytes, size_t size)
{
    fusion_server_receive(the.service->server, &(fusion_sender){&(fusion_peer){1, {peer}}, "fuzz", NULL}, bytes, size,
                          &the.now);
}

static bool send_up(void *context, const uint8_t *bytes, size_t size)
{
    if (the.wired) {
        to_daemon((uint8_t)((fusion_node_core **)context - the.cores), bytes, size);
    }
    return true;
}

static fusion_send_result send_down(void *context, const fusion_peer *peer, const uint8_t *bytes, size_t size)
{
    (void)context;
    if (the.wired) {
        fusion_client_receive(&the.cores[peer->id[0]]->client, bytes, size, &the.now);
    }
    return FUSION_SENT;
}

static void nothing(void *context)
{
    (void)context;
}

static bool wanted(void *context, fusion_topic topic)
{
    (void)context;
    (void)topic;
    return true;
}

static void publish(void *context, fusion_topic topic, const fusion_result *result)
{
    (void)context;
    (void)topic;
    if (!fusion_estimate_finite(result->row.estimate)) {
        abort();
    }
}

static void tick(void)
{
    fusion_time wake;
    fusion_error error;
    for (size_t i = 0; i < SENSORS; i++) {
        if (!the.wired && fusion_node_core_wants_input(the.cores[i])) {
            fusion_node_core_push(the.cores[i], &(fusion_sample){the.now.monotonic, "", (double[]){1}}, &the.now);
        }
        fusion_node_core_tick(the.cores[i], &the.now, &wake, &error);
    }
    if (!fusion_service_tick(the.service, &the.now, &wake, &error)) {
        abort();
    }
}

static void begin(uint8_t choice)
{
    fusion_config *config = system_for(choice % METHODS);
    fusion_error error;
    fusion_sensor_set_gate(&config->system.sensors[0], 0.99); /* a frame of an earlier run may have set them */
    fusion_sensor_set_gate(&config->system.sensors[1], 0);
    the = (rig){.now = {FUSION_SECOND, FUSION_SECOND}, .wired = true};
    fusion_service_options options = {config, {NULL, send_down}, .broadcast = {NULL, wanted, publish, nothing}};
    the.service = fusion_service_new(&options, &the.now, &error);
    for (size_t i = 0; i < SENSORS; i++) {
        bool live = (choice >> (6 + i) & 1) == 0;
        fusion_node_core_options node = {config, i, live, {&the.cores[i], send_up, nothing}, .instance = 1};
        the.cores[i] = fusion_node_core_new(&node, the.now.monotonic, &error);
    }
    tick();
    the.wired = false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fusion_log_start("fuzz", FUSION_LOG_ERROR);
    begin(size > 0 ? data[0] : 0);
    for (size_t at = 1; at + 2 <= size && the.service->engine->row_count < MOST_ROWS;) {
        uint8_t receiver = data[at] % 8;
        size_t length = data[at + 1] < size - at - 2 ? data[at + 1] : size - at - 2;
        the.now.wall = the.now.monotonic += data[at] / 8 * (100 * FUSION_MILLISECOND);
        if (receiver < 6) {
            to_daemon(receiver % 3, data + at + 2, length);
        } else {
            fusion_client_receive(&the.cores[receiver - 6]->client, data + at + 2, length, &the.now);
        }
        tick();
        at += 2 + length;
    }
    fusion_error error;
    fusion_service_stop(the.service, &the.now, &error);
    for (size_t i = 0; i < SENSORS; i++) {
        fusion_node_core_destroy(the.cores[i]);
    }
    fusion_service_destroy(the.service);
    return 0;
}
