/* model.input */
#include "support/check.h"
#include "support/process.h"

#include "base/bytes.h"
#include "base/memory.h"

/* Nothing is uncertain, so the rows are the integral of the controls. */
#define SYSTEM                                                                                                         \
    "state: {initial: {x: 0}, covariance: 0, time: 0}\n"                                                               \
    "model: {rate: {x: u + 10*w}, noise: {std: 0}, input: controls.csv}\n"                                             \
    "sensors: {a: {measures: {z: x}, noise: {std: 1}, input: a.csv}}\n"                                                \
    "fusion: {method: sequential}\n"
#define TABLE "u,time,w\n2,1.5,0\n-1,3,1\n"
#define ROWS "time,x,std_x\n1,0,0\n2,1,0\n4,12,0\n"

static char *replay(int status, const char *table, const char *setting)
{
    write_text("system.yaml", SYSTEM);
    write_text("a.csv", "time,z\n1,0\n2,0\n4,0\n");
    write_text("controls.csv", table);
    process *run = run_expecting(status, "fusionctl", "replay", "system.yaml", "--set",
                                 setting != NULL ? setting : "fusion.method=sequential");
    return read_text(status == 0 ? run->out : run->err);
}

static void controls_hold_between_rows(void **state)
{
    (void)state;
    assert_string_equal(replay(0, TABLE, NULL), ROWS);
    assert_string_equal(replay(0, "\xEF\xBB\xBF\r\n\"u\", time ,w,\r\n2,1.5,0,\r\n-1,3,1,", NULL), ROWS);
    assert_string_equal(replay(0, "1500,0,2\n3000,1,-1\n",
                               "model.input={file: controls.csv, time: 1, time_unit: ms, columns: {u: 3, w: 2}}"),
                        ROWS);
    assert_string_equal(replay(0, "x,time,u,w\nA,1.5,2,0\nB,2,9,9\nA,3,-1,1\n", "model.input.where={x: A}"), ROWS);
    assert_string_equal(replay(0, TABLE, "model={next: {x: x + u}, step: 1, noise: {std: 0}, input: controls.csv}"),
                        "time,x,std_x\n1,0,0\n2,0,0\n4,1,0\n");
}

static void the_simulator_uses_them(void **state)
{
    (void)state;
    replay(0, TABLE, NULL);
    run_expecting(0, "fusionctl", "simulate", "system.yaml", "--out", "out", "--duration", "4");
    assert_string_equal(read_text("out/truth.csv"), "time,x\n1,0\n2,1\n3,3\n4,12\n");
    assert_contains(read_text(run_expecting(0, "fusionctl", "replay", "out/system.yaml")->out), "\n4,12,0\n");
}

static void refuses_a_wrong_table(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"time,u,w\n1,0,0\n1,1,1\n", NULL, "controls.csv:3: expected a time after 1, found 1"},
        {"time,u,w\n1,0,0\n2,,1\n", NULL, "controls.csv:3: column \"u\": expected a finite number"},
        {"time,u,w\n", NULL, "expected at least one row"},
        {"", NULL, "expected at least one row"},
        {"time\n1\n", NULL, "found no control"},
        {"time,u,x\n1,0,0\n", NULL, "\"x\" is both a control and a state"},
        {"time,u,w (N)\n1,0,0\n", NULL, "(column 3 of controls.csv); name the controls in model.input.columns"},
        {"time,u,u\n1,0,0\n", NULL, "both called \"u\""},
        {"stamp,u,w\n1,0,0\n", NULL, "model.input.time"},
        {"time,u\n1,0\n", NULL, "found \"w\""},
        {TABLE, "constants.u=1", "\"u\" is both a control and a constant"},
        {TABLE, "model.input=absent.csv", "absent.csv"},
        {TABLE, "model.input=-", "expected a regular file"},
        {TABLE, "model.input={time: 1}", "expected the key \"file\""},
        {TABLE, "output.file=controls.csv", "would overwrite the file of model.input"},
    };
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        assert_contains(replay(2, cases[i][0], cases[i][1]), cases[i][2]);
    }
}

static void refuses_a_table_beyond_the_limit(void **state)
{
    (void)state;
    fusion_bytes table = {0};
    fusion_bytes_printf(&table, "time,u,w\n");
    for (int row = 0; row <= 2000000; row++) {
        fusion_bytes_printf(&table, "%d,0,0\n", row);
    }
    assert_contains(replay(2, (const char *)table.data, NULL), "controls.csv:2000002: the table is too long");
    fusion_bytes_clear(&table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(controls_hold_between_rows),
        scene_test(the_simulator_uses_them),
        scene_test(refuses_a_wrong_table),
        scene_test(refuses_a_table_beyond_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
