#include "support/reference.h"

#include <math.h>

static belief predicted(belief x, linear_step step, fusion_time time)
{
    return (belief){time, times(step.f, x.mean), .covariance = plus(sandwiched(step.f, x.covariance), step.q)};
}

/* A belief after an update, and the I - K H that led to it. */
typedef struct {
    belief x;
    matrix kept;
} update;

/* Joseph's form, for the values that are present. */
static update updated(belief x, const linear_sensor *sensor, matrix values)
{
    size_t size = x.mean.rows;
    matrix pick = zeros(values.rows, values.rows);
    matrix z = zeros(values.rows, 1);
    pick.rows = z.rows = 0;
    for (size_t i = 0; i < values.rows; i++) {
        if (!isnan(values.entries[i])) {
            AT(pick, pick.rows, i) = 1;
            z.entries[pick.rows] = values.entries[i];
            z.rows = ++pick.rows;
        }
    }
    matrix h = zeros(z.rows, size);
    set_block(h, 0, 0, times(pick, sensor->h));
    matrix r = sandwiched(pick, sensor->r);
    matrix gain = times(transposed(times(h, x.covariance)), inverse(plus(sandwiched(h, x.covariance), r)));
    matrix kept = minus(identity(size), times(gain, h));
    x.mean = plus(x.mean, times(gain, minus(z, times(h, x.mean))));
    x.covariance = plus(sandwiched(kept, x.covariance), sandwiched(gain, r));
    return (update){x, kept};
}

static bool ends_epoch(readings samples, size_t i)
{
    return i + 1 == samples.count || samples.at[i + 1].time != samples.at[i].time;
}

static void add_states(beliefs *rows, const linear_system *system, belief x)
{
    size_t n = system->a.rows;
    add_belief(rows, (belief){x.time, block_of(x.mean, 0, 0, n, 1), .covariance = block_of(x.covariance, 0, 0, n, n)});
}

beliefs reference_kalman(const linear_system *system, readings samples)
{
    beliefs rows = {0};
    belief x = core_prior(system);
    for (size_t i = 0; i < samples.count; i++) {
        reading sample = samples.at[i];
        if (sample.time > x.time) {
            x = predicted(x, core_step(system, sample.time - x.time), sample.time);
        }
        x = updated(x, &system->sensors[sample.sensor], sample.values).x;
        if (ends_epoch(samples, i)) {
            add_states(&rows, system, x);
        }
    }
    return rows;
}

static belief *local_priors(const linear_system *system)
{
    belief *locals = pool_alloc(system->sensor_count, sizeof *locals);
    for (size_t i = 0; i < system->sensor_count; i++) {
        locals[i] = core_prior(system);
    }
    return locals;
}

static linear_step predict_locals(const linear_system *system, belief *locals, fusion_time time)
{
    linear_step step = core_step(system, time - locals[0].time);
    for (size_t i = 0; i < system->sensor_count; i++) {
        locals[i] = predicted(locals[i], step, time);
    }
    return step;
}

/* (P^-1 x, P^-1) from (x, P), and back. */
static belief inverted(belief x)
{
    matrix information = inverse(x.covariance);
    return (belief){x.time, times(information, x.mean), .covariance = information};
}

static belief weighted_sum(belief a, long double weight, belief b)
{
    return (belief){b.time, plus(a.mean, scaled(weight, b.mean)),
                    .covariance = plus(a.covariance, scaled(weight, b.covariance))};
}

beliefs reference_information_sum(const linear_system *system, readings samples)
{
    beliefs rows = {0};
    belief *locals = local_priors(system);
    belief x = core_prior(system);
    for (size_t i = 0; i < samples.count; i++) {
        reading sample = samples.at[i];
        if (sample.time > x.time) {
            x = predicted(x, predict_locals(system, locals, sample.time), sample.time);
        }
        belief before = locals[sample.sensor];
        locals[sample.sensor] = updated(before, &system->sensors[sample.sensor], sample.values).x;
        x = inverted(weighted_sum(weighted_sum(inverted(x), 1, inverted(locals[sample.sensor])), -1, inverted(before)));
        if (ends_epoch(samples, i)) {
            add_states(&rows, system, x);
        }
    }
    return rows;
}

/* The first estimate, less the regression of its error on its differences from the others. Unlike
 * (E' S^-1 E)^-1 E' S^-1, this holds for a singular joint covariance S too. */
static belief best_combination(size_t count, const belief *locals, matrix joint)
{
    size_t n = locals[0].mean.rows;
    matrix means = zeros(count * n, 1);
    matrix first = zeros(n, count * n);
    matrix differences = zeros((count - 1) * n, count * n);
    set_block(first, 0, 0, identity(n));
    for (size_t i = 0; i < count; i++) {
        set_block(means, i * n, 0, locals[i].mean);
        if (i > 0) {
            set_block(differences, (i - 1) * n, 0, scaled(-1, identity(n)));
            set_block(differences, (i - 1) * n, i * n, identity(n));
        }
    }
    matrix cross = times(times(first, joint), transposed(differences));
    matrix weights = minus(first, times(times(cross, inverse(sandwiched(differences, joint))), differences));
    return (belief){locals[0].time, times(weights, means), .covariance = sandwiched(weights, joint)};
}

/* Each block P_ij becomes F P_ij F' + Q. */
static void predict_joint(matrix joint, linear_step step)
{
    size_t n = step.f.rows;
    for (size_t i = 0; i < joint.rows; i += n) {
        for (size_t j = 0; j < joint.rows; j += n) {
            set_block(joint, i, j, plus(times(times(step.f, block_of(joint, i, j, n, n)), transposed(step.f)), step.q));
        }
    }
}

beliefs reference_matrix_weights(const linear_system *system, readings samples)
{
    beliefs rows = {0};
    belief *locals = local_priors(system);
    size_t n = locals[0].mean.rows;
    matrix joint = zeros(system->sensor_count * n, system->sensor_count * n);
    predict_joint(joint, (linear_step){identity(n), locals[0].covariance});
    for (size_t i = 0; i < samples.count; i++) {
        reading sample = samples.at[i];
        if (sample.time > locals[0].time) {
            predict_joint(joint, predict_locals(system, locals, sample.time));
        }
        update result = updated(locals[sample.sensor], &system->sensors[sample.sensor], sample.values);
        size_t at = sample.sensor * n;
        matrix row = times(result.kept, block_of(joint, at, 0, n, joint.columns));
        set_block(joint, at, 0, row);
        set_block(joint, 0, at, transposed(row));
        set_block(joint, at, at, result.x.covariance);
        locals[sample.sensor] = result.x;
        if (ends_epoch(samples, i)) {
            add_states(&rows, system, best_combination(system->sensor_count, locals, joint));
        }
    }
    return rows;
}

belief intersect(size_t count, const belief *estimates, const double *weights)
{
    size_t n = estimates[0].mean.rows;
    belief sum = {0, zeros(n, 1), .covariance = zeros(n, n)};
    long double total = 0;
    for (size_t i = 0; i < count; i++) {
        long double weight = weights != NULL ? weights[i] : 1 / determinant(estimates[i].covariance);
        sum = weighted_sum(sum, weight, inverted(estimates[i]));
        total += weight;
    }
    return inverted((belief){sum.time, scaled(1 / total, sum.mean), .covariance = scaled(1 / total, sum.covariance)});
}

beliefs reference_fast_intersection(const linear_system *system, readings samples)
{
    beliefs rows = {0};
    belief *locals = local_priors(system);
    bool *heard = pool_alloc(system->sensor_count, sizeof *heard);
    double *weights = pool_alloc(system->sensor_count, sizeof *weights);
    for (size_t i = 0; i < samples.count; i++) {
        reading sample = samples.at[i];
        if (sample.time > locals[0].time) {
            predict_locals(system, locals, sample.time);
        }
        locals[sample.sensor] = updated(locals[sample.sensor], &system->sensors[sample.sensor], sample.values).x;
        heard[sample.sensor] = true;
        if (ends_epoch(samples, i)) {
            for (size_t k = 0; k < system->sensor_count; k++) {
                weights[k] = heard[k] ? (double)(1 / determinant(locals[k].covariance)) : 0;
            }
            add_states(&rows, system, intersect(system->sensor_count, locals, weights));
        }
    }
    return rows;
}

size_t step_of(fusion_time time)
{
    return (size_t)lround(fusion_seconds(time) / LINEAR_STEP);
}

/* The core states of all steps, before any sample: Cov(x_k, x_j) = F Cov(x_k-1, x_j). */
static belief all_steps(const linear_system *system, size_t steps)
{
    belief x = core_prior(system);
    size_t size = x.mean.rows;
    linear_step step = core_step(system, llround(LINEAR_STEP * 1e9));
    belief all = {0, zeros((steps + 1) * size, 1), .covariance = zeros((steps + 1) * size, (steps + 1) * size)};
    for (size_t k = 0; k <= steps; k++, x = predicted(x, step, 0)) {
        set_block(all.mean, k * size, 0, x.mean);
        matrix cross = x.covariance;
        for (size_t later = k; later <= steps; later++, cross = times(step.f, cross)) {
            set_block(all.covariance, later * size, k * size, cross);
            set_block(all.covariance, k * size, later * size, transposed(cross));
        }
    }
    return all;
}

/* The covariance of one sample's noise with that of the sensor's later ones is correlation^j times its own. */
static void add_sample_noise(const linear_system *system, readings samples, size_t index, size_t row, matrix noise)
{
    const linear_sensor *sensor = &system->sensors[samples.at[index].sensor];
    bool coloured = sensor->correlation.rows > 0;
    matrix cross = coloured ? stationary(sensor->correlation, sensor->r) : sensor->r;
    for (size_t i = index, at = row; at < noise.rows; at += samples.at[i++].values.rows) {
        if (samples.at[i].sensor == samples.at[index].sensor) {
            set_block(noise, at, row, cross);
            set_block(noise, row, at, transposed(cross));
            cross = coloured ? times(sensor->correlation, cross) : scaled(0, cross);
        }
    }
}

belief reference_batch(const linear_system *system, readings samples, size_t steps, size_t known)
{
    belief all = all_steps(system, steps);
    size_t size = system->a.rows + system->correlation.rows;
    size_t count = 0;
    for (size_t i = 0; i < samples.count && step_of(samples.at[i].time) <= known; i++) {
        count += samples.at[i].values.rows;
    }
    linear_sensor whole = {zeros(count, all.mean.rows), .r = zeros(count, count)};
    matrix z = zeros(count, 1);
    for (size_t i = 0, row = 0; row < count; row += samples.at[i++].values.rows) {
        const linear_sensor *sensor = &system->sensors[samples.at[i].sensor];
        matrix taps = sensor->taps.rows > 0 ? sensor->taps : identity(1);
        size_t oldest = step_of(samples.at[i].time) + 1 - taps.rows;
        for (size_t j = 0; j < taps.rows; j++) {
            set_block(whole.h, row, (oldest + j) * size, scaled(taps.entries[j], sensor->h));
        }
        set_block(z, row, 0, samples.at[i].values);
        add_sample_noise(system, samples, i, row, whole.r);
    }
    return updated(all, &whole, z).x;
}

belief batch_step(const linear_system *system, belief batch, size_t step)
{
    size_t n = system->a.rows;
    size_t at = step * (n + system->correlation.rows);
    return (belief){llround((double)step * LINEAR_STEP * 1e9), block_of(batch.mean, at, 0, n, 1),
                    .covariance = block_of(batch.covariance, at, at, n, n)};
}

void assert_map(const linear_system *system, const fusion_stack_map *map, belief batch, size_t step, matrix mapped)
{
    size_t n = system->a.rows;
    bool exists = step + 1 >= map->tap_count && (!map->per_block || step % system->block == 0);
    for (size_t i = 0; i < n; i++) {
        if (!exists) {
            assert_true(isnan(AT(mapped, 0, i)) && isnan(AT(mapped, 1, i)));
            continue;
        }
        matrix row = zeros(1, batch.mean.rows);
        for (size_t j = 0; j < map->tap_count; j++) {
            AT(row, 0, (step + 1 - map->tap_count + j) * (n + system->correlation.rows) + i) = map->taps[j];
        }
        double deviation = sqrt((double)trace_of(sandwiched(row, batch.covariance)));
        assert_near((double)AT(mapped, 0, i), (double)trace_of(times(row, batch.mean)), 1e-8 * deviation);
        assert_near((double)AT(mapped, 1, i), deviation, 1e-8 * deviation);
    }
}
