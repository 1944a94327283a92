/* fusionctl simulate, with replay as the reader of what it writes. */
#include "support/check.h"
#include "support/process.h"

#include "base/memory.h"
#include "os/clock.h"

#include <glob.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HEAD                                                                                                           \
    "state: {initial: {x: 0, v: 1}, covariance: 1}\n"                                                                  \
    "model: {rate: {x: v}, noise: {covariance: [0, 0.1]}}\n"                                                           \
    "fusion: {method: sequential}\n"                                                                                   \
    "simulate: {duration: 20}\n"
#define SENSOR_A "  a: {measures: {z: x}, noise: {std: 1}, simulate: {period: 0.3, jitter: 0.1}"
#define SENSOR_B "  b: {measures: {z: p*v}, noise: {std: 1}, simulate: {period: 0.7, parameters: {p: 1 + t}}"
#define PLAIN HEAD "sensors:\n" SENSOR_A ", input: a.csv}\n" SENSOR_B ", input: {file: b.csv, columns: {p: p}}}\n"

#define SIMULATE(status, ...) run_expecting(status, "fusionctl", "simulate", __VA_ARGS__)
#define REFUSE(part, ...) assert_contains(read_text(SIMULATE(2, "system.yaml", __VA_ARGS__)->err), part)

static char *rows_of(const char *system)
{
    process *replay = run_expecting(0, "fusionctl", "replay", system);
    assert_null(strstr(read_text(replay->err), "warning"));
    return read_text(replay->out);
}

static void the_seed_decides_everything(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    SIMULATE(0, "system.yaml");
    SIMULATE(0, "system.yaml", "--out", "same/deep");
    SIMULATE(0, "system.yaml", "--out", "other", "--seed", "2");
    assert_int_equal(count_lines(read_text("truth.csv")), 1 + 66 + 28);
    assert_int_equal(count_lines(rows_of("system.yaml")), 1 + 66 + 28);
    assert_string_equal(read_text("same/deep/system.yaml"), PLAIN);
    assert_string_equal(read_text("same/deep/truth.csv"), read_text("truth.csv"));
    assert_string_not_equal(read_text("other/truth.csv"), read_text("truth.csv"));
    assert_string_equal(read_text(SIMULATE(0, "system.yaml", "--sensor", "b")->out), read_text("b.csv"));
}

static void every_layout_gives_the_same_rows(void **state)
{
    (void)state;
    static const char *const layouts[][2] = {
        {"input: {file: logs/a.csv, time: 3, time_unit: 7s, columns: {z: 1}}, delay: 150ms",
         "input: {file: b.csv, time: \"t, \\\"us\\\"\", time_unit: us, columns: {z: -z, p: 1}}, delay: -1h"},
        {"input: {file: all.csv, where: {id: 7}, time_unit: ms}",
         "input: {file: all.csv, where: {id: \"x,y\"}, columns: {p: gain}}"},
        {"input: {file: all.csv, where: {1: A}, time: 3, columns: {z: 2}}",
         "input: {file: all.csv, where: {1: B}, time: 4, columns: {z: 2, p: 3}}"},
        {"input: null", "input: {file: \"-\", columns: {p: p}}"},
        {"input: ../truth.csv", "input: {file: ../old/truth.csv, columns: {p: p}}"},
    };
    write_text("system.yaml", PLAIN);
    SIMULATE(0, "system.yaml", "--out", "plain");
    for (size_t i = 0; i < FUSION_COUNT(layouts); i++) {
        write_text("system.yaml",
                   text_of(HEAD "sensors:\n" SENSOR_A ", %s}\n" SENSOR_B ", %s}\n", layouts[i][0], layouts[i][1]));
        SIMULATE(0, "system.yaml", "--out", text_of("out%zu", i));
        assert_string_equal(rows_of(text_of("out%zu/system.yaml", i)), rows_of("plain/system.yaml"));
    }
    assert_int_equal(access("truth.csv", F_OK), -1);
}

static void sensors_that_sample_together_share_a_row(void **state)
{
    (void)state;
    write_text("system.yaml", HEAD "sensors:\n  a: {measures: {z: x}, noise: {std: 1}, input: all.csv}\n"
                                   "  b: {measures: {w: v}, noise: {std: 1}, input: all.csv}\n");
    SIMULATE(0, "system.yaml");
    assert_contains(read_text("all.csv"), "time,z,w\n1,");
    assert_int_equal(count_lines(read_text("all.csv")), 21);
    assert_int_equal(count_lines(rows_of("system.yaml")), 21);
    REFUSE("read the same cells", "--set", "sensors.b.input.columns.w=z");
    SIMULATE(0, "system.yaml", "-o", "d", "--set", "sensors.b.simulate.period=2");
    assert_contains(read_text(run_expecting(0, "fusionctl", "replay", "d/system.yaml")->err),
                    "b         10      0     0          0       10");
}

static void recordings_are_safe(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    write_text("b.csv", "precious");
    REFUSE("b.csv exists", "--seed", "3");
    SIMULATE(1, "system.yaml", "--force", "--set", "model.rate.x=1 + x^2");
    assert_string_equal(read_text("b.csv"), "precious");
    glob_t left;
    assert_int_equal(glob("a.csv*", 0, NULL, &left), GLOB_NOMATCH);
    globfree(&left);

    char here[1024];
    assert_non_null(getcwd(here, sizeof here));
    SIMULATE(0, text_of("%s/system.yaml", here), "--out", "out", "--force", "--set",
             text_of("sensors.b.input.file=%s/b.csv", here), "--set", text_of("output.file=%s/real.csv", here));
    assert_string_equal(read_text("b.csv"), "precious");
    assert_null(strstr(read_text("out/system.yaml"), here));

    SIMULATE(0, "system.yaml", "--force", "--set", "sensors.a.noise.std=3");
    assert_string_equal(read_text("system.yaml"), PLAIN);
    assert_contains(read_text("simulated.yaml"), "noise: {std: 3}");
    assert_contains(read_text("b.csv"), "time,z,p\n0.7,");
}

static void a_stream_is_paced_and_matches_the_files(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    SIMULATE(0, "system.yaml");
    fusion_time began = fusion_clock_monotonic();
    process *stream = SIMULATE(0, "system.yaml", "--sensor", "b", "--stream", "--pace", "100");
    assert_true(fusion_clock_monotonic() - began >= 196 * FUSION_MILLISECOND);
    assert_string_equal(read_text(stream->out), read_text("b.csv"));
}

static void a_stream_follows_the_wall_clock(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    long long now = fusion_clock_wall() / FUSION_SECOND;
    char *began = text_of("%lld", now - 100);
    process *stream = start("fusionctl", "simulate", "system.yaml", "--sensor", "a", "--stream", "--start", began,
                            "--duration", "300");
    char *first = strchr(await_lines(stream->out, 2), '\n') + 1; /* flushed while it still runs */
    finish_with_signal(stream, SIGTERM);
    assert_near(strtod(first, NULL), (double)now + PATIENCE / 2.0, PATIENCE / 2.0 + 1.5);
    SIMULATE(0, "system.yaml", "--start", began, "--duration", "300");
    assert_contains(read_text("a.csv"), text_of("%.*s", (int)strcspn(first, "\n"), first));
}

static void refuses_wrong_usage(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    REFUSE("--stream needs --sensor", "--stream");
    REFUSE("--pace needs --stream", "--pace", "2");
    REFUSE("unknown sensor", "--sensor", "c");
    REFUSE("goes without --out", "--sensor", "a", "--out", "d");
    REFUSE("state.time=null", "--start", "100", "--set", "state.time=0");
    REFUSE("at most a week ago", "--start", "0", "--sensor", "a", "--stream");
    REFUSE("shorten --duration", "--duration", "300d", "--set", "sensors.b.simulate.period=1ms");
    REFUSE("in one column", "--set", "sensors.b.input.columns.p=z");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(the_seed_decides_everything),
        scene_test(every_layout_gives_the_same_rows),
        scene_test(sensors_that_sample_together_share_a_row),
        scene_test(recordings_are_safe),
        scene_test(a_stream_is_paced_and_matches_the_files),
        scene_test(a_stream_follows_the_wall_clock),
        scene_test(refuses_wrong_usage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
