/* The least of a cost that has no derivatives, and how well the data fix it.
 *
 * A delay changes the order of the samples, and under a discrete model it moves in whole steps. So this works with
 * differences over distances at which the cost has clearly risen. */
#ifndef FUSION_TUNE_TERRAIN_H
#define FUSION_TUNE_TERRAIN_H

#include "tune/likelihood.h"

#define FUSION_MAX_AXES 64

typedef struct {
    double value; /* minus a log-likelihood */
    double parts[FUSION_PARTS];
} fusion_height;

typedef struct {
    double reach;  /* the longest move that is tried; 0 to hold it */
    double least;  /* and the shortest */
    bool is_whole; /* it takes only multiples of `least` */
    /* results */
    double step; /* over which the cost clearly rises both ways; 0 if the data don't fix it */
} fusion_axis_range;

/* The caller sets the first four, and zeros the rest. */
typedef struct {
    void *context;
    fusion_height (*height_at)(void *context, const double *point);
    size_t count;
    fusion_axis_range axes[FUSION_MAX_AXES];
    double point[FUSION_MAX_AXES];
    fusion_height height;
    /* by the last fusion_terrain_settle */
    double inverse[FUSION_MAX_AXES * FUSION_MAX_AXES]; /* of the curvature; count x count */
    double slopes[FUSION_PARTS][FUSION_MAX_AXES];      /* of each part, less their mean */
} fusion_terrain;

/* After the cost or the point was changed from outside. */
void fusion_terrain_look(fusion_terrain *self);

/* Moves along a direction into the nearest valley, and sets the range's `step`. Returns whether it moved. */
bool fusion_terrain_descend(fusion_terrain *self, const double *direction, fusion_axis_range *range);

/* A Newton step along the axes that have a `step`. Returns whether that gained much. */
bool fusion_terrain_settle(fusion_terrain *self);

/* These two follow that. The standard error of a weighted sum of the axes: by the curvature, or by how much the
 * parts of the recording disagree, whichever is larger. */
double fusion_terrain_error(const fusion_terrain *self, const double *weights);

/* Whether the cost rises along an axis even if the others make up for it as well as they can. */
bool fusion_terrain_fixes(const fusion_terrain *self, size_t axis);

/* Whether most of the recording clearly prefers this axis at `value` to 0, with the others as in `base`. */
bool fusion_terrain_prefers(const fusion_terrain *self, const double *base, size_t axis, double value);

#endif
