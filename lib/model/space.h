/* The space that a state, or a sensor's values, lie in: a product of lines, circles and rotations.
 *
 * A point has `mean_size` numbers. A correction to it, a difference of two points, and a row of its covariance have
 * `size`, which is smaller by one for each rotation. All arithmetic that depends on the kind of a part is here. */
#ifndef FUSION_MODEL_SPACE_H
#define FUSION_MODEL_SPACE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

typedef enum {
    FUSION_LINE,
    FUSION_CIRCLE,   /* an angle, in radians */
    FUSION_ROTATION, /* a unit quaternion, w first. Its correction is a rotation vector in the body's axes */
} fusion_part_kind;

/* Starts as zeros, which is the space without parts. */
typedef struct {
    size_t mean_size;
    size_t size;
    size_t angle_count;
    fusion_part_kind *kinds; /* per number of a point, so four times for a rotation */
} fusion_space;

void fusion_space_append(fusion_space *space, fusion_part_kind kind, size_t count);
void fusion_space_append_space(fusion_space *space, const fusion_space *other);
void fusion_space_clear(fusion_space *space);

/* Whether a correction is simply added, number by number. */
static inline bool fusion_space_is_flat(const fusion_space *space)
{
    return space->mean_size == space->size;
}

/* x = x [+] scale * correction. Angles are not wrapped, so that several corrections can add up to more than a turn. */
void fusion_space_add(const fusion_space *space, double *x, double scale, const double *correction);

/* difference = a [-] b: the smallest correction that takes b to a. */
void fusion_space_subtract(const fusion_space *space, const double *a, const double *b, double *difference);

/* The same with whole turns kept, for an `a` that was reached from `b` without wrapping. */
void fusion_space_displacement(const fusion_space *space, const double *a, const double *b, double *difference);

/* For one number that is on a line or a circle: the equivalent that is nearest to 0. */
static inline double fusion_space_reduce(const fusion_space *space, size_t index, double value)
{
    return space->kinds[index] == FUSION_CIRCLE && fabs(value) > M_PI ? remainder(value, 2 * M_PI) : value;
}

/* Brings a point's angles into [-pi, pi]. */
static inline void fusion_space_wrap(const fusion_space *space, double *x)
{
    for (size_t i = 0; space->angle_count > 0 && i < space->mean_size; i++) {
        x[i] = fusion_space_reduce(space, i, x[i]);
    }
}

/* For one such number, the equivalent that is nearest to another. */
double fusion_space_unwrap(const fusion_space *space, size_t index, double value, double near);

#endif
