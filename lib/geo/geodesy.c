#include "geo/geodesy.h"

#include "linalg/dense.h"

#include <math.h>

#define RADIUS 6378137.0 /* of the equator, m */
#define FLATTENING (1 / 298.257223563)
#define ECCENTRICITY_SQUARED (FLATTENING * (2 - FLATTENING))
#define DEGREE (M_PI / 180)
#define MAX_HEIGHT 1e9
#define MAX_ROUNDS 20

bool fusion_geodetic_valid(fusion_geodetic point)
{
    return fabs(point.latitude) <= 90 && point.longitude >= -180 && point.longitude <= 360 &&
           !(fabs(point.height) > MAX_HEIGHT);
}

/* N, the length of the normal from the surface to the axis. */
static double normal_length(double sine)
{
    return RADIUS / sqrt(1 - ECCENTRICITY_SQUARED * sine * sine);
}

static void to_cartesian(fusion_geodetic point, double position[3])
{
    double sine = sin(point.latitude * DEGREE);
    double normal = normal_length(sine);
    double from_axis = (normal + point.height) * cos(point.latitude * DEGREE);
    position[0] = from_axis * cos(point.longitude * DEGREE);
    position[1] = from_axis * sin(point.longitude * DEGREE);
    position[2] = (normal * (1 - ECCENTRICITY_SQUARED) + point.height) * sine;
}

/* tan(latitude) = (z + e^2 N sin(latitude)) / p. Each round gains two digits, also at the poles. */
static fusion_geodetic from_cartesian(const double position[3])
{
    double from_axis = hypot(position[0], position[1]);
    double latitude = atan2(position[2], from_axis * (1 - ECCENTRICITY_SQUARED));
    double before = INFINITY;
    for (int round = 0; round < MAX_ROUNDS && fabs(latitude - before) > 1e-15; round++) {
        double sine = sin(latitude);
        before = latitude;
        latitude = atan2(position[2] + ECCENTRICITY_SQUARED * normal_length(sine) * sine, from_axis);
    }
    double sine = sin(latitude);
    double height = from_axis * cos(latitude) + position[2] * sine - RADIUS * RADIUS / normal_length(sine);
    return (fusion_geodetic){latitude / DEGREE, atan2(position[1], position[0]) / DEGREE, height};
}

fusion_frame fusion_frame_at(fusion_geodetic origin)
{
    double sin_lat = sin(origin.latitude * DEGREE);
    double cos_lat = cos(origin.latitude * DEGREE);
    double sin_lon = sin(origin.longitude * DEGREE);
    double cos_lon = cos(origin.longitude * DEGREE);
    fusion_frame frame = {origin, .axes = {{-sin_lon, cos_lon, 0},
                                           {-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat},
                                           {cos_lat * cos_lon, cos_lat * sin_lon, sin_lat}}};
    to_cartesian(origin, frame.centre);
    return frame;
}

void fusion_frame_local(const fusion_frame *frame, fusion_geodetic point, double local[3])
{
    bool has_height = !isnan(point.height);
    double offset[3];
    point.height = has_height ? point.height : frame->origin.height;
    to_cartesian(point, offset);
    fusion_add_scaled(3, -1, frame->centre, offset);
    for (int i = 0; i < 3; i++) {
        local[i] = fusion_dot(3, frame->axes[i], offset);
    }
    local[2] = has_height ? local[2] : NAN;
}

static fusion_geodetic point_at(const fusion_frame *frame, double east, double north, double up)
{
    double position[3];
    for (int i = 0; i < 3; i++) {
        position[i] = frame->centre[i] + east * frame->axes[0][i] + north * frame->axes[1][i] + up * frame->axes[2][i];
    }
    return from_cartesian(position);
}

fusion_geodetic fusion_frame_geodetic(const fusion_frame *frame, const double local[3])
{
    if (!isnan(local[2])) {
        return point_at(frame, local[0], local[1], local[2]);
    }
    double up = 0;
    fusion_geodetic point = point_at(frame, local[0], local[1], up);
    for (int round = 0; round < MAX_ROUNDS && fabs(point.height - frame->origin.height) > 1e-8; round++) {
        up -= point.height - frame->origin.height;
        point = point_at(frame, local[0], local[1], up);
    }
    point.height = NAN;
    return point;
}

void fusion_frame_turn(const fusion_frame *frame, fusion_geodetic point, double vector[2])
{
    fusion_frame there = fusion_frame_at(point);
    double direction[3] = {0};
    fusion_add_scaled(3, vector[0], there.axes[0], direction);
    fusion_add_scaled(3, vector[1], there.axes[1], direction);
    vector[0] = fusion_dot(3, frame->axes[0], direction);
    vector[1] = fusion_dot(3, frame->axes[1], direction);
}
