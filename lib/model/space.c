#include "model/space.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

void fusion_space_append(fusion_space *space, fusion_part_kind kind, size_t count)
{
    size_t numbers = kind == FUSION_ROTATION ? 4 * count : count;
    space->kinds = fusion_resize(space->kinds, space->mean_size + numbers, sizeof *space->kinds);
    for (size_t i = 0; i < numbers; i++) {
        space->kinds[space->mean_size++] = kind;
    }
    space->size += kind == FUSION_ROTATION ? 3 * count : count;
    space->angle_count += kind == FUSION_CIRCLE ? count : 0;
}

void fusion_space_append_space(fusion_space *space, const fusion_space *other)
{
    for (size_t i = 0; i < other->mean_size; i += other->kinds[i] == FUSION_ROTATION ? 4 : 1) {
        fusion_space_append(space, other->kinds[i], 1);
    }
}

void fusion_space_clear(fusion_space *space)
{
    free(space->kinds);
    *space = (fusion_space){0};
}

/* Hamilton's product. */
static void multiply(const double a[4], const double b[4], double product[4])
{
    product[0] = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3];
    product[1] = a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2];
    product[2] = a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1];
    product[3] = a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0];
}

/* q = q exp(scale v / 2) */
static void rotate_by(double q[4], double scale, const double v[3])
{
    double length = sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    double share = length > 0 ? sin(scale * length / 2) / length : 0;
    double product[4];
    multiply(q, (double[]){cos(scale * length / 2), share * v[0], share * v[1], share * v[2]}, product);
    double norm = hypot(hypot(product[0], product[1]), hypot(product[2], product[3]));
    for (size_t i = 0; i < 4; i++) {
        q[i] = product[i] / norm;
    }
}

/* v = 2 log(b^-1 a), the shorter way round */
static void rotation_between(const double a[4], const double b[4], double v[3])
{
    double q[4];
    multiply((double[]){b[0], -b[1], -b[2], -b[3]}, a, q);
    double length = sqrt(q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    double share = length > 0 ? copysign(2 * atan2(length, fabs(q[0])) / length, q[0]) : 0;
    for (size_t i = 0; i < 3; i++) {
        v[i] = share * q[1 + i];
    }
}

void fusion_space_add(const fusion_space *space, double *x, double scale, const double *correction)
{
    for (size_t i = 0; i < space->mean_size;) {
        if (space->kinds[i] == FUSION_ROTATION) {
            rotate_by(x + i, scale, correction);
            i += 4;
            correction += 3;
        } else {
            x[i++] += scale * *correction++;
        }
    }
}

double fusion_space_unwrap(const fusion_space *space, size_t index, double value, double near)
{
    return space->kinds[index] == FUSION_CIRCLE ? near + fusion_space_reduce(space, index, value - near) : value;
}

static void subtract(const fusion_space *space, const double *a, const double *b, bool wraps, double *difference)
{
    for (size_t i = 0; i < space->mean_size;) {
        if (space->kinds[i] == FUSION_ROTATION) {
            rotation_between(a + i, b + i, difference);
            i += 4;
            difference += 3;
        } else {
            *difference++ = wraps ? fusion_space_reduce(space, i, a[i] - b[i]) : a[i] - b[i];
            i++;
        }
    }
}

void fusion_space_subtract(const fusion_space *space, const double *a, const double *b, double *difference)
{
    subtract(space, a, b, true, difference);
}

void fusion_space_displacement(const fusion_space *space, const double *a, const double *b, double *difference)
{
    subtract(space, a, b, false, difference);
}
