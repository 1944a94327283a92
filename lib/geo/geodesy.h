/* One east-north-up frame, tangent to the WGS 84 ellipsoid at an origin. */
#ifndef FUSION_GEO_GEODESY_H
#define FUSION_GEO_GEODESY_H

#include <stdbool.h>

typedef struct {
    double latitude; /* degrees */
    double longitude;
    double height; /* m above the ellipsoid; NaN if unknown */
} fusion_geodetic;

typedef struct {
    fusion_geodetic origin;
    double centre[3];  /* the origin, from the Earth's centre */
    double axes[3][3]; /* east, north and up, a row each */
} fusion_frame;

/* Longitudes may run from -180 or from 0. */
bool fusion_geodetic_valid(fusion_geodetic point);

fusion_frame fusion_frame_at(fusion_geodetic origin);

/* East, north and up in m. A point of unknown height is taken at the origin's, and its `up` is NaN. */
void fusion_frame_local(const fusion_frame *frame, fusion_geodetic point, double local[3]);

/* The inverse: where `up` is NaN, it finds the point at the origin's height, and gives the height as NaN. */
fusion_geodetic fusion_frame_geodetic(const fusion_frame *frame, const double local[3]);

/* Turns a level vector from the east and north of a point to those of the frame. */
void fusion_frame_turn(const fusion_frame *frame, fusion_geodetic point, double vector[2]);

#endif
