/* fusionctl tune, on recordings with what real ones have: errors that persist, delays, offsets, jumps, vague priors. */
#include "support/check.h"
#include "support/process.h"

#include "base/random.h"
#include "config/config.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TUNE(status, ...) run_expecting(status, "fusionctl", "tune", "system.yaml", __VA_ARGS__)
#define STEPS 2000
#define STEP 0.1 /* s */

typedef struct {
    double white;   /* standard deviations */
    double lasting; /* with a correlation time of 1 s */
    double delay;
    double offset;
    double jump; /* halfway */
} errors;

static double track[STEPS];

static FILE *create(const char *path, const char *header)
{
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fprintf(file, "%s\n", header);
    return file;
}

static void write_sensor(const char *path, fusion_random *random, errors given)
{
    FILE *file = create(path, "time,z");
    double kept = exp(-STEP);
    double lasting = fusion_random_normal(random);
    for (int i = 0; i < STEPS; i++) {
        lasting = kept * lasting + sqrt(1 - kept * kept) * fusion_random_normal(random);
        double error = given.white * fusion_random_normal(random) + given.lasting * lasting + given.offset;
        fprintf(file, "%.3f,%.5f\n", i * STEP + given.delay, track[i] + error + (i >= STEPS / 2 ? given.jump : 0));
    }
    fclose(file);
}

#define SYSTEM                                                                                                         \
    "state: {initial: {x: 0, v: 0}, covariance: [10, 1]}\n"                                                            \
    "model: {rate: {x: v}, noise: {covariance: [0, 0.3]}} # a cart\n"                                                  \
    "fusion: {method: sequential}\n"                                                                                   \
    "sensors:\n"                                                                                                       \
    "  a: &both {measures: {z: x}, noise: {std: 0.4}, gate: 0.999, input: a.csv} # left\n"                             \
    "  b:\n"                                                                                                           \
    "    <<: *both # right\n"                                                                                          \
    "    input: {file: b.csv}\n"

/* `density` is that of the cart's acceleration. */
static void record(uint64_t seed, double density, errors a, errors b)
{
    fusion_random random = fusion_random_seeded(seed, 0);
    FILE *file = create("truth.csv", "time,x");
    double x = 0;
    double v = 0;
    for (int i = 0; i < STEPS; i++) {
        track[i] = x;
        fprintf(file, "%.1f,%.5f\n", i * STEP, x);
        double change = sqrt(density * STEP) * fusion_random_normal(&random);
        x += (v + change / 2) * STEP;
        v += change;
    }
    fclose(file);
    write_sensor("a.csv", &random, a);
    write_sensor("b.csv", &random, b);
    write_text("system.yaml", SYSTEM);
}

typedef struct {
    double rmse;
    double inside; /* two standard deviations */
    double deviations[2];
    double delays[2];
    double offsets[2];
    double process;
} outcome;

static outcome judge(const char *path)
{
    outcome result = {0};
    fusion_error error;
    fusion_config *config = fusion_config_load(path, NULL, 0, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
        return result;
    }
    for (size_t i = 0; i < 2; i++) {
        result.deviations[i] = sqrt(config->system.sensors[i].noise.covariance[0]);
        result.delays[i] = fusion_seconds(config->inputs[i].delay);
        result.offsets[i] = config->inputs[i].columns[0].offset;
    }
    result.process = config->system.dynamics.noise.covariance[3];
    fusion_config_destroy(config);
    double rows = 0;
    char *text = read_text(run_expecting(0, "fusionctl", "replay", path)->out);
    for (char *at = strchr(text, '\n'); at[1] != '\0'; at = strchr(at, '\n')) {
        double cells[4]; /* time, x, v, std_x */
        for (size_t i = 0; i < 4; i++) {
            cells[i] = strtod(at + 1, &at);
        }
        double step = floor(cells[0] / STEP);
        if (step >= 0 && step < STEPS - 1) {
            const double *near = track + (size_t)step;
            double miss = cells[1] - near[0] - (cells[0] / STEP - step) * (near[1] - near[0]);
            result.rmse += miss * miss;
            result.inside += fabs(miss) <= 2 * cells[3];
            rows++;
        }
    }
    result.rmse = sqrt(result.rmse / rows);
    result.inside /= rows;
    return result;
}

static const errors white = {.white = 0.2};
static const errors smooth = {0.05, .lasting = 0.3};

static void errors_that_persist_get_honest_deviations(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 3; seed++) {
        record(seed, 0.1, smooth, smooth);
        process *tune = TUNE(0, NULL);
        assert_contains(read_text(tune->err), "thinned to");
        outcome tuned = judge(tune->out);
        assert_true(tuned.inside > 0.9);
        assert_true(tuned.rmse < smooth.lasting);
        /* white noise with the same power at low frequencies has 0.3 sqrt(2 s / 0.1 s) */
        assert_near(log(tuned.deviations[0] * tuned.deviations[1]) / 2, log(1.34), log(1.5));
    }
}

/* The likelihood of white noise prefers the smooth sensor, and blames the other. */
static void a_white_sensor_beside_them_keeps_its_noise(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 3; seed++) {
        record(seed, 0.1, smooth, white);
        outcome tuned = judge(TUNE(0, NULL)->out);
        assert_true(tuned.deviations[0] > 0.8);
        assert_near(tuned.deviations[1], 0.2, 0.02);
        assert_true(tuned.inside > 0.9);
    }
}

static void an_offset_of_either_sensor_is_covered(void **state)
{
    (void)state;
    record(1, 0.1, (errors){0.2, .offset = 0.5}, white);
    assert_true(judge(TUNE(0, NULL)->out).inside > 0.9);
    record(1, 0.1, white, (errors){0.2, .offset = -0.5});
    assert_true(judge(TUNE(0, NULL)->out).inside > 0.9);
}

static void sound_sensors_get_no_thinning_delay_or_offset(void **state)
{
    (void)state;
    record(1, 0.1, white, white);
    process *plain = TUNE(0, NULL);
    assert_null(strstr(read_text(plain->err), "thinned"));
    assert_string_equal(read_text(TUNE(0, "--delays")->out), read_text(plain->out));
    assert_string_equal(read_text(TUNE(0, "--truth", "truth.csv")->out), read_text(plain->out));
}

static void the_promptest_sensor_keeps_its_delay(void **state)
{
    (void)state;
    record(2, 0.1, (errors){0.1, .delay = 1.37}, (errors){0.2, .delay = 0.1});
    process *tune = TUNE(0, "--delays", "--set", "sensors.b.delay=100ms");
    assert_contains(read_text(tune->err), "the reference");
    outcome tuned = judge(tune->out);
    assert_near(tuned.delays[0], 1.37, 0.02);
    assert_near(tuned.delays[1], 0.1, 0);
    assert_near(tuned.deviations[0], 0.1, 0.01);
    assert_true(tuned.inside > 0.9);
}

static void an_offset_does_not_pass_for_a_delay(void **state)
{
    (void)state;
    record(3, 0.1, (errors){0.2, .offset = 1}, (errors){0.2, .delay = 0.25});
    outcome tuned = judge(TUNE(0, "--delays")->out);
    assert_near(tuned.delays[1] - tuned.delays[0], 0.25, 0.03);
    assert_near(fabs(tuned.offsets[0]) + fabs(tuned.offsets[1]), 0, 0);
}

static void a_truth_gives_delays_and_offsets(void **state)
{
    (void)state;
    record(4, 0.1, (errors){0.2, .delay = 0.18, .offset = 0.4}, (errors){0.05, 0.1, 0.43, .offset = -1});
    process *tune = TUNE(0, "--truth", "truth.csv", "--set", "sensors.b.input.offset.z=1/4");
    assert_contains(read_text(tune->err), "The common delay behind the truth is 0.3");
    assert_contains(read_text(tune->out), "# left\n");
    assert_contains(read_text(tune->out), "# right\n");
    outcome tuned = judge(tune->out);
    assert_near(tuned.delays[0], 0.18, 0.02);
    assert_near(tuned.delays[1], 0.43, 0.02);
    assert_near(tuned.offsets[0], -0.4, 0.04);
    assert_near(tuned.offsets[1], 1, 0.04);
    assert_true(tuned.rmse < 0.12 && tuned.inside > 0.9);
}

static void without_motion_no_delay_is_guessed(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 2; seed++) {
        record(seed, 0, smooth, (errors){0.05, 0.3, .delay = 0.5});
        process *tunes[] = {TUNE(0, "--delays"), TUNE(0, "--truth", "truth.csv")};
        for (size_t i = 0; i < 2; i++) {
            assert_contains(read_text(tunes[i]->err), "not determined");
            assert_null(strstr(read_text(tunes[i]->out), "delay"));
        }
    }
}

static void a_discrete_model_gets_whole_steps(void **state)
{
    (void)state;
    record(5, 0.1, white, (errors){0.2, .delay = 0.7});
    process *tune =
        TUNE(0, "--delays", "--set", "model={next: {x: x + 0.1*v, v: v}, step: 0.1, noise: {covariance: [0, 0.01]}}");
    assert_contains(read_text(tune->out), "delay: 700ms");
}

static void the_truth_shows_an_error_that_the_sensors_share(void **state)
{
    (void)state;
    record(6, 0.1, (errors){0.2, .jump = 0.4}, (errors){0.2, .jump = 0.4});
    assert_contains(read_text(TUNE(0, "--truth", "truth.csv")->err), "standard deviations of x are too small");
}

static void a_bad_truth_is_refused(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"time,east\n1,2\n", "expected a header with \"time\" and a state"},
        {"time,x\n", "bad.csv"},
        {"time,x\n5000,0\n5001,0\n", "the samples go from 0 to 199.9 s, and the truth from 5000 to 5001 s"},
    };
    record(1, 0.1, white, white);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        write_text("bad.csv", cases[i][0]);
        process *tune = TUNE(2, "--truth", "bad.csv");
        assert_contains(read_text(tune->err), cases[i][1]);
        assert_string_equal(read_text(tune->out), "");
    }
    assert_contains(read_text(TUNE(2, "--truth", "none.csv")->err), "none.csv");
    process *tune =
        TUNE(2, "--truth", "truth.csv", "--set", "sensors.b=null", "--set", "sensors.a.input={file: a.csv, track: z}");
    assert_contains(read_text(tune->err), "the track of one object");
}

static void a_jump_is_not_taken_for_noise(void **state)
{
    (void)state;
    record(7, 0.1, (errors){0.2, .jump = 30}, (errors){0.2, .jump = 30});
    process *tune = TUNE(0, NULL);
    assert_contains(read_text(tune->err), "not put down to noise: 1\n");
    outcome tuned = judge(tune->out);
    assert_near(tuned.process, 0.1, 0.03);
    assert_near(tuned.deviations[0], 0.2, 0.02);
}

#define RADAR                                                                                                          \
    "state: {initial: {x: %s, vx: 0, vy: 0}, covariance: [%s]}\n"                                                      \
    "model: {rate: {x: vx, y: vy}, noise: {covariance: [0, 0, 0.1, 0.1]}}\n"                                           \
    "sensors:\n"                                                                                                       \
    "  radar: {measures: {r: 'hypot(x, y)', b: 'atan2(y, x)'}, angles: [b], noise: {std: [%s]}, input: radar.csv}\n"   \
    "fusion: {method: sequential}\n"                                                                                   \
    "simulate: {duration: 300}\n"

static void a_vague_prior_does_not_lose_it(void **state)
{
    (void)state;
    static const char *const guesses[] = {"5, 0.005", "15, 0.015", "2, 0.002"};
    for (int seed = 0; seed < 3; seed++) {
        write_text("system.yaml", text_of(RADAR, "-3000, y: -4000", "100, 100, 25, 25", "5, 0.005"));
        run_expecting(0, "fusionctl", "simulate", "system.yaml", "--force", "--seed", text_of("%d", seed + 1));
        write_text("system.yaml", text_of(RADAR, "1, y: 1", "1e8, 1e8, 1e4, 1e4", guesses[seed]));
        process *tune = TUNE(0, NULL);
        assert_null(strstr(read_text(tune->err), "warning"));
        fusion_error error;
        fusion_config *config = fusion_config_load(tune->out, NULL, 0, &error);
        assert_non_null(config);
        assert_near(sqrt(config->system.sensors[0].noise.covariance[0]), 5, 0.75);
        assert_near(sqrt(config->system.sensors[0].noise.covariance[3]), 0.005, 0.00075);
        assert_true(config->system.dynamics.noise.covariance[10] + config->system.dynamics.noise.covariance[15] < 0.5);
        fusion_config_destroy(config);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(errors_that_persist_get_honest_deviations),
        scene_test(a_white_sensor_beside_them_keeps_its_noise),
        scene_test(an_offset_of_either_sensor_is_covered),
        scene_test(sound_sensors_get_no_thinning_delay_or_offset),
        scene_test(the_promptest_sensor_keeps_its_delay),
        scene_test(an_offset_does_not_pass_for_a_delay),
        scene_test(a_truth_gives_delays_and_offsets),
        scene_test(without_motion_no_delay_is_guessed),
        scene_test(a_discrete_model_gets_whole_steps),
        scene_test(the_truth_shows_an_error_that_the_sensors_share),
        scene_test(a_bad_truth_is_refused),
        scene_test(a_jump_is_not_taken_for_noise),
        scene_test(a_vague_prior_does_not_lose_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
