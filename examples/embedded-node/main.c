/* A sensor's node inside a program: it reports five seconds of a cart's position to fusiond. */
#include <fusion/node.h>

#include <stdio.h>

#define SAMPLES 50
#define PERIOD_NS 100000000
#define FINISH_TIMEOUT_MS 30000

/* In place of a driver: a cart at 2 m/s, measured 5 cm long and short by turns. */
static double read_position(int sample)
{
    return 0.2 * sample + (sample % 2 == 0 ? 0.05 : -0.05);
}

static int report(fusion_node *node)
{
    for (int i = 0; i < SAMPLES; i++) {
        double position = read_position(i);
        if (fusion_node_push(node, (int64_t)i * PERIOD_NS, NULL, &position, 1) != 0) {
            return -1;
        }
    }
    double mean[2];
    if (fusion_node_estimate(node, NULL, mean, NULL) != 0) {
        return -1;
    }
    printf("x = %.2f m, vx = %.2f m/s\n", mean[0], mean[1]);
    return fusion_node_finish(node, FINISH_TIMEOUT_MS);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        fprintf(stderr, "Usage: %s SYSTEM_FILE [KEY.PATH=VALUE]...\n", argv[0]);
        return 2;
    }
    char error[512];
    fusion_node *node = fusion_node_open(argv[1], "odometer", (const char *const *)argv + 2, error, sizeof error);
    if (node == NULL || fusion_node_state_count(node) != 2) {
        fprintf(stderr, "%s\n", node == NULL ? error : "expected a system of two states");
        fusion_node_close(node);
        return 2;
    }
    int failed = report(node) != 0;
    if (failed) {
        fprintf(stderr, "%s\n", fusion_node_error(node));
    }
    fusion_node_close(node);
    return failed;
}
