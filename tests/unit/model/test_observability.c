#include "support/linear_system.h"

#include "output/advice.h"

#include <math.h>
#include <string.h>

typedef struct {
    fusion_reach all;
    fusion_reach finest;
    fusion_reach first; /* the first sensor alone */
    fusion_reach driven;
    const char *missed; /* by all */
} findings;

static findings analyse(const char *text, const fusion_parameter_rows *parameters)
{
    fusion_config *config = load_system(text, strstr(text, "window") != NULL ? "multiscale" : "sequential");
    fusion_analysis *analysis = fusion_analysis_new(&config->system, parameters);
    findings found = {fusion_observed_by_all(analysis), fusion_observed_at_finest_scale(analysis),
                      fusion_observed_alone(analysis, 0), .driven = fusion_reached_by_noise(analysis)};
    found.missed = pool_text("%s", fusion_missed_states(&config->system, &found.all).text);
    fusion_analysis_destroy(analysis);
    fusion_config_destroy(config);
    return found;
}

static const char *one_sensor(const char *initial, const char *model, const char *measures, const char *more)
{
    return pool_text("state: {initial: {%s}, covariance: 1}\nmodel: {%s, noise: {std: 1}}\n"
                     "sensors: {s: {measures: {%s}, noise: {std: 1}, %s}}\n",
                     initial, model, measures, more);
}

static const char *missed(const char *initial, const char *model, const char *measures)
{
    return analyse(one_sensor(initial, model, measures, ""), NULL).missed;
}

static void the_states_that_cannot_be_determined_are_named(void **state)
{
    (void)state;
    assert_string_equal(missed("x: 0, v: 0", "rate: {x: v}", "z: x"), "");
    assert_string_equal(missed("x: 0, v: 0", "rate: {x: v}", "z: v"), "x");
    assert_string_equal(missed("x: 0, v: 0, bias: 0", "rate: {x: v}", "z: x + bias"), "x, bias");
    assert_string_equal(missed("x: 0, y: 0", "rate: {x: 0}", "z: 0.1*x + 0.3*y, w: x + 3*y"), "x, y");
    assert_string_equal(missed("x: 0, y: 0", "step: 1, next: {x: 0.9*x + 0.1*y, y: 0.3*x + 0.7*y}", "z: 3*x + y"),
                        "x, y");
}

static void units_and_short_steps_hide_nothing(void **state)
{
    (void)state;
    assert_string_equal(missed("x: 0, v: 0, a: 0", "rate: {x: 1e-15*v, v: 1e12*a}", "z: 1e-20*x"), "");
    assert_string_equal(missed("x: 0, v: 0, a: 0", "step: 1ns, next: {x: x + 1e-9*v, v: v + 1e-9*a}", "z: x"), "");
    assert_string_equal(missed("x: 0, y: 0", "step: 1, next: {y: 0.9999999*y}", "z: x + y"), "");
}

/* Hides the last states from the sensors and the first from the noise, mixes them all, and gives them wild units. */
static linear_system disguised(fusion_random *random, size_t n, size_t hidden)
{
    linear_system system = random_system(random, n, 1, false);
    linear_sensor *sensor = &system.sensors[0];
    set_block(system.a, 0, n - hidden, zeros(n - hidden, hidden));
    set_block(sensor->h, 0, n - hidden, zeros(sensor->h.rows, hidden));
    set_block(system.gain, 0, 0, zeros(hidden > 0 ? n - hidden : 0, system.gain.columns));
    matrix v = random_matrix(random, n, 1, 1);
    matrix mirror = minus(identity(n), scaled(2 / trace_of(times(transposed(v), v)), times(v, transposed(v))));
    matrix units = zeros(n, n);
    matrix per_unit = zeros(n, n);
    for (size_t i = 0; i < n; i++) {
        AT(units, i, i) = pow(10, 16 * fusion_random_uniform(random) - 8);
        AT(per_unit, i, i) = 1 / AT(units, i, i);
    }
    system.a = times(units, times(times(mirror, times(system.a, mirror)), per_unit));
    system.gain = times(units, times(mirror, system.gain));
    sensor->h = times(sensor->h, times(mirror, per_unit));
    system.prior = identity(n);
    return system;
}

static void ranks_of_random_systems_in_wild_units(void **state)
{
    for (size_t seed = 0; seed < 100; seed++) {
        fusion_random random = fusion_random_seeded(seed, 0);
        size_t n = seed < 3 ? 64 : 2 + seed % 11;
        size_t hidden = seed < 3 ? 0 : fusion_random_below(&random, n);
        linear_system system = disguised(&random, n, hidden);
        findings found = analyse(system_text(&system), NULL);
        assert_int_equal(found.all.rank, n - hidden);
        assert_int_equal(found.driven.rank, hidden > 0 ? hidden : n);
        pool_release(state);
    }
}

#define PLANE "x: 0, y: 0, vx: 0, vy: 0", "rate: {x: vx, y: vy}"

static void nonlinear_systems_are_judged_off_the_prior_mean(void **state)
{
    (void)state;
    assert_string_equal(missed(PLANE, "r: 'hypot(x, y)', b: 'atan2(y, x)'"), "");
    assert_string_equal(missed(PLANE, "r: 'hypot(x - 1000, y)'"), "x, y, vx, vy");
    assert_string_equal(missed(PLANE, "b: 'atan2(y - 5, x)'"), "x, y, vx, vy");
    const char *vehicle = "rate: {x: v*cos(a), y: v*sin(a), a: w}";
    assert_string_equal(missed("x: 0, y: 0, a: 0, v: 0, w: 0", vehicle, "x: x, y: y"), "");
    assert_contains(missed("x: 0, y: 0, a: 0, v: 5, w: 0", vehicle, "r: 'hypot(x - 90, y)'"), "x, y, a");
    assert_string_equal(missed("x: 0", "rate: {x: 0}", "z: log(x)"), "");
    assert_false(analyse(one_sensor("x: -9", "rate: {x: 0}", "z: log(x)", ""), NULL).all.known);
}

static void motion_reveals_an_oscillators_constants(void **state)
{
    (void)state;
    const char *initial = "x: 0, v: 0, k: 4, c: 0.5";
    assert_string_equal(missed(initial, "rate: {x: v, v: -k*x - c*v}", "z: x"), "");
    assert_string_equal(missed(initial, "step: 0.01, next: {x: x + 0.01*v, v: v - 0.01*(k*x + c*v)}", "z: x"), "");
    assert_string_equal(missed(initial, "rate: {x: v, v: -k*c*x}", "z: x"), "k, c");
}

static void time_and_parameters_vary_the_view(void **state)
{
    (void)state;
    assert_string_equal(missed("a: 0, b: 0, c: 0", "rate: {a: 0}", "z: a*sin(t) + b*cos(t) + c"), "");
    const char *line = one_sensor("a: 0, b: 0", "rate: {a: 0}", "z: a*u + b", "input: {columns: {u: u}}");
    assert_int_equal(analyse(line, NULL).first.rank, 2);
    assert_int_equal(analyse(line, &(fusion_parameter_rows){1, (double[]){3}}).all.rank, 1);
    const char *range = one_sensor(PLANE, "r: 'hypot(x - p, y - q)'", "input: {columns: {p: p, q: q}}");
    assert_int_equal(analyse(range, NULL).all.rank, 4);
    assert_true(analyse(range, NULL).first.rank < 4);
    assert_true(analyse(range, &(fusion_parameter_rows){1, (double[]){5, 0}}).first.rank < 4);
    assert_int_equal(analyse(range, &(fusion_parameter_rows){2, (double[]){5, 0, 0, 5}}).first.rank, 4);
}

static void a_window_can_lose_a_state(void **state)
{
    (void)state;
    const char *model = "step: 1, next: {x: x + v}";
    findings mean = analyse(one_sensor("x: 0, v: 0", model, "z: x", "window: [0.5, 0.5]"), NULL);
    assert_true(mean.all.rank == 2 && mean.finest.rank == 0);
    assert_string_equal(analyse(one_sensor("x: 0, v: 0", model, "z: x", "window: [-1, 1]"), NULL).missed, "x");
}

static void a_long_list_of_names_is_cut_short(void **state)
{
    (void)state;
    fusion_name_list list = {0};
    for (int i = 0; i < 1000; i++) {
        fusion_name_list_add(&list, pool_text("s%d", i));
    }
    assert_contains(list.text, "s10, s11 and 988 more");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(the_states_that_cannot_be_determined_are_named),
        pool_test(units_and_short_steps_hide_nothing),
        pool_test(ranks_of_random_systems_in_wild_units),
        pool_test(nonlinear_systems_are_judged_off_the_prior_mean),
        pool_test(motion_reveals_an_oscillators_constants),
        pool_test(time_and_parameters_vary_the_view),
        pool_test(a_window_can_lose_a_state),
        pool_test(a_long_list_of_names_is_cut_short),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
