/* Counts the library's allocations. The linker sends its calls of the allocator here (tests/CMakeLists.txt). */
#include "support/reading.h"
#include "support/trial.h"

#include "engine/offline.h"
#include "methods/fuser.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

#define WARM_UP 300 /* samples of each sensor */
#define MEASURED 300

static size_t allocations;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker sets these names */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *block, size_t size);

void *__wrap_malloc(size_t size)
{
    allocations++;
    return __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    allocations++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size)
{
    allocations++;
    return __real_realloc(block, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

typedef struct {
    size_t taken[2];
    double values[2][2];
    size_t when_warm;
    size_t at_end;
} feeder;

/* At irregular times, with a missing value and an outlier now and then. */
static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    feeder *self = context;
    size_t k = ++self->taken[sensor];
    self->when_warm = sensor == 0 && k == WARM_UP ? allocations : self->when_warm;
    self->at_end = allocations;
    self->values[sensor][0] = k % 11 == 0 ? 1000 : 0.1 * sin((double)k);
    self->values[sensor][1] = k % 7 == 0 ? NAN : 0.1 * cos((double)k);
    fusion_time jitter = (fusion_time)(k * k * (sensor + 1) % 90) * FUSION_MILLISECOND;
    *sample = (fusion_sample){(fusion_time)k * 200 * FUSION_MILLISECOND + jitter, "", self->values[sensor]};
    return k <= WARM_UP + MEASURED;
}

static void assert_no_allocation(const char *model, const char *sensor, const char *method, const char *weights)
{
    const char *text = pool_text("state: {initial: {x: 0, v: 0}, covariance: 1, time: 0, angles: [x]}\nmodel: {%s}\n"
                                 "sensors: {a: {measures: {p: x, q: v}, noise: {std: 1}, gate: 0.99},\n"
                                 "          b: {measures: {p: sin(x), q: x + v}, gate: 0.99, %s}}\n"
                                 "fusion: {weights: %s, block: 2, lag: 3}\n",
                                 model, sensor, weights);
    fusion_config *config = load_system(text, method);
    fusion_setup setup = fusion_config_setup(config);
    size_t before = allocations;
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){0});
    assert_true(allocations > before); /* the counter sees the library */
    feeder source = {0};
    fusion_run_offline(engine, next_sample, &source);
    assert_true(engine->queues[1].counts.used > WARM_UP && engine->queues[1].counts.gated > 0);
    fusion_engine_destroy(engine);
    fusion_config_destroy(config);
    if (source.at_end != source.when_warm) {
        fail_msg("%s allocated %zu times under %s", method, source.at_end - source.when_warm, model);
    }
}

static const char *const models[] = {
    "step: 0.1, next: {x: x + 0.1*v}, noise: {std: 0.1, correlation: 0.5}",
    "step: 0.1, next: {x: x + 0.1*v, v: v - 0.1*sin(x)}, noise: {std: 0.1}",
    "rate: {x: v, v: -x}, noise: {std: 0.1}",
    "rate: {x: v, v: -sin(x)}, noise: {std: 0.1}",
};

static void no_method_allocates_in_the_steady_state(void **state)
{
    (void)state;
    for (size_t model = 0; model < 4; model++) {
        for (size_t i = 0; i < (model < 2 ? ALL_METHODS : EPOCH_METHODS); i++) {
            assert_no_allocation(models[model], "noise: {covariance: [[2, 1], [1, 2]]}", method_names[i], "fast");
        }
    }
    assert_null(fusion_method_at(ALL_METHODS)); /* a new method belongs in this test */
}

static void nor_do_windows_coloured_sensors_or_optimised_weights(void **state)
{
    (void)state;
    const char *coloured = "noise: {std: 1, correlation: 0.5}";
    assert_no_allocation(models[0], "window: [0.25, 0.5, 0.25], noise: {std: 1, correlation: 0.5}", "multiscale",
                         "fast");
    assert_no_allocation(models[0], coloured, "centralized", "fast");
    assert_no_allocation(models[2], coloured, "covariance-intersection", "min-trace");
    assert_no_allocation(models[2], coloured, "covariance-intersection", "min-determinant");
}

static void nor_does_reading_a_table(void **state)
{
    (void)state;
    int writer = given_stream();
    size_t when_warm = 0;
    send_text(writer, "time,x,y,note\n");
    for (int i = 0; i < WARM_UP + MEASURED; i++) {
        when_warm = i == WARM_UP ? allocations : when_warm;
        dprintf(writer, "%d.5,1.25,-2e3,%s\n", i, i % 2 == 0 ? "plain" : "\"caf\xE9, quoted\"");
        expect_sample(i + 2, i + 0.5, 1.25, -2000);
    }
    assert_int_equal(allocations, when_warm);
    close(writer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(no_method_allocates_in_the_steady_state),
        pool_test(nor_do_windows_coloured_sensors_or_optimised_weights),
        reading_test(nor_does_reading_a_table),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
