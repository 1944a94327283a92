/* Inputs, noise from rows, maps and tracks, through the programs. */
#include "support/rig.h"

#include "base/memory.h"
#include "config/config.h"
#include "filter/filter.h"
#include "methods/report.h"
#include "model/fingerprint.h"

#include <jansson.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXAMPLE text_of("%s/examples/nmea/system.yaml", SOURCE_DIR)
#define STILL                                                                                                          \
    "state: {initial: {x: 0}, covariance: 1, time: 0}\nmodel: {next: {}, step: 1, noise: {std: 0}}\n"                  \
    "fusion: {method: sequential}\n"
#define PLAIN STILL "sensors: {a: {measures: {z: x}, noise: {std: 1}, input: {file: a.csv}}}\n"
#define ROW_NOISE                                                                                                      \
    STILL "sensors:\n  a:\n    measures: {z: x, w: x}\n    noise: {std: [s, 2*u]}\n"                                   \
          "    input: {file: a.csv, columns: {s: acc, u: u}}\n"
#define CTL(status, ...) run_expecting(status, "fusionctl", __VA_ARGS__)

static char *rows_by(const char *command, const char *setting)
{
    return read_text(CTL(0, command, "system.yaml", "--set", setting)->out);
}

static void append_text(const char *path, const char *text)
{
    FILE *file = fopen(path, "ae");
    assert_true(file != NULL && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void a_file_newest_first_gives_the_sorted_rows(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    write_text("a.csv", "time,z\n1,4\n2,1\n2,3\n3,7\n");
    char *sorted = rows_by("replay", "fusion.max_delay=60");
    write_text("a.csv", "Time;Z\r\n3;7,0\r\n2;1\r\n2;3\r\n1;4\r\n");
    assert_string_equal(rows_by("replay", "fusion.max_delay=60"), sorted);
    assert_string_equal(rows_by("run", "fusion.max_delay=60"), sorted);
    assert_string_equal(read_text(CTL(0, "run", "system.yaml", "--pace", "100")->out), sorted);
}

static void a_condition_in_quotes_is_a_text(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    write_text("a.csv", "time,z,id\n1,4,007\n2,9,7\n");
    assert_null(strstr(rows_by("replay", "sensors.a.input.where={id: \"007\"}"), "\n2,"));
    assert_contains(rows_by("replay", "sensors.a.input.where={id: 007}"), "\n2,");
}

static void empty_cells_are_counted_without_a_warning(void **state)
{
    (void)state;
    write_text("system.yaml", PLAIN);
    write_text("a.csv", "time,z,other\n1,4,\n2,,1\n3,NaN,1\n4,2,\n");
    static const char *const commands[] = {"replay", "run"};
    for (size_t i = 0; i < FUSION_COUNT(commands); i++) {
        const char *log = read_text(CTL(0, commands[i], "system.yaml")->err);
        assert_contains(log, "2      0     0          0        2");
        assert_null(strstr(log, "warning"));
    }
}

/* The information is 1 + 1/4 + 4 + 1/16 = 85/16, and the weighted sum 8/4 + 4 + 4/16 = 100/16. */
static void noise_comes_from_each_row_under_every_method(void **state)
{
    (void)state;
    write_text("system.yaml", ROW_NOISE);
    write_text("a.csv", "time,z,w,acc,u\n1,8,,2,\n2,5,5,0,1\n3,5,5,1,-1\n4,5,,,1\n5,1,4,0.5,2\n");
    for (size_t i = 0; i < 2 * (size_t)RIG_METHOD_COUNT; i++) {
        process *run = CTL(0, i % 2 == 0 ? "replay" : "run", "system.yaml", "--set",
                           text_of("fusion.method=%s", rig_methods[i / 2]));
        char *last = strstr(read_text(run->out), "\n5,");
        assert_non_null(last);
        assert_near(strtod(last + 3, &last), 100.0 / 85, 1e-12);
        assert_near(strtod(last + 1, NULL), sqrt(16.0 / 85), 1e-12);
        assert_contains(read_text(run->err), "a.csv:3: expected a noise above 0 for z, found 0");
        assert_contains(read_text(run->err), "2      0     0          3        0");
    }
    write_text("a.csv", "time,z,w,acc,u\n1,8,,2,\n");
    process *check = CTL(0, "check", "system.yaml");
    assert_contains(read_text(check->out), "from each row");
    assert_contains(read_text(check->err), "w is missing in every row");
}

static void the_filter_and_the_wire_refuse_a_bad_noise(void **state)
{
    (void)state;
    fusion_error error;
    fusion_config *config = fusion_config_parse("s.yaml", ROW_NOISE, strlen(ROW_NOISE), NULL, 0, &error);
    fusion_config *other = fusion_config_parse("s.yaml", ROW_NOISE, strlen(ROW_NOISE),
                                               (const char *const[]){"sensors.a.noise.std=[s, 3*u]"}, 1, &error);
    fusion_filter *filter = fusion_filter_new(&config->system, FUSION_ALL_SENSORS, 0);
    static const double noises[] = {1, 0, -1, 1e-200, 1e200};
    for (size_t i = 0; i < FUSION_COUNT(noises); i++) {
        const double sample[] = {1, 1, noises[i], 1};
        assert_int_equal(fusion_content_valid(&config->system, 0, FUSION_CONTENT_SAMPLE, sample), i == 0);
        const fusion_measurement *measurement;
        assert_int_equal(fusion_linearise(filter->updater, filter->layout.prior, 0, sample, &measurement),
                         i == 0 ? FUSION_OK : FUSION_NOT_FINITE);
    }
    assert_int_not_equal(fusion_sensor_fingerprint(config->system.sensors),
                         fusion_sensor_fingerprint(other->system.sensors));
    fusion_filter_destroy(filter);
    fusion_config_destroy(config);
    fusion_config_destroy(other);
}

static void the_simulator_draws_each_rows_noise(void **state)
{
    (void)state;
    write_text("system.yaml", ROW_NOISE "    simulate: {parameters: {s: t}}\nsimulate: {initial: {x: 0}}\n");
    CTL(0, "simulate", "system.yaml", "--duration", "2000");
    double sum = 0;
    for (char *row = strchr(read_text("a.csv"), '\n'); row[1] != '\0'; row = strchr(row, '\n')) {
        double time = strtod(row + 1, &row);
        sum += pow(strtod(row + 1, &row) / time, 2);
    }
    assert_near(sum / 2000, 1, 0.12);
}

static void wrong_keys_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"sensors.a.noise.std=x", "which is a state"},
        {"sensors.a.noise.std=1*t", "cannot depend on t"},
        {"sensors.a.noise.correlation=0.5", "cannot be coloured"},
        {"sensors.a.input.scale={zz: 2}", "a name that is read (z, w, s, u)"},
        {"sensors.a.input.scale={z: 0}", "other than 0"},
        {"sensors.a.input.time_format='%d.%m %H'", "a year, a month and a day"},
        {"sensors.a.input.time_zone=CET", "such as +02:00"},
        {"sensors.a.input.encoding=nonesuch", "iconv -l"},
        {"sensors.a.input.position={latitude: a, longitude: b}", "needs frame.origin"},
        {"sensors.a.input.file=udp://127.0.0.1:1", "never ends, so it cannot be replayed"},
        {"frame.origin={latitude: 91, longitude: 0}", "from -90 to 90"},
        {"output.format=geojson", "needs frame.origin"},
        {"tracks.idle=5", "needs input.track"},
    };
    write_text("system.yaml", ROW_NOISE);
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_contains(read_text(CTL(2, "replay", "system.yaml", "--set", cases[i][0])->err), cases[i][1]);
    }
}

static void check_warns_of_units_and_opens_no_live_source(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"time,z\n1700000000,1\n1700000001,1\n", "time_unit=ms", "looks like s since 1970"},
        {"t_ms,z\n100,1\n200,1\n", "time=t_ms", "if it holds ms, set time_unit"},
        {"time,z\n0,1\n100000,1\n", "time=time", "1e+05 s apart"},
    };
    write_text("system.yaml", PLAIN);
    write_text("a.csv", "time,z\n1700000000000,1\n");
    assert_contains(read_text(CTL(2, "check", "system.yaml")->err), "time_unit: it looks like ms");
    assert_contains(read_text(CTL(2, "replay", "system.yaml")->err), "time_unit: it looks like ms");
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        write_text("a.csv", cases[i][0]);
        assert_contains(
            read_text(CTL(0, "check", "system.yaml", "--set", text_of("sensors.a.input.%s", cases[i][1]))->err),
            cases[i][2]);
    }
    write_text("b.csv", "time,z\n2024-03-01T10:00:00Z,1\n");
    const char *second = "sensors.b={measures: {z: x}, noise: {std: 1}, input: 'follow:b.csv'}";
    assert_contains(read_text(CTL(0, "check", "system.yaml", "--set", second)->err),
                    "do not overlap: sensor a ends at 100000 s, and sensor b begins at 2024-03-01T10:00:00Z");
    process *check =
        CTL(0, "check", "system.yaml", "--set", text_of("sensors.a.input=tcp://127.0.0.1:%d", free_port()));
    assert_contains(read_text(check->out), "a live source, not read");
    assert_string_equal(read_text(check->err), "");
}

static size_t count_features(const char *text)
{
    json_t *map = json_loads(text, 0, NULL);
    assert_non_null(map);
    size_t count = json_array_size(json_object_get(map, "features"));
    json_decref(map);
    return count;
}

static void the_nmea_example_makes_a_map(void **state)
{
    (void)state;
    char *rows = read_text(CTL(0, "replay", EXAMPLE)->out);
    assert_contains(rows, ",latitude,longitude\n");
    char *map = read_text(CTL(0, "replay", EXAMPLE, "--set", "output.format=geojson")->out);
    assert_int_equal(count_features(map), count_lines(rows) - 1);
    assert_contains(map, "\"coordinates\":[10.20");
    assert_string_equal(read_text(CTL(0, "run", EXAMPLE, "--set", "output.format=geojson")->out), map);
}

static void a_sensor_that_disagrees_is_named(void **state)
{
    (void)state;
    rig_prepare(200);
    rig_set("sensors.a.input={file: a.csv, columns: {z: 2}, offset: {z: 1000}}");
    rig_set("sensors.a.measures={z: x}");
    rig_set("sensors.a.gate=0.99");
    assert_contains(expect_end(rig_ctl("replay"), 0), "sensor a disagrees");
    char *log = expect_end(rig_ctl("run"), 0);
    assert_contains(log, "sensor a disagrees");
    assert_null(strstr(log, "sensor b disagrees"));
}

static void a_daemons_map_is_whole_after_each_commit_and_a_kill(void **state)
{
    (void)state;
    rig_prepare(200);
    rig_set("frame={origin: {latitude: 50, longitude: 8}, east: x, north: v}");
    rig_set("output.format=geojson");
    rig_set("storage.dir=state");
    char *expected = rig_replay();
    char *all = read_text("a.csv");
    process *daemon = rig_serve();
    assert_int_equal(count_features(await_text("rows.csv", "]}\n")), 0);
    process *a = rig_node("a", "--input", "-");
    process *b = rig_node("b");
    feed(a, lines_of(all, 0, 101));
    await_lines("rows.csv", 90);
    finish_with_signal(daemon, SIGKILL);
    daemon = rig_daemon("--exit-when-done");
    feed(a, lines_of(all, 101, 201));
    expect_end(a, 0);
    expect_end(b, 0);
    expect_end(daemon, 0);
    assert_int_equal(count_features(read_text("rows.csv")), 200);
    assert_string_equal(read_text("rows.csv"), expected);
}

static void a_followed_file_resumes_after_kills_and_rotations(void **state)
{
    (void)state;
    rig_prepare(400);
    rig_set("storage.dir=state");
    rig_set("sensors.b=null");
    rig_set("fusion.max_delay=100ms");
    char *expected = rig_replay();
    char *all = read_text("a.csv");
    process *daemon = rig_serve();
    write_text("log", lines_of(all, 0, 101));
    for (size_t round = 1; round <= 3; round++) {
        process *node = rig_node("a", "--input", "follow:log");
        await_lines("rows.csv", 100 * round - 1);
        finish_with_signal(node, SIGKILL);
        append_text("log", lines_of(all, 100 * round + 1, 100 * round + 51));
        if (round == 3) {
            assert_int_equal(rename("log.1", "log.2"), 0);
        }
        if (round >= 2) { /* while the node is down, and with no header in the new file */
            assert_int_equal(rename("log", "log.1"), 0);
        }
        append_text("log", lines_of(all, 100 * round + 51, 100 * round + 101));
    }
    process *node = rig_node("a", "--input", "follow:log");
    await_lines("rows.csv", 401);
    assert_contains(expect_stop(node), "resuming log after its first 50 rows");
    expect_stop(daemon);
    assert_rows(read_text("rows.csv"), expected, 0);
    assert_int_equal(rig_counted("a"), 400);
}

static void simulated_tracks_in_degrees_read_back(void **state)
{
    (void)state;
    write_text(
        "system.yaml",
        "frame: {origin: {latitude: 60, longitude: 5}, east: x, north: y}\n"
        "state: {initial: {x: 0, y: 0}, covariance: 1e6}\nmodel: {rate: {}, noise: {std: 0}}\n"
        "sensors:\n  a:\n    measures: {east: x, north: y}\n    noise: {std: 1e-3}\n"
        "    input: {file: a.csv, track: id, position: {latitude: lat, longitude: lon}, scale: {latitude: 1e-7},\n"
        "            delimiter: semicolon, decimal: comma}\n"
        "fusion: {method: sequential}\ntracks: {idle: 10s, max: 5}\nsimulate: {tracks: 3, duration: 4}\n");
    CTL(0, "simulate", "system.yaml");
    char *truth = read_text("truth.csv");
    char *rows = rows_by("run", "tracks.max=3");
    assert_contains(rows, "time,track,x,y,std_x");
    assert_int_equal(count_lines(rows), 13);
    double before = 0;
    for (int track = 1; track <= 3; track++) {
        char *start = text_of("\n4,%d,", track);
        double x = strtod(strstr(truth, start) + strlen(start), NULL);
        assert_near(strtod(strstr(rows, start) + strlen(start), NULL), x, 3e-3);
        assert_true(fabs(x - before) > 1);
        before = x;
    }
    assert_int_equal(count_lines(rows_by("replay", "tracks.max=2")), 9);
    assert_contains(
        read_text(CTL(2, "check", "system.yaml", "--set", "sensors.b={measures: {z: x}, noise: {std: 1}}")->err),
        "input.track in all sensors or none");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(a_file_newest_first_gives_the_sorted_rows),
        scene_test(a_condition_in_quotes_is_a_text),
        scene_test(empty_cells_are_counted_without_a_warning),
        scene_test(noise_comes_from_each_row_under_every_method),
        scene_test(the_filter_and_the_wire_refuse_a_bad_noise),
        scene_test(the_simulator_draws_each_rows_noise),
        scene_test(wrong_keys_are_explained),
        scene_test(check_warns_of_units_and_opens_no_live_source),
        scene_test(the_nmea_example_makes_a_map),
        scene_test(a_sensor_that_disagrees_is_named),
        scene_test(a_daemons_map_is_whole_after_each_commit_and_a_kill),
        scene_test(a_followed_file_resumes_after_kills_and_rotations),
        scene_test(simulated_tracks_in_degrees_read_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
