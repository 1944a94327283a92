#include "tune/terrain.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"
#include "tune/search.h"

#include <math.h>
#include <stdlib.h>

#define CLEAR_RISE 20.0 /* about six standard errors away, and well above the cost's roughness */
#define SETTLED_GAIN 2.0
#define LEAST_CURVATURE 0.02 /* per square step; a thousandth of an axis's own */
#define SIGNIFICANT_GAIN 4.5 /* three standard errors */
#define MOST_RUNGS 40
#define MOST_MOVES 16
#define OVERLAP 1.5 /* the parts share their samples, which takes a third off their variance */

/* The parts' net rise, over the sum of their changes. By chance that is 0, give or take 0.3. */
#define ALL_AGREE 0.8
#define MOST_AGREE 0.5

static void move(const fusion_terrain *self, double length, const double *direction, double *point)
{
    for (size_t i = 0; i < self->count; i++) {
        const fusion_axis_range *axis = &self->axes[i];
        double change = length * direction[i];
        point[i] = self->point[i] + (axis->is_whole ? round(change / axis->least) * axis->least : change);
    }
}

static fusion_height height_along(const fusion_terrain *self, double length, const double *direction)
{
    double point[FUSION_MAX_AXES];
    move(self, length, direction, point);
    return self->height_at(self->context, point);
}

static fusion_height height_on_axis(const fusion_terrain *self, double length, size_t axis)
{
    double direction[FUSION_MAX_AXES] = {0};
    direction[axis] = 1;
    return height_along(self, length, direction);
}

void fusion_terrain_look(fusion_terrain *self)
{
    self->height = self->height_at(self->context, self->point);
}

/* Errors that persist make chance valleys that are deep. But the parts of a recording don't agree on those. */
static double agreement(const fusion_height *here, const fusion_height *other)
{
    double net = 0;
    double all = 0;
    for (size_t k = 0; k < FUSION_PARTS; k++) {
        net += other->parts[k] - here->parts[k];
        all += fabs(other->parts[k] - here->parts[k]);
    }
    return net / all;
}

/* Tries both ways, halving the distance from `reach` until the ground is level. Returns the move into the nearest
 * valley, or 0. `has_walls` says whether the two longest tries rose all through the recording. */
static double try_ladder(const fusion_terrain *self, const double *direction, double reach, fusion_axis_range *range,
                         bool *has_walls)
{
    double best = 0;
    double outer[2] = {INFINITY, INFINITY};
    bool rises = true;
    *has_walls = true;
    range->step = reach;
    for (int rung = 0; rung < MOST_RUNGS && ldexp(reach, -rung) >= range->least; rung++) {
        double largest = 0;
        for (size_t side = 0; side < 2; side++) {
            double length = ldexp(side == 0 ? reach : -reach, -rung);
            fusion_height height = height_along(self, length, direction);
            double rise = height.value - self->height.value;
            best = rise < -CLEAR_RISE / 2 && rise < outer[side] ? length : best;
            outer[side] = rise;
            rises &= rise > CLEAR_RISE && agreement(&self->height, &height) > MOST_AGREE;
            *has_walls &= rung >= 2 || (rise > CLEAR_RISE && agreement(&self->height, &height) > ALL_AGREE);
            largest = fmax(largest, fabs(rise));
        }
        range->step = rises ? ldexp(reach, -rung) : range->step;
        if (largest < CLEAR_RISE / 2) {
            break;
        }
    }
    return best;
}

bool fusion_terrain_descend(fusion_terrain *self, const double *direction, fusion_axis_range *range)
{
    range->step = 0;
    if (!(range->reach >= range->least && range->least > 0)) {
        return false;
    }
    double reach = ldexp(range->least, ilogb(range->reach / range->least));
    bool has_walls;
    double length = try_ladder(self, direction, reach, range, &has_walls);
    bool moved = length != 0;
    for (int moves = 0; moves < MOST_MOVES && length != 0; moves++) {
        move(self, length, direction, self->point);
        fusion_terrain_look(self);
        length = try_ladder(self, direction, fabs(length), range, &has_walls);
    }
    range->step = moved || has_walls ? range->step : 0;
    return moved;
}

/* By central differences. `rises` gets the sum of the rises both ways. */
static void measure_axes(fusion_terrain *self, double *gradient, double *rises)
{
    for (size_t i = 0; i < self->count; i++) {
        double step = self->axes[i].step;
        fusion_height above = step > 0 ? height_on_axis(self, step, i) : self->height;
        fusion_height below = step > 0 ? height_on_axis(self, -step, i) : self->height;
        gradient[i] = (above.value - below.value) / 2;
        rises[i] = above.value + below.value - 2 * self->height.value;
        for (size_t k = 0; k < FUSION_PARTS; k++) {
            double slope = (above.parts[k] - below.parts[k]) / 2 - gradient[i] / FUSION_PARTS;
            self->slopes[k][i] = step > 0 ? slope / step : 0;
        }
    }
}

static double mixed_difference(const fusion_terrain *self, size_t a, size_t b, const double *rises)
{
    double direction[FUSION_MAX_AXES] = {0};
    direction[a] = self->axes[a].step;
    direction[b] = self->axes[b].step;
    if (direction[a] == 0 || direction[b] == 0) {
        return 0;
    }
    double both = height_along(self, 1, direction).value + height_along(self, -1, direction).value;
    return (both - 2 * self->height.value - rises[a] - rises[b]) / 2;
}

/* Differences of a rough cost may leave a level direction curved downwards. This adds to the diagonal until every
 * direction curves upwards, and then as much again. */
static void make_positive(size_t n, double *curvature)
{
    double *factor = fusion_doubles(3 * n * n + 2 * n);
    bool is_positive = false;
    for (int doublings = 0; doublings < 64; doublings++) {
        for (size_t i = 0; i < n; i++) {
            curvature[i * n + i] += ldexp(LEAST_CURVATURE, doublings);
        }
        if (is_positive) {
            break;
        }
        fusion_factor_from_matrix(n, curvature, factor, factor + n * n);
        is_positive = true;
        for (size_t i = 0; i < n; i++) {
            is_positive &= factor[i * n + i] > 0;
        }
    }
    free(factor);
}

bool fusion_terrain_settle(fusion_terrain *self)
{
    size_t n = self->count;
    double gradient[FUSION_MAX_AXES]; /* these three are in units of the steps */
    double rises[FUSION_MAX_AXES];
    double *curvature = fusion_doubles(n * n);
    measure_axes(self, gradient, rises);
    for (size_t a = 0; a < n; a++) {
        curvature[a * n + a] = fmax(rises[a], 0);
        for (size_t b = 0; b < a; b++) {
            curvature[a * n + b] = curvature[b * n + a] = mixed_difference(self, a, b, rises);
        }
    }
    make_positive(n, curvature);
    fusion_invert_information(n, curvature, self->inverse);
    free(curvature);
    double newton[FUSION_MAX_AXES] = {0};
    double longest = 0;
    for (size_t a = 0; a < n; a++) {
        double steps = -fusion_dot(n, self->inverse + a * n, gradient);
        longest = fmax(longest, fabs(steps));
        newton[a] = steps * self->axes[a].step;
        for (size_t b = 0; b < n; b++) {
            self->inverse[a * n + b] *= self->axes[a].step * self->axes[b].step;
        }
    }
    /* within a step, the differences know better than the rough cost at a single point */
    for (int halvings = 0; halvings < 4; halvings++) {
        double length = ldexp(fmin(1, MOST_MOVES / longest), -halvings);
        fusion_height height = height_along(self, length, newton);
        double gain = self->height.value - height.value;
        if (gain > 0 || (longest < 1 && gain > -SETTLED_GAIN)) {
            move(self, length, newton, self->point);
            self->height = height;
            return gain > SETTLED_GAIN;
        }
    }
    return false;
}

/* The sum over the parts of (w' slope)^2, which is the variance of w' gradient. */
static double scatter(const fusion_terrain *self, const double *weights)
{
    double sum = 0;
    for (size_t k = 0; k < FUSION_PARTS; k++) {
        sum += pow(fusion_dot(self->count, weights, self->slopes[k]), 2);
    }
    return OVERLAP * sum;
}

double fusion_terrain_error(const fusion_terrain *self, const double *weights)
{
    size_t n = self->count;
    double column[FUSION_MAX_AXES];
    for (size_t i = 0; i < n; i++) {
        column[i] = fusion_dot(n, self->inverse + i * n, weights);
    }
    return sqrt(fmax(fusion_dot(n, weights, column), scatter(self, column)));
}

bool fusion_terrain_fixes(const fusion_terrain *self, size_t axis)
{
    const fusion_axis_range *range = &self->axes[axis];
    const double *column = self->inverse + axis * self->count;
    double distance = fmax(sqrt(2 * CLEAR_RISE * column[axis]), range->step);
    if (!(range->step > 0 && column[axis] > 0 && distance <= range->reach)) {
        return false;
    }
    double length = distance / column[axis];
    double rise =
        height_along(self, length, column).value + height_along(self, -length, column).value - 2 * self->height.value;
    return rise > CLEAR_RISE / 2; /* a quarter of what the curvature promises */
}

bool fusion_terrain_prefers(const fusion_terrain *self, const double *base, size_t axis, double value)
{
    double point[FUSION_MAX_AXES];
    fusion_copy(self->count, base, point);
    point[axis] = value;
    fusion_height with = self->height_at(self->context, point);
    point[axis] = 0;
    fusion_height without = self->height_at(self->context, point);
    return without.value - with.value > SIGNIFICANT_GAIN && agreement(&with, &without) > MOST_AGREE;
}
