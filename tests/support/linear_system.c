#include "support/linear_system.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Entries have few digits, so that their products, too, are exact. */
matrix random_matrix(fusion_random *random, size_t rows, size_t columns, double deviation)
{
    matrix a = zeros(rows, columns);
    for (size_t i = 0; i < rows * columns; i++) {
        a.entries[i] = round(deviation * fusion_random_normal(random) * 0x1p20) / 0x1p20;
    }
    return a;
}

matrix random_covariance(fusion_random *random, size_t n)
{
    matrix root = random_matrix(random, n, n, 1 / sqrt((double)n));
    return plus(times(root, transposed(root)), scaled(0.125, identity(n)));
}

/* Each row's sum stays below 1. */
matrix random_correlation(fusion_random *random, size_t n)
{
    return plus(scaled(0.5, identity(n)), random_matrix(random, n, n, 0.1 / (double)n));
}

linear_system random_system(fusion_random *random, size_t states, size_t sensors, bool discrete)
{
    size_t sources = 1 + fusion_random_below(random, states);
    linear_system system = {discrete, .sensor_count = sensors, .sensors = pool_alloc(sensors, sizeof(linear_sensor))};
    system.initial = random_matrix(random, states, 1, 3);
    system.prior = random_covariance(random, states);
    system.a = random_matrix(random, states, states, (discrete ? 0.3 : 1) / sqrt((double)states));
    system.a = plus(system.a, scaled(discrete ? 0.875 : -0.25, identity(states)));
    system.gain = random_matrix(random, states, sources, 0.7);
    system.q = random_covariance(random, sources);
    for (size_t i = 0; i < sensors; i++) {
        size_t values = 1 + fusion_random_below(random, 3);
        system.sensors[i].h = random_matrix(random, values, states, 1);
        system.sensors[i].r = random_covariance(random, values);
    }
    return system;
}

static void write_list(FILE *text, const long double *entries, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        fprintf(text, "%s%.17g", i == 0 ? "[" : ", ", (double)entries[i]);
    }
    fprintf(text, "]");
}

static void write_matrix(FILE *text, const char *key, matrix a)
{
    for (size_t i = 0; i < a.rows; i++) {
        fprintf(text, i == 0 ? "%s: [" : ", ", key);
        write_list(text, &AT(a, i, 0), a.columns);
    }
    fputs(a.rows > 0 ? "], " : "", text);
}

static void write_rows(FILE *text, const char *key, char letter, matrix a)
{
    fprintf(text, "%s: {", key);
    for (size_t i = 0; i < a.rows; i++) {
        fprintf(text, "%c%zu: ", letter, i);
        write_list(text, &AT(a, i, 0), a.columns);
        fprintf(text, ", ");
    }
    fprintf(text, "}, ");
}

static void write_sensor(FILE *text, size_t index, const linear_sensor *sensor)
{
    fprintf(text, "  s%zu: {", index);
    write_rows(text, "measures", 'z', sensor->h);
    if (sensor->taps.rows > 0) {
        fprintf(text, "window: ");
        write_list(text, sensor->taps.entries, sensor->taps.rows);
        fprintf(text, ", ");
    }
    fprintf(text, "noise: {");
    write_matrix(text, "covariance", sensor->r);
    write_matrix(text, "correlation", sensor->correlation);
    fprintf(text, "}}\n");
}

char *system_text(const linear_system *system)
{
    char *buffer;
    size_t size;
    FILE *text = open_memstream(&buffer, &size);
    fprintf(text, "state: {time: 0, ");
    write_matrix(text, "covariance", system->prior);
    for (size_t i = 0; i < system->initial.rows; i++) {
        fprintf(text, "%sx%zu: %.17g", i == 0 ? "initial: {" : ", ", i, (double)system->initial.entries[i]);
    }
    fprintf(text, system->discrete ? "}}\nmodel: {step: %g, " : "}}\nmodel: {", LINEAR_STEP);
    write_rows(text, system->discrete ? "next" : "rate", 'x', system->a);
    fprintf(text, "noise: {");
    write_matrix(text, "gain", system->gain);
    write_matrix(text, "covariance", system->q);
    write_matrix(text, "correlation", system->correlation);
    fprintf(text, "}}\nsensors:\n");
    for (size_t i = 0; i < system->sensor_count; i++) {
        write_sensor(text, i, &system->sensors[i]);
    }
    fprintf(text, "fusion: {block: %zu, lag: %zu}\n", system->block > 0 ? system->block : 1, system->lag);
    fclose(text);
    char *kept = pool_text("%s", buffer);
    free(buffer);
    return kept;
}

matrix stationary(matrix correlation, matrix covariance)
{
    matrix sum = covariance;
    for (int k = 0; k < 100; k++) {
        sum = plus(sandwiched(correlation, sum), covariance);
    }
    return sum;
}

belief core_prior(const linear_system *system)
{
    size_t n = system->a.rows;
    size_t size = n + system->correlation.rows;
    belief prior = {0, zeros(size, 1), .covariance = zeros(size, size)};
    set_block(prior.mean, 0, 0, system->initial);
    set_block(prior.covariance, 0, 0, system->prior);
    if (size > n) {
        set_block(prior.covariance, n, n, stationary(system->correlation, system->q));
    }
    return prior;
}

/* exp [-A W; 0 A'] t = [. F^-1 Q; 0 F'] */
static linear_step van_loan(const linear_system *system, long double seconds)
{
    size_t n = system->a.rows;
    matrix joint = zeros(2 * n, 2 * n);
    set_block(joint, 0, 0, scaled(-1, system->a));
    set_block(joint, 0, n, sandwiched(system->gain, system->q));
    set_block(joint, n, n, transposed(system->a));
    joint = exponential(scaled(seconds, joint));
    matrix f = transposed(block_of(joint, n, n, n, n));
    return (linear_step){f, times(f, block_of(joint, 0, n, n, n))};
}

linear_step core_step(const linear_system *system, fusion_time span)
{
    if (!system->discrete) {
        return van_loan(system, (long double)span / 1e9L);
    }
    size_t n = system->a.rows;
    size_t size = n + system->correlation.rows;
    linear_step one = {zeros(size, size), zeros(size, size)};
    set_block(one.f, 0, 0, system->a);
    if (size > n) {
        set_block(one.f, 0, n, system->gain);
        set_block(one.f, n, n, system->correlation);
        set_block(one.q, n, n, system->q);
    } else {
        one.q = sandwiched(system->gain, system->q);
    }
    linear_step all = {identity(size), zeros(size, size)};
    for (long k = lround(fusion_seconds(span) / LINEAR_STEP); k > 0; k--) {
        all = (linear_step){times(one.f, all.f), plus(sandwiched(one.f, all.q), one.q)};
    }
    return all;
}

static matrix draw(fusion_random *random, matrix covariance)
{
    return times(cholesky(covariance), random_matrix(random, covariance.rows, 1, 1));
}

simulation simulate_linear(fusion_random *random, const linear_system *system, size_t epochs, bool together)
{
    simulation result = {0};
    belief prior = core_prior(system);
    matrix x = plus(prior.mean, draw(random, prior.covariance));
    double seconds = 0;
    for (size_t epoch = 0; epoch < epochs; epoch++) {
        double span = together ? LINEAR_STEP : LINEAR_STEP * (double)(1 + fusion_random_below(random, 2));
        span = together || system->discrete ? span : (double)(1 + fusion_random_below(random, 200)) / 512;
        linear_step step = core_step(system, llround(span * 1e9));
        seconds += span;
        x = plus(times(step.f, x), draw(random, step.q));
        result.truth = block_of(x, 0, 0, system->a.rows, 1);
        size_t certain = fusion_random_below(random, system->sensor_count);
        for (size_t i = 0; i < system->sensor_count; i++) {
            if (together || i == certain || fusion_random_below(random, 4) == 0) {
                matrix z = plus(times(system->sensors[i].h, result.truth), draw(random, system->sensors[i].r));
                add_reading(&result.samples, i, seconds, matrix_of(z.rows, 1, doubles_of(z)));
            }
        }
    }
    return result;
}

linear_system random_multiscale(fusion_random *random, bool windows)
{
    size_t n = 1 + fusion_random_below(random, 3);
    linear_system system = random_system(random, n, 1 + fusion_random_below(random, 3), true);
    system.block = 1 + fusion_random_below(random, 4);
    system.lag = fusion_random_below(random, 4);
    if (fusion_random_below(random, 2) == 0) {
        system.correlation = random_correlation(random, system.q.rows);
    }
    for (size_t i = 0; i < system.sensor_count; i++) {
        linear_sensor *sensor = &system.sensors[i];
        sensor->taps = random_matrix(random, windows ? fusion_random_below(random, 5) : 0, 1, 0.5);
        if (fusion_random_below(random, 2) == 0) {
            sensor->correlation = random_correlation(random, sensor->r.rows);
        }
    }
    return system;
}

readings random_samples(fusion_random *random, const linear_system *system, size_t steps)
{
    readings samples = {0};
    for (size_t step = 1; step <= steps; step++) {
        for (size_t i = 0; i < system->sensor_count; i++) {
            const linear_sensor *sensor = &system->sensors[i];
            bool due = step % (i + 1) == 0 && step + 1 >= sensor->taps.rows && fusion_random_below(random, 4) > 0;
            if (due || step == steps) {
                add_reading(&samples, i, (double)step * LINEAR_STEP, random_matrix(random, sensor->h.rows, 1, 3));
            }
        }
    }
    return samples;
}
