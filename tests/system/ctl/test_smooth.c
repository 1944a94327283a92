/* fusionctl smooth */
#include "support/check.h"
#include "support/process.h"

#include "base/bytes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A tag that is seen by a radar, from a prior so vague that its start has to be fitted. */
#define TAGS                                                                                                           \
    "state: {initial: {x: 1, y: 1}, covariance: 1e4}\n"                                                                \
    "model: {step: 1, next: {}, noise: {std: 0.1}}\n"                                                                  \
    "sensors: {a: {measures: {r: 'hypot(x, y)', b: 'atan2(y, x)'}, angles: [b], noise: {std: [0.1, 0.01]},\n"          \
    "              input: {file: a.csv, track: tag}}}\n"                                                               \
    "tracks: {idle: 5s}\nfusion: {method: sequential}\n"

/* Between the controls the state stands still, so each row is the mean of all samples, less the controls between. */
static void write_level(void)
{
    write_text("system.yaml", "state: {initial: {x: 0}, covariance: 1, time: 0}\n"
                              "model: {rate: {x: u}, noise: {std: 0}, input: u.csv}\n"
                              "sensors: {a: {measures: {z: x}, noise: {std: 1}, input: a.csv}}\n"
                              "fusion: {method: sequential}\n");
    write_text("u.csv", "time,u\n1,10\n2,0\n4,0\n");
    write_text("a.csv", "time,z\n1,2\n2,13\n3,13\n");
}

static void each_row_is_from_all_samples_under_every_method(void **state)
{
    (void)state;
    static const char rows[] = "time,x,std_x\n1,2,0.5\n2,12,0.5\n3,12,0.5\n";
    write_level();
    process *plain = run_expecting(0, "fusionctl", "smooth", "system.yaml", "--report", "page.html");
    assert_string_equal(read_text(plain->out), rows);
    assert_string_equal(read_text(plain->err), read_text(run_expecting(0, "fusionctl", "replay", "system.yaml")->err));
    assert_contains(read_text("page.html"), "\"command\":\"smooth\"");
    process *other = run_expecting(0, "fusionctl", "smooth", "system.yaml", "--set", "fusion.method=matrix-weighted");
    assert_string_equal(read_text(other->out), rows);
    assert_contains(read_text(other->err), "under matrix-weighted nodes send estimates; using sequential");
}

/* Three tags, each of which is away for long enough to expire now and then. Only `only` is written, unless it is -1. */
static void write_tags(int steps, int only)
{
    fusion_bytes text = {0};
    fusion_bytes_printf(&text, "time,tag,r,b\n");
    for (int i = 0; i < 3 * steps; i++) {
        int step = i / 3;
        int tag = i % 3;
        if ((only < 0 || tag == only) && (step + 7 * tag) % (25 + 80 * tag) < 18 + 80 * tag) {
            fusion_bytes_printf(&text, "%d,a-long-name-%d,%g,%g\n", step, tag, 30 + tag + 0.1 * sin(i * 2.1),
                                2 - tag + 0.01 * sin(i * 1.3));
        }
    }
    write_text("system.yaml", TAGS);
    write_text("a.csv", (char *)text.data);
    fusion_bytes_clear(&text);
}

static char *output_of(const char *script)
{
    return read_text(run_expecting(0, "/bin/sh", "-c", text_of("PATH=%s:$PATH; %s", PROGRAM_DIR, script))->out);
}

static void tracks_come_in_replays_order_each_as_if_alone(void **state)
{
    (void)state;
    static const char *const settings[] = {"{method: sequential}", "{method: multiscale, block: 2, lag: 1}"};
    for (size_t i = 0; i < 2; i++) {
        const char *arguments = text_of("system.yaml --set 'fusion=%s'", settings[i]);
        write_tags(2000, -1);
        output_of(text_of("fusionctl smooth %s > all.csv", arguments));
        assert_true(count_lines(read_text("all.csv")) > 5000);
        assert_string_equal(output_of("cut -d, -f1,2 all.csv"),
                            output_of(text_of("fusionctl replay %s | cut -d, -f1,2", arguments)));
        for (int tag = 0; tag < 3; tag++) {
            write_tags(2000, tag);
            assert_string_equal(output_of(text_of("grep name-%d all.csv", tag)),
                                output_of(text_of("fusionctl smooth %s | grep name", arguments)));
        }
    }
}

static void no_room_is_a_clear_error_without_rows(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"export TMPDIR=nowhere", "in nowhere: No such file or directory; set TMPDIR to another folder"},
        {"export TMPDIR=.; ulimit -f 512", "in .: File too large; set TMPDIR to another folder"},
    };
    write_tags(2000, -1);
    for (size_t i = 0; i < 2; i++) {
        process *run =
            run_expecting(1, "/bin/sh", "-c", text_of("%s; %s/fusionctl smooth system.yaml", cases[i][0], PROGRAM_DIR));
        assert_contains(read_text(run->err), cases[i][1]);
        assert_true(count_lines(read_text(run->out)) <= 1);
    }
    assert_null(strstr(output_of("ls -a"), "fusion-"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(each_row_is_from_all_samples_under_every_method),
        scene_test(tracks_come_in_replays_order_each_as_if_alone),
        scene_test(no_room_is_a_clear_error_without_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
