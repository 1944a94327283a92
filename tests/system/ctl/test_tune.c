/* fusionctl tune, on what fusionctl simulate writes. */
#include "support/check.h"
#include "support/process.h"

#include "base/memory.h"
#include "config/config.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TUNE(status, ...) run_expecting(status, "fusionctl", "tune", __VA_ARGS__)
#define LEVELS 6

/* The process's two variances, the receiver's two, the radar's and the log's. */
static const double truth[LEVELS] = {0.5, 0.8, 1, 2, 0.5, 0.25};

static void write_plane(const double *levels, const char *outliers)
{
    write_text("system.yaml",
               text_of("state: {initial: {x: 0, y: 0, vx: 1, vy: 0}, covariance: [100, 100, 1, 1]}\n"
                       "model: {rate: {x: vx, y: vy}, noise: {covariance: [0, 0, %g, %g]}}\n"
                       "sensors:\n"
                       "  gnss: &all {measures: {east: x, north: y}, noise: {covariance: [%g, %g]}, input: gnss.csv,\n"
                       "              gate: 0.997, simulate: {outliers: %s}}\n"
                       "  radar: {<<: *all, measures: {z: x + y}, noise: {covariance: %g}, input: radar.csv}\n"
                       "  log: {<<: *all, measures: {z: vx}, noise: {std: %g}, input: log.csv}\n"
                       "fusion: {method: feedback}\n"
                       "simulate: {duration: 2000}\n",
                       levels[0], levels[1], levels[2], levels[3], outliers, levels[4], sqrt(levels[5])));
}

static void simulate(int seed)
{
    run_expecting(0, "fusionctl", "simulate", "system.yaml", "--force", "--seed", text_of("%d", seed));
}

static fusion_config *load_output(const process *tune)
{
    fusion_error error;
    fusion_config *config = fusion_config_load(tune->out, NULL, 0, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
    }
    return config;
}

/* Bit i of `too_high` says which way level i starts. Returns the report. */
static char *expect_recovery(int seed, const char *outliers, double factor, unsigned too_high)
{
    write_plane(truth, outliers);
    simulate(seed);
    double start[LEVELS];
    for (size_t i = 0; i < LEVELS; i++) {
        start[i] = (too_high >> i & 1) != 0 ? truth[i] * factor : truth[i] / factor;
    }
    write_plane(start, outliers);
    process *tune = TUNE(0, "system.yaml");
    fusion_config *config = load_output(tune);
    const double *process_noise = config->system.dynamics.noise.covariance;
    const fusion_sensor *sensors = config->system.sensors;
    const double found[LEVELS] = {process_noise[10],
                                  process_noise[15],
                                  sensors[0].noise.covariance[0],
                                  sensors[0].noise.covariance[3],
                                  sensors[1].noise.covariance[0],
                                  sensors[2].noise.covariance[0]};
    assert_near(process_noise[0] + process_noise[5], 0, 0);
    fusion_config_destroy(config);
    for (size_t i = 0; i < LEVELS; i++) {
        assert_near(found[i] / truth[i], 1, 0.2);
    }
    assert_null(strstr(read_text(tune->err), "warning"));
    run_expecting(0, "fusionctl", "replay", tune->out);
    return read_text(tune->err);
}

/* A sensor's row of the report, from column 0: samples, outliers, NIS before and after, correlation. */
static double reported(const char *report, const char *sensor, int column)
{
    char *at = strstr(report, text_of("\n%s ", sensor));
    assert_non_null(at);
    at += 1 + strlen(sensor);
    double value = NAN;
    for (int i = 0; i <= column; i++) {
        value = strtod(at + strspn(at, "%"), &at);
    }
    return value;
}

static void finds_variances_that_are_off_by_four(void **state)
{
    (void)state;
    const char *report = expect_recovery(1, "0", 4, 0x00);
    assert_contains(report, "with the sequential filter; the file keeps its method, feedback");
    assert_near(reported(report, "gnss", 0), 2000, 0);
    assert_near(reported(report, "gnss", 1), 0, 0.11);
    assert_near(reported(report, "gnss", 2), 4, 0.3);
    assert_near(reported(report, "gnss", 3), 1, 0.05);
    assert_near(reported(expect_recovery(2, "0", 4, 0x3f), "radar", 2), 0.25, 0.03);
    expect_recovery(3, "0", 4, 0x03);
    expect_recovery(4, "0", 4, 0x2a);
}

static void outliers_do_not_move_it(void **state)
{
    (void)state;
    assert_near(reported(expect_recovery(5, "0.03", 4, 0x00), "gnss", 1), 3, 1);
    expect_recovery(6, "0.03", 4, 0x3f);
    expect_recovery(7, "0.03", 4, 0x3c);
    assert_near(reported(expect_recovery(8, "{probability: 0.03, size: 1e6}", 4, 0x15), "log", 1), 3, 1);
}

static void a_gate_that_refuses_everything_does_not_fool_it(void **state)
{
    (void)state;
    expect_recovery(9, "0.03", 1e4, 0x00);
    expect_recovery(10, "0.03", 1e4, 0x16);
}

#define SCALES                                                                                                         \
    "state: {initial: {x: 1000}, covariance: 1, time: 0}\n"                                                            \
    "model: {next: {x: x}, step: 1, noise: {covariance: 1}}\n"                                                         \
    "sensors:\n"                                                                                                       \
    "  fine: {measures: {z: x}, noise: {covariance: 0.2}, input: fine.csv}\n"                                          \
    "  coarse: {measures: {z: x}, noise: {covariance: 0.1}, input: coarse.csv, %s}\n"                                  \
    "fusion: {method: multiscale, projection: cdf22}\n"                                                                \
    "simulate: {duration: 3000}\n"

static void fits_a_window_on_request(void **state)
{
    (void)state;
    static const double taps[] = {0.6, 0.1, 0.3};
    write_text("system.yaml", text_of(SCALES, "window: [0.6, 0.1, 0.3]"));
    simulate(1);
    write_text("system.yaml", text_of(SCALES, "scale: 2"));
    assert_contains(read_text(TUNE(0, "system.yaml")->out), "scale: 2");
    process *tune = TUNE(0, "system.yaml", "--windows");
    assert_contains(read_text(tune->err), "with the multiscale filter.");
    fusion_config *config = load_output(tune);
    const fusion_sensor *coarse = &config->system.sensors[1];
    assert_int_equal(coarse->tap_count, 3);
    for (size_t i = 0; i < 3; i++) {
        assert_near(coarse->taps[i], taps[i], 0.06);
    }
    assert_near(coarse->taps[0] + coarse->taps[1] + coarse->taps[2], 1, 1e-12);
    assert_near(coarse->noise.covariance[0], 0.1, 0.03);
    fusion_config_destroy(config);
}

#define WALKS                                                                                                          \
    "state: {initial: {a: 0, b: 0, hidden: 0, fixed: 0}, covariance: 1}\n"                                             \
    "model: {rate: {a: 0}, noise: {covariance: [%s]}}\n"                                                               \
    "sensors:\n"                                                                                                       \
    "  sum: {measures: {z: a + b}, noise: {covariance: 1}, input: sum.csv}\n"                                          \
    "  still: {measures: {z: fixed}, noise: {covariance: 1}, input: still.csv}\n"                                      \
    "fusion: {method: sequential}\n"                                                                                   \
    "simulate: {duration: 2000}\n"

static void names_what_the_data_cannot_determine(void **state)
{
    (void)state;
    write_text("system.yaml", text_of(WALKS, "0.1, 0.2, 3, 0"));
    simulate(1);
    write_text("system.yaml", text_of(WALKS, "0.4, 0.8, 3.0, 0.5"));
    process *tune = TUNE(0, "system.yaml", "--set", "sensors.still.noise.covariance=4");
    const char *report = read_text(tune->err);
    assert_contains(report, "model.a, model.b: the data cannot tell these apart");
    assert_contains(report, "model.hidden: no sample depends on it");
    assert_contains(report, "model.fixed: runs to zero");
    assert_contains(report, "the values that were left do not fit the data");
    assert_contains(read_text(tune->out), "[0.4, 0.8, 3.0, 0.5]");
    fusion_config *config = load_output(tune);
    assert_near(config->system.sensors[0].noise.covariance[0], 1, 0.15);
    assert_near(config->system.sensors[1].noise.covariance[0], 1, 0.15);
    fusion_config_destroy(config);
}

#define PAIR                                                                                                           \
    "state: {initial: {x: 0}, covariance: 1}\n"                                                                        \
    "model: {rate: {x: 0}, noise: {covariance: 0.1}}\n"                                                                \
    "sensors:\n"                                                                                                       \
    "  a: {measures: {z: x}, noise: {std: 0.5}, input: a.csv}\n"                                                       \
    "  b: {measures: {z: x}, noise: {std: 1}, input: b.csv, simulate: {outliers: 0.05}}\n"                             \
    "fusion: {method: sequential}\n"                                                                                   \
    "simulate: {duration: 1000}\n"

static void warns_of_an_offset_and_of_a_missing_gate(void **state)
{
    (void)state;
    write_text("system.yaml", PAIR);
    simulate(1);
    const char *report = read_text(TUNE(0, "system.yaml")->err);
    assert_contains(report, "b has outliers and no gate");
    assert_null(strstr(report, "persist"));
    assert_contains(read_text(TUNE(0, "system.yaml", "--set", "sensors.b.measures.z=x + 2")->err),
                    "the errors of b persist");
}

static void leaves_the_noise_of_each_row_alone(void **state)
{
    (void)state;
    write_text("system.yaml", PAIR);
    simulate(1);
    process *tune =
        TUNE(0, "system.yaml", "--set", "sensors.a.noise.std=0.1 + 0*p", "--set", "sensors.a.input.columns.p=time");
    assert_contains(read_text(tune->out), "noise: {std: 0.1 + 0*p}");
    assert_contains(read_text(tune->err), "per row");
    fusion_config_destroy(load_output(tune));
}

/* Two objects far apart, with the same errors. Taken for one, they would need a huge noise. */
static void follows_each_track(void **state)
{
    (void)state;
    write_text("system.yaml", PAIR);
    simulate(1);
    FILE *file = fopen("tracks.csv", "w");
    assert_non_null(file);
    fprintf(file, "time,id,z\n");
    for (char *at = strchr(read_text("a.csv"), '\n'); at[1] != '\0';) {
        double time = strtod(at, &at);
        double z = strtod(at + 1, &at);
        fprintf(file, "%g,near,%.12g\n%g,far,%.12g\n", time, z, time, z + 500);
    }
    fclose(file);
    process *tune = TUNE(0, "system.yaml", "--set", "sensors.b=null", "--set", "state.covariance=1e6", "--set",
                         "sensors.a.input={file: tracks.csv, track: id}", "--set", "sensors.a.noise.std=1");
    assert_near(reported(read_text(tune->err), "a", 0), 2000, 0);
    fusion_config *config = load_output(tune);
    assert_near(config->system.sensors[0].noise.covariance[0], 0.25, 0.05);
    assert_near(config->system.dynamics.noise.covariance[0], 0.1, 0.03);
    fusion_config_destroy(config);
}

static void copes_with_little_or_no_data(void **state)
{
    (void)state;
    write_text("system.yaml", PAIR);
    assert_contains(read_text(TUNE(2, "system.yaml")->err), "a.csv");
    simulate(1);
    const char *report = read_text(TUNE(0, "system.yaml", "--samples", "500")->err);
    assert_contains(report, "only the first 500 samples");
    assert_near(reported(report, "a", 0), 250, 0);
    write_text("b.csv", "time,z\n");
    assert_contains(read_text(TUNE(0, "system.yaml")->err), "b.z: no sample depends on it");
    write_text("a.csv", "time,z\n1,0.3\n");
    assert_string_equal(read_text(TUNE(0, "system.yaml")->out), PAIR);
    write_text("a.csv", "time,z\n");
    process *tune = TUNE(1, "system.yaml");
    assert_contains(read_text(tune->err), "no sample to tune on");
    assert_string_equal(read_text(tune->out), "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(finds_variances_that_are_off_by_four),
        scene_test(outliers_do_not_move_it),
        scene_test(a_gate_that_refuses_everything_does_not_fool_it),
        scene_test(fits_a_window_on_request),
        scene_test(names_what_the_data_cannot_determine),
        scene_test(warns_of_an_offset_and_of_a_missing_gate),
        scene_test(leaves_the_noise_of_each_row_alone),
        scene_test(follows_each_track),
        scene_test(copes_with_little_or_no_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
