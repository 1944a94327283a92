#include "support/check.h"

#include "base/memory.h"
#include "config/config.h"
#include "config/yaml/field.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STATE "state: {initial: {x: 1, vx: 2}, covariance: [100, 1]}\n"
#define MODEL "model: {rate: {x: vx}, noise: {covariance: [0, 0.5]}}\n"
#define FUSION "fusion: {method: sequential}\n"
#define HEAD STATE MODEL FUSION /* lines 1 to 3 */
#define BASE HEAD "sensors:\n  mast: {measures: {range: x, speed: vx}, noise: {std: 2}, input: mast.csv}\n"
#define DISCRETE "model={next: {x: x + vx}, step: 0.1, noise: {std: 1}}"
#define MULTISCALE DISCRETE, "fusion.method=multiscale"

#define LOAD(text, ...) load(text, FUSION_NAMES(__VA_ARGS__))
#define REFUSE(part, ...) refuse(BASE, FUSION_NAMES(__VA_ARGS__), part)
#define assert_numbers(got, ...)                                                                                       \
    assert_memory_equal(got, ((const double[]){__VA_ARGS__}), sizeof((const double[]){__VA_ARGS__}))

static fusion_config *config;
static fusion_error error;

static int tear_down(void **state)
{
    (void)state;
    fusion_config_destroy(config);
    config = NULL;
    return 0;
}

static void parse(const char *text, size_t length, const char *const *settings)
{
    size_t count = 0;
    while (settings != NULL && settings[count] != NULL) {
        count++;
    }
    fusion_config_destroy(config);
    config = fusion_config_parse("site/system.yaml", text, length, settings, count, &error);
}

static const fusion_system *loaded(void)
{
    if (config == NULL) {
        fail_msg("%s", error.text);
        abort();
    }
    return &config->system;
}

static const fusion_system *load(const char *text, const char *const *settings)
{
    parse(text, strlen(text), settings);
    return loaded();
}

static void refuse(const char *text, const char *const *settings, const char *part)
{
    parse(text, strlen(text), settings);
    if (config != NULL) {
        fail_msg("loaded, expected: %s", part);
    }
    assert_contains(error.text, part);
}

/* At x = 3 and vx = 5, with the parameters 100 and 1000. */
static double value_of(const fusion_expression *expression)
{
    fusion_point point = {.state = (double[]){3, 5}, .parameters = (double[]){100, 1000}};
    return fusion_expression_evaluate(expression, &point, NULL);
}

static void fills_in_defaults(void **state)
{
    (void)state;
    const fusion_system *system = load(BASE, NULL);
    assert_numbers(system->initial, 1, 2);
    assert_numbers(system->covariance, 100, 0, 0, 1);
    assert_numbers(system->dynamics.gain, 1, 0, 0, 1);
    assert_numbers(system->sensors[0].noise.covariance, 4, 0, 0, 4);
    assert_near(value_of(system->dynamics.equations[0]), 5, 0);
    assert_near(value_of(system->dynamics.equations[1]), 0, 0);
    assert_true(system->start == FUSION_TIME_NONE && system->sensors[0].gate == 0);
    assert_true(config->options.block == 1 && config->options.lag == 0);
    assert_int_equal(config->max_delay, 10 * FUSION_SECOND);
    assert_string_equal(config->network.connect, "tcp://127.0.0.1:7410");
    assert_string_equal(config->network.publish, "tcp://127.0.0.1:7411");
    assert_string_equal(config->network.http, "127.0.0.1:7412");
    assert_true(config->output.file == NULL && config->output.load == NULL);
    assert_string_equal(config->inputs[0].path, "site/mast.csv");
    assert_string_equal(config->inputs[0].time.name, "time");
    assert_string_equal(config->inputs[0].columns[1].name, "speed");
    assert_int_equal(config->inputs[0].time_unit, FUSION_SECOND);
}

static void reads_the_state_and_a_discrete_model(void **state)
{
    (void)state;
    const fusion_system *system =
        LOAD(BASE, DISCRETE, "constants.k=1e-1", "model.next.x=x + 10*k*vx", "state.time=1730020288.377360343",
             "state.angles=[vx]", "state.covariance=0", "model.noise={gain: [0.5, 1], std: 3, correlation: 0.5}");
    assert_int_equal(system->start, INT64_C(1730020288377360343));
    assert_true(!system->is_angle[0] && system->is_angle[1] && system->dynamics.discrete);
    assert_near(system->dynamics.step, 1e8, 0);
    assert_near(value_of(system->dynamics.equations[0]), 8, 0);
    assert_near(value_of(system->dynamics.equations[1]), 5, 0);
    assert_int_equal(system->dynamics.noise.size, 1);
    assert_numbers(system->dynamics.gain, 0.5, 1);
    assert_near(system->dynamics.noise.stationary[0], 12, 1e-12);
    assert_near(LOAD(BASE, DISCRETE, "model.step=2.5ns")->dynamics.step, 2.5, 0);
    assert_near(value_of(LOAD(BASE, "model.rate.vx=[2, -1]")->dynamics.equations[1]), 1, 0);
    assert_null(LOAD(BASE, "model.noise.correlation=[0, 0]")->dynamics.noise.correlation);
}

static void orders_parameters_by_first_use(void **state)
{
    (void)state;
    const fusion_system *system =
        LOAD(BASE, "sensors.mast.measures.range=x + b - 2*a + b",
             "sensors.mast.input={time: 3, time_unit: 5s, columns: {a: '7', spare: 1, b: 2, range: d}, where: {4: L}}");
    const fusion_input_spec *spec = &config->inputs[0];
    assert_near(value_of(system->sensors[0].measures[0]), 3 + 200 - 2000, 0);
    assert_string_equal(system->sensors[0].parameter_names[0], "b");
    assert_true(spec->path == NULL && spec->value_count == 2 && spec->column_count == 4);
    assert_true(spec->time.name == NULL && spec->time.number == 3 && spec->time_unit == 5 * FUSION_SECOND);
    assert_string_equal(spec->columns[0].name, "d");
    assert_int_equal(spec->columns[2].number, 2);
    assert_string_equal(spec->columns[3].name, "7");
    assert_string_equal(spec->columns[3].key, "columns.a");
    assert_int_equal(spec->conditions[0].column.number, 4);
    assert_string_equal(spec->conditions[0].value, "L");
}

static void builds_windows_from_scales(void **state)
{
    (void)state;
    const fusion_sensor *sensor =
        LOAD(BASE, MULTISCALE, "fusion.projection=[1, 2, 3]", "sensors.mast.scale=3")->sensors;
    assert_int_equal(sensor->tap_count, 7);
    assert_numbers(sensor->taps, 1, 2, 5, 4, 9, 6, 9);
    assert_numbers(LOAD(BASE, MULTISCALE, "fusion.projection=haar", "sensors.mast.scale=3")->sensors->taps, 0.25, 0.25,
                   0.25, 0.25);
    assert_numbers(LOAD(BASE, MULTISCALE, "fusion.projection=cdf22", "sensors.mast.scale=2")->sensors->taps, 0.25, 0.5,
                   0.25);
    assert_int_equal(LOAD(BASE, "sensors.mast.scale=1")->sensors->tap_count, 0);
    REFUSE("needs fusion.projection", MULTISCALE, "sensors.mast.scale=2");
    REFUSE("at most 1024 taps, found 2047", MULTISCALE, "fusion.projection=cdf22", "sensors.mast.scale=11");
    REFUSE("found both", MULTISCALE, "sensors.mast.scale=1", "sensors.mast.window=[1, 1]");
    REFUSE("only zeros", MULTISCALE, "sensors.mast.window=[0, 0]");
    REFUSE("needs model.next", "sensors.mast.window=[1, 1]");
    REFUSE("system.yaml:3:18: fusion.method: ", DISCRETE, "sensors.mast.window=[1, 1]");
}

static void reads_options_endpoints_and_outputs(void **state)
{
    (void)state;
    LOAD(BASE, "fusion={method: feedback, weights: min-determinant, max_delay: 250ms, block: 4, lag: 2}",
         "network={listen: 'tcp://*:9', publish: 'ipc://out', http: '[::1]:80'}", "output={file: /a.csv, load: b}");
    assert_ptr_equal(config->options.method, fusion_method_find("feedback"));
    assert_int_equal(config->options.weights, FUSION_WEIGHTS_MIN_DETERMINANT);
    assert_true(config->max_delay == 250 * FUSION_MILLISECOND && config->options.block == 4 &&
                config->options.lag == 2);
    assert_string_equal(config->network.connect, "tcp://127.0.0.1:9");
    assert_string_equal(config->network.publish, "ipc://site/out");
    assert_string_equal(config->output.file, "/a.csv");
    assert_string_equal(config->output.load, "site/b");
    LOAD(BASE, "network.listen=tcp://[::]:*");
    assert_string_equal(config->network.connect, "tcp://[::1]:*");
    REFUSE("expected tcp://HOST:PORT", "network.listen=127.0.0.1:7410");
    REFUSE("expected tcp://HOST:PORT", "network.listen=tcp://127.0.0.1:65536");
    REFUSE("expected tcp://HOST:PORT", "network.listen=tcp://::1:7410");
    REFUSE("without a wildcard", "network.connect=tcp://*:7410");
    REFUSE("different endpoints", "network.listen=tcp://127.0.0.1:7411");
    REFUSE("expected HOST:PORT", "network.http=http://localhost:80");
    REFUSE("overwrite the file of sensors.mast.input", "output.file=mast.csv");
}

static void errors_name_the_place(void **state)
{
    (void)state;
    refuse(HEAD "sensors:\n  mast:\n    measures: {range: x, bearing: vx}\n    noise: {covariance: [1, 2, 3]}\n", NULL,
           "site/system.yaml:7:25: sensors.mast.noise.covariance: expected 2 values (range, bearing), found 3");
    refuse(BASE "netwrok: {}\n", NULL, "system.yaml:6:1: netwrok: unknown key");
    assert_contains(error.text, "did you mean \"network\"?");
    refuse(BASE FUSION, NULL, "system.yaml:6:1: fusion: duplicate key: it is also on line 3");
    refuse(HEAD "sensors:\n  s: {measures: {r: hypot(x, vx), b: atan2(x, vx)}}\n", NULL,
           ":5:21: sensors.s.measures.r:");
    assert_contains(error.text, "quote the expression");
    refuse(HEAD "sensors:\n\ts: 1\n", NULL, "not tabs");
    refuse(BASE "---\n" BASE, NULL, "system.yaml:7:1: expected one YAML document");
    refuse(HEAD, NULL, "sensors: expected at least one sensor, found nothing");
    refuse("# nothing\n", NULL, "system.yaml:1:1: expected a map");
    REFUSE("--set fusion.lag=-1: fusion.lag: expected a whole number from 0 to 1024, found \"-1\"", "fusion.lag=-1");
}

static void suggests_what_was_meant(void **state)
{
    (void)state;
    REFUSE("did you mean \"sequential\"?", "fusion.method=sequental");
    REFUSE("did you mean \"vx\"?", "model.rate.x=2*xv");
    REFUSE("did you mean \"x\"?", "model.rate.X=1");
    REFUSE("did you mean \"vx\"?", "state.angles=[vy]");
    REFUSE("did you mean \"speed\"?", "sensors.mast.angles=[sped]");
    REFUSE("did you mean \"range\"?", "sensors.mast.input.columns.rnage=2");
    REFUSE("did you mean \"mast\"?", "sensors.mats.gate=0.9");
    REFUSE("goes in input.time", "sensors.mast.input.columns.time=2");
    REFUSE("space after the colon", "sensors.mast.noise={std:1}");
}

static void refuses_wrong_values(void **state)
{
    (void)state;
    REFUSE("decimal point, found \"0,5\"", "sensors.mast.noise.std=0,5");
    REFUSE("found \"0,5\"", "sensors.mast.noise={std: 0,5}");
    REFUSE("found \"100ms\"", "state.initial.x=100ms");
    REFUSE("state.covariance[2]: expected a finite number, found \".nan\"", "state.covariance=[1, .nan]");
    REFUSE("expected a symmetric matrix", "state.covariance=[[1, 0.1], [0.2, 1]]");
    REFUSE("indefinite", "state.covariance=[[1, 2], [2, 1]]");
    REFUSE("expected a variance of 0 or more for vx", "state.covariance=[1, -1]");
    REFUSE("expected 2 rows (x, vx), found 1", "model.noise.gain=[[1, 0]]");
    REFUSE("expected a standard deviation above 0 for speed", "sensors.mast.noise.std=[1, 0]");
    REFUSE("singular", "sensors.mast.noise={covariance: [[1, 1], [1, 1]]}");
    REFUSE("from 1e-153", "sensors.mast.noise.std=1e-200");
    REFUSE("\"std\" or \"covariance\", found both", "sensors.mast.noise.covariance=1");
    REFUSE("\"std\" or \"covariance\", found neither", "sensors.mast.noise={}");
    REFUSE("\"rate\" or \"next\", found both", "model.next={}");
    REFUSE("\"rate\" or \"next\", found neither", "model.rate=null");
    REFUSE("belongs with \"next\"", "model.step=1");
    REFUSE("model.step: expected the seconds", DISCRETE, "model.step=null");
    REFUSE("expected a duration from", DISCRETE, "model.step=0.9ns");
    REFUSE("expected a duration from", "fusion.max_delay=-1s");
    REFUSE("needs \"next\"", "model.noise.correlation=0.5");
    REFUSE("magnitude below 1, found 1", "sensors.mast.noise.correlation=-1");
    REFUSE("spectral radius below 1", "sensors.mast.noise.correlation=[[0.6, 0.8], [-0.8, 0.6]]");
    REFUSE("expected a probability", "sensors.mast.gate=99.7");
    REFUSE("found the tag \"!include\"", "state=!include state.yaml");
}

static void refuses_clashing_names(void **state)
{
    (void)state;
    REFUSE("both a state and a constant", "constants.x=1");
    REFUSE("reserved", "constants.pi=3");
    REFUSE("reserved", "state.initial.t=0");
    REFUSE("already has a column \"time\"", "state.initial.time=0");
    REFUSE("already has a column \"std_x\"", "state.initial.std_x=0");
    REFUSE("letters, digits and _", "state.initial.a-b=0");
    REFUSE("both a constant and a parameter", "constants.a=1", "sensors.mast.input.columns.a=2",
           "sensors.mast.measures.range=x - a");
    REFUSE("without control characters", "sensors={\"a\\nb\": {}}");
    REFUSE("without control characters", "sensors.\xFF={}");
}

static void merges_and_sets_in_one_place(void **state)
{
    (void)state;
    const fusion_system *system = LOAD(HEAD "sensors:\n"
                                            "  a: &a {measures: {z: x}, noise: {std: 1}, gate: 0.9}\n"
                                            "  b: &b {gate: 0.8, <<: *a, input: b.csv}\n"
                                            "  gps.1: {<<: [*b, *a]}\n"
                                            "  d: *a\n"
                                            "  e: *a\n",
                                       "sensors.gps.1.noise.std=2", "sensors.gps.1.input.time=stamp",
                                       "sensors.d.gate=null", "sensors.d.input=-", "sensors.e=null");
    assert_int_equal(system->sensor_count, 4);
    for (size_t i = 0; i < 4; i++) {
        assert_near(system->sensors[i].gate, ((double[]){0.9, 0.8, 0.8, 0})[i], 0);
        assert_near(system->sensors[i].noise.covariance[0], i == 2 ? 4 : 1, 0);
        assert_string_equal(config->inputs[i].time.name, i == 2 ? "stamp" : "time");
    }
    assert_string_equal(config->inputs[2].path, "site/b.csv");
    assert_string_equal(config->inputs[3].path, "-");
    REFUSE("expected KEY.PATH=VALUE", "fusion.method");
    REFUSE("found an empty key", "fusion..method=feedback");
    REFUSE("expected a map to set a key in, found a list", "state.covariance.1=5");
    refuse(BASE "output: {<<: 5}\n", NULL, "expected a map to merge");
    refuse(BASE "output: *none\n", NULL, "expected an anchor &none");
}

static void loads_as_windows_saves(void **state)
{
    (void)state;
    load("\xEF\xBB\xBF# 20 \xB0 \x96 \x85 end\r\n" BASE "output:\r\n  file: a.csv\r\n", NULL);
    assert_string_equal(config->output.file, "site/a.csv");
    refuse(BASE "output: {file: \xE9.csv}\n", NULL, "save the file as UTF-8");
    static const char latin[] = BASE "output: {file: \xE9.csv}\n";
    for (size_t big = 0; big < 2; big++) {
        char wide[2 * sizeof latin] = {0};
        wide[big] = '\xFF';
        wide[1 - big] = '\xFE';
        for (size_t i = 0; latin[i] != '\0'; i++) {
            wide[2 + 2 * i + big] = latin[i];
        }
        for (size_t skip = 0; skip <= 2; skip += 2) {
            parse(wide + skip, sizeof wide - skip, NULL);
            loaded();
            assert_string_equal(config->output.file, "site/\xC3\xA9.csv");
        }
    }
}

static void refuses_beyond_its_limits(void **state)
{
    (void)state;
    refuse("a: &a [*a]\n", NULL, "within its own anchor");
    refuse("a: &a {<<: *a}\n", NULL, "within its own anchor");
    size_t size = FUSION_MAX_FILE_MIB * FUSION_MIB + 2;
    char *text = fusion_alloc(size, 1);
    char *at = stpcpy(text, "a0: &a0 [1, 1]\n");
    for (int i = 1; i < 60; i++) {
        at += snprintf(at, 64, "a%d: &a%d [*a%d, *a%d]\n", i, i, i - 1, i - 1);
    }
    refuse(text, NULL, "the aliases expand too far");
    memset(text, '[', size - 2);
    refuse(text, NULL, "nested too deeply");
    memset(text, '#', size - 1);
    refuse(text, NULL, "the file is too large");
    free(text);
}

static void loads_a_large_system_from_a_file(void **state)
{
    (void)state;
    char path[] = "/tmp/fusion-config-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    assert_non_null(file);
    fputs(FUSION "model: {rate: {}, noise: {std: 1}}\nstate:\n  covariance: 1\n  initial:\n", file);
    for (int i = 0; i < FUSION_MAX_STATES; i++) {
        fprintf(file, "    x%d: %d\n", i, i);
    }
    fputs("sensors:\n", file);
    for (int i = 0; i < FUSION_MAX_SENSORS; i++) {
        fprintf(file, "  s%d: {measures: {z: x%d}, noise: {std: 1}}\n", i, i % FUSION_MAX_STATES);
    }
    fclose(file);
    assert_null(fusion_config_load(path, FUSION_NAMES("sensors.more={}"), 1, &error));
    assert_contains(error.text, "expected at most 4096 sensors, found 4097");
    config = fusion_config_load(path, NULL, 0, &error);
    unlink(path);
    assert_string_equal(loaded()->sensors[FUSION_MAX_SENSORS - 1].name, "s4095");
    assert_null(fusion_config_load(path, NULL, 0, &error));
    assert_contains(error.text, "cannot open: No such file");
}

static void a_bool_is_true_or_false(void **state)
{
    (void)state;
    static const char text[] = "{a: True, b: false, c: flase}";
    fusion_tree tree = {.path = "flags.yaml", .error = &error};
    assert_true(fusion_tree_read(&tree, text, strlen(text)));
    fusion_field root = fusion_field_root(&tree);
    bool value = false;
    for (size_t i = 0; i < 3; i++) {
        fusion_field flag = fusion_field_at(&root, i);
        assert_int_equal(fusion_field_bool(&flag, &value), i < 2);
        assert_int_equal(value, i == 0);
    }
    assert_string_equal(error.text, "flags.yaml:1:24: c: expected true or false, found \"flase\"");
    fusion_tree_clear(&tree);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(fills_in_defaults, tear_down),
        cmocka_unit_test_teardown(reads_the_state_and_a_discrete_model, tear_down),
        cmocka_unit_test_teardown(orders_parameters_by_first_use, tear_down),
        cmocka_unit_test_teardown(builds_windows_from_scales, tear_down),
        cmocka_unit_test_teardown(reads_options_endpoints_and_outputs, tear_down),
        cmocka_unit_test_teardown(errors_name_the_place, tear_down),
        cmocka_unit_test_teardown(suggests_what_was_meant, tear_down),
        cmocka_unit_test_teardown(refuses_wrong_values, tear_down),
        cmocka_unit_test_teardown(refuses_clashing_names, tear_down),
        cmocka_unit_test_teardown(merges_and_sets_in_one_place, tear_down),
        cmocka_unit_test_teardown(loads_as_windows_saves, tear_down),
        cmocka_unit_test_teardown(refuses_beyond_its_limits, tear_down),
        cmocka_unit_test_teardown(loads_a_large_system_from_a_file, tear_down),
        cmocka_unit_test_teardown(a_bool_is_true_or_false, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
