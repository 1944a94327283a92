#include "support/trial.h"

#include "engine/offline.h"
#include "engine/smoother/smoother.h"
#include "os/spill.h"

#include <math.h>
#include <stdio.h>

const char *const method_names[ALL_METHODS] = {
    "centralized", "sequential", "feedback", "non-feedback", "matrix-weighted", "covariance-intersection", "multiscale",
};

/* Makes room for one more item. A list is full at each power of two. */
static void *grown(void *items, size_t count, size_t size)
{
    if ((count & (count - 1)) != 0) {
        return items;
    }
    void *larger = pool_alloc(2 * count + 1, size);
    return count > 0 ? memcpy(larger, items, count * size) : larger;
}

void add_reading(readings *list, size_t sensor, double seconds, matrix values)
{
    list->at = grown(list->at, list->count, sizeof *list->at);
    list->at[list->count++] = (reading){sensor, llroundl(seconds * 1e9L), values};
}

void add_belief(beliefs *list, belief row)
{
    list->at = grown(list->at, list->count, sizeof *list->at);
    list->at[list->count++] = row;
}

char *pool_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = pool_alloc(size, 1);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

fusion_config *load_system(const char *text, const char *method)
{
    fusion_error error;
    const char *setting = pool_text("fusion.method=%s", method);
    fusion_config *config = fusion_config_parse("system.yaml", text, strlen(text), &setting, 1, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
    }
    return config;
}

typedef struct {
    const fusion_config *config;
    readings list;
    size_t *next; /* per sensor, where to look on */
    beliefs rows;
} trial;

static bool next_reading(void *context, size_t sensor, fusion_sample *sample)
{
    trial *self = context;
    while (self->next[sensor] < self->list.count) {
        const reading *candidate = &self->list.at[self->next[sensor]++];
        if (candidate->sensor == sensor) {
            *sample = (fusion_sample){candidate->time, "", doubles_of(candidate->values)};
            return true;
        }
    }
    return false;
}

static void keep_row(void *context, const fusion_result *result)
{
    trial *self = context;
    const fusion_row *row = &result->row;
    size_t n = self->config->system.state_count;
    double *covariance = pool_alloc(n * n, sizeof(double));
    fusion_factor_block(row->estimate->size, fusion_estimate_factor(row->estimate), row->first, n, covariance);
    add_belief(&self->rows,
               (belief){row->time, matrix_of(n, 1, row->estimate->mean + row->first), matrix_of(n, n, covariance),
                        matrix_of(2 * self->config->options.map_count, n, row->mapped)});
}

static void count_restart(void *context, const fusion_notice *notice)
{
    ((trial *)context)->rows.restarts += notice->kind == FUSION_NOTICE_RESTARTED ? 1 : 0;
    if (notice->ruling != NULL) {
        ((trial *)context)->rows.rulings[notice->ruling->kind]++;
    }
}

static beliefs run(const fusion_config *config, readings list, bool smooths)
{
    trial self = {config, list, .next = pool_alloc(config->system.sensor_count, sizeof(size_t))};
    fusion_setup setup = fusion_config_setup(config);
    fusion_engine *engine = fusion_engine_new(
        &setup, (fusion_engine_sink){&self, .final = smooths ? NULL : keep_row, .notice = count_restart});
    fusion_spill *spill = smooths ? fusion_spill_new() : NULL;
    fusion_smoother *smoother = smooths ? fusion_smoother_new(engine, fusion_spill_tape(spill)) : NULL;
    fusion_run_offline(engine, next_reading, &self);
    assert_true(!smooths || fusion_smooth(smoother, (fusion_smoother_sink){&self, .row = keep_row}));
    fusion_smoother_destroy(smoother);
    fusion_spill_destroy(spill);
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        self.rows.counts = fusion_counts_sum(self.rows.counts, engine->queues[i].counts);
    }
    fusion_engine_destroy(engine);
    return self.rows;
}

static beliefs load_and_run(const char *text, const char *method, readings list, bool smooths)
{
    fusion_config *config = load_system(text, method);
    beliefs rows = run(config, list, smooths);
    fusion_config_destroy(config);
    return rows;
}

beliefs run_system(const fusion_config *config, readings list)
{
    return run(config, list, false);
}

beliefs run_text(const char *text, const char *method, readings list)
{
    return load_and_run(text, method, list, false);
}

beliefs smooth_system(const fusion_config *config, readings list)
{
    return run(config, list, true);
}

beliefs smooth_text(const char *text, const char *method, readings list)
{
    return load_and_run(text, method, list, true);
}

static void check_entry(long double got, long double expected, long double allowed, const char *what, belief row,
                        size_t i, size_t j, const char *file, int line)
{
    if (!(fabsl(got - expected) <= allowed)) {
        print_error("%s, at %s s, %s %zu,%zu: %.17Lg, expected %.17Lg within %.3Lg\n", what,
                    fusion_time_format(row.time).text, j == row.mean.rows ? "mean" : "covariance", i, j, got, expected,
                    allowed);
        _fail(file, line);
    }
}

void check_belief(belief got, belief expected, double tolerance, const char *what, const char *file, int line)
{
    size_t n = expected.mean.rows;
    _assert_int_equal((uintmax_t)got.time, (uintmax_t)expected.time, file, line);
    for (size_t i = 0; i < n; i++) {
        long double allowed = tolerance * sqrtl(AT(expected.covariance, i, i));
        long double rounding = 1e-15L * fabsl(AT(expected.mean, i, 0));
        check_entry(AT(got.mean, i, 0), AT(expected.mean, i, 0), allowed + rounding, what, got, i, n, file, line);
        for (size_t j = 0; j < n; j++) {
            check_entry(AT(got.covariance, i, j), AT(expected.covariance, i, j),
                        allowed * sqrtl(AT(expected.covariance, j, j)), what, got, i, j, file, line);
        }
    }
}

void check_beliefs(beliefs got, beliefs expected, double tolerance, const char *what, const char *file, int line)
{
    _assert_int_equal(got.count, expected.count, file, line);
    _assert_int_not_equal(got.count, 0, file, line);
    for (size_t i = 0; i < got.count; i++) {
        check_belief(got.at[i], expected.at[i], tolerance, what, file, line);
    }
}
