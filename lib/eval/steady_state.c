#include "eval/steady_state.h"

#include "base/memory.h"
#include "engine/offline.h"
#include "linalg/dense.h"
#include "methods/fuser.h"

#include <math.h>
#include <stdlib.h>

#define WORK_LIMIT 1e9    /* multiplications for one run, roughly: under a second */
#define ROW_OVERHEAD 4000 /* in the same unit */
#define LEAST_ROUNDS 8    /* doublings before a run may end early */
#define UNCHANGED 1e-7    /* a relative change over a doubling that ends a run */
#define CLOSE_ENOUGH 3e-3 /* and one that counts as settled when the work runs out */

typedef struct {
    double least[FUSION_MAX_STATES];
    double most[FUSION_MAX_STATES];
} spread;

/* A run is a series of stretches, each as long as all before it. */
typedef struct {
    const fusion_system *system;
    const fusion_sampling *samplings;
    fusion_time horizon;
    fusion_time stretch_end;
    size_t rounds;
    bool ended;
    spread current;
    spread last;
    spread before_last;
    int64_t *taken; /* samples, per sensor */
} settling;

static fusion_expression **coefficients_of(const fusion_system *system, size_t count,
                                           fusion_expression *const *expressions, const double *zeros)
{
    fusion_expression **rows = fusion_alloc(count, sizeof(void *));
    for (size_t i = 0; i < count; i++) {
        double gradient[FUSION_MAX_STATES] = {0};
        fusion_expression_evaluate(expressions[i], &(fusion_point){zeros, zeros, zeros, 0}, gradient);
        rows[i] = fusion_expression_from_row(system->state_count, gradient);
    }
    return rows;
}

static void free_expressions(size_t count, fusion_expression **expressions)
{
    for (size_t i = 0; i < count; i++) {
        fusion_expression_destroy(expressions[i]);
    }
    free((void *)expressions);
}

/* The system without its constant terms and with a prior mean of 0, so that its estimate stays 0 and no gate closes.
 * It borrows all else. */
static fusion_system homogeneous_copy(const fusion_system *system, double *zeros)
{
    size_t n = system->state_count;
    fusion_system copy = *system;
    copy.initial = zeros;
    copy.start = system->start != FUSION_TIME_NONE ? 0 : FUSION_TIME_NONE;
    copy.covariance = fusion_doubles(n * n);
    fusion_copy(n * n, system->covariance, copy.covariance);
    copy.dynamics.equations = coefficients_of(system, n, system->dynamics.equations, zeros);
    copy.dynamics.traits = (fusion_traits){.form = FUSION_LINEAR};
    copy.sensors = fusion_alloc(system->sensor_count, sizeof(fusion_sensor));
    for (size_t i = 0; i < system->sensor_count; i++) {
        const fusion_sensor *sensor = &system->sensors[i];
        copy.sensors[i] = *sensor;
        copy.sensors[i].measures = coefficients_of(system, sensor->value_count, sensor->measures, zeros);
    }
    return copy;
}

static void free_copy(fusion_system *copy)
{
    for (size_t i = 0; i < copy->sensor_count; i++) {
        free_expressions(copy->sensors[i].value_count, copy->sensors[i].measures);
    }
    free_expressions(copy->state_count, copy->dynamics.equations);
    free(copy->sensors);
    free(copy->covariance);
}

/* Sensors with one sampling share their epochs. */
static double epochs_per_second(const fusion_system *system, const fusion_sampling *samplings)
{
    double rate = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        size_t like = 0;
        while (samplings[like].period != samplings[i].period || samplings[like].phase != samplings[i].phase) {
            like++;
        }
        rate += like == i ? 1 / fusion_seconds(samplings[i].period) : 0;
    }
    return system->dynamics.discrete ? fmin(rate, 1e9 / system->dynamics.step) : rate;
}

static double work_per_second(const fusion_system *system, const fusion_options *options,
                              const fusion_sampling *samplings)
{
    const fusion_method *method = options->method;
    size_t depth = method->depth != NULL ? method->depth(options, system) : 0;
    double size = (double)fusion_filter_size(system, FUSION_ALL_SENSORS, depth);
    double core = (double)system->core.size;
    double prediction = 3 * core * size * size + ROW_OVERHEAD;
    double epochs = method->own_rows ? 1e9 / system->dynamics.step : epochs_per_second(system, samplings);
    double per_epoch = prediction + (method->epoch_cost != NULL ? method->epoch_cost(options, system, prediction) : 0);
    double work = epochs * per_epoch;
    for (size_t i = 0; i < system->sensor_count; i++) {
        double update = 3 * (double)system->sensors[i].value_count * size * size + ROW_OVERHEAD / 4.0;
        work += (update + (method->content != FUSION_CONTENT_SAMPLE ? prediction : 0)) /
                fusion_seconds(samplings[i].period);
    }
    return work;
}

/* In seconds: long enough to hold every sensor, and a whole block. */
static double first_stretch(const fusion_system *system, const fusion_options *options,
                            const fusion_sampling *samplings)
{
    double longest = system->dynamics.discrete ? system->dynamics.step : 0;
    longest *= options->method->takes_windows ? (double)options->block : 1;
    for (size_t i = 0; i < system->sensor_count; i++) {
        longest = fmax(longest, (double)samplings[i].period);
    }
    return 2 * longest / 1e9;
}

static bool agree(const spread *a, const spread *b, size_t state, double tolerance)
{
    return fabs(a->least[state] - b->least[state]) <= tolerance * a->least[state] &&
           fabs(a->most[state] - b->most[state]) <= tolerance * a->most[state];
}

static void begin_stretch(settling *run)
{
    for (size_t i = 0; i < run->system->state_count; i++) {
        run->current.least[i] = INFINITY;
        run->current.most[i] = 0;
    }
}

static void end_stretch(settling *run)
{
    run->before_last = run->last;
    run->last = run->current;
    bool unchanged = ++run->rounds >= LEAST_ROUNDS;
    for (size_t i = 0; i < run->system->state_count; i++) {
        unchanged &= agree(&run->last, &run->before_last, i, UNCHANGED);
    }
    run->ended = unchanged || run->stretch_end > run->horizon / 2;
    run->stretch_end *= run->ended ? 1 : 2;
    begin_stretch(run);
}

static void on_row(void *context, const fusion_result *result)
{
    settling *run = context;
    if (!run->ended && result->row.time > run->stretch_end) {
        end_stretch(run);
    }
    for (size_t i = 0; i < run->system->state_count; i++) {
        double deviation = fusion_estimate_deviation(result->row.estimate, result->row.first + i);
        run->current.least[i] = fmin(run->current.least[i], deviation);
        run->current.most[i] = fmax(run->current.most[i], deviation);
    }
}

/* A variance has overflowed. What came before tells which. */
static void on_notice(void *context, const fusion_notice *notice)
{
    settling *run = context;
    run->ended |= notice->kind == FUSION_NOTICE_RESTARTED;
}

static bool next_sample(void *context, size_t sensor, fusion_sample *sample)
{
    settling *run = context;
    const fusion_sampling *own = &run->samplings[sensor];
    *sample = (fusion_sample){own->phase + run->taken[sensor]++ * own->period, "", run->system->initial};
    return !run->ended && fusion_time_valid(sample->time);
}

static settling run_to_end(settling run, const fusion_options *options)
{
    fusion_setup setup = {run.system, options, .max_delay = FUSION_SECOND};
    fusion_engine *engine = fusion_engine_new(&setup, (fusion_engine_sink){&run, on_row, .notice = on_notice});
    run.taken = fusion_alloc(run.system->sensor_count, sizeof *run.taken);
    begin_stretch(&run);
    fusion_run_offline(engine, next_sample, &run);
    fusion_engine_destroy(engine);
    free(run.taken);
    run.taken = NULL;
    return run;
}

static fusion_deviation_trend trend_of(const settling *run, const settling *with_wider_prior, size_t state)
{
    if (!agree(&run->last, &run->before_last, state, CLOSE_ENOUGH)) {
        return run->last.most[state] > run->before_last.most[state] ? FUSION_TREND_GROWING : FUSION_TREND_FALLING;
    }
    return agree(&run->last, &with_wider_prior->last, state, CLOSE_ENOUGH) ? FUSION_TREND_SETTLED
                                                                           : FUSION_TREND_HOLDS_PRIOR;
}

fusion_time fusion_settle_deviations(const fusion_system *system, const fusion_options *options,
                                     const fusion_sampling *samplings, fusion_settled_deviation *results)
{
    size_t n = system->state_count;
    fusion_options chosen = *options;
    chosen.map_count = 0;
    if (options->method->adds_information) {
        chosen.method = fusion_plain_method(false); /* the same rows for less work */
    }
    double stretch = first_stretch(system, &chosen, samplings);
    double horizon = fmin(WORK_LIMIT / work_per_second(system, &chosen, samplings), 1e9);
    if (horizon < 8 * stretch) {
        return 0;
    }
    double zeros[FUSION_MAX_STATES + FUSION_MAX_VALUES + FUSION_MAX_PARAMETERS + FUSION_MAX_CONTROLS] = {0};
    fusion_system copy = homogeneous_copy(system, zeros);
    settling plan = {&copy, samplings, llround(horizon * 1e9), .stretch_end = llround(stretch * 1e9)};
    settling run = run_to_end(plan, &chosen);
    fusion_scale(n * n, 4, copy.covariance);
    settling with_wider_prior = run_to_end(plan, &chosen);
    free_copy(&copy);
    for (size_t i = 0; i < n; i++) {
        results[i] =
            (fusion_settled_deviation){trend_of(&run, &with_wider_prior, i), run.last.least[i], run.last.most[i]};
    }
    return run.rounds >= 2 ? run.stretch_end : 0;
}
