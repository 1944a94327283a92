/* What tuning may change in a system, as a vector that is 0 for the system as given.
 *
 * A variance is multiplied by exp(entry), and its covariances so that the correlations stay. A tap grows by its entry
 * times fusion_tap_unit, at the expense of the window's newest tap, so that the window keeps its sum. */
#ifndef FUSION_TUNE_UNKNOWNS_H
#define FUSION_TUNE_UNKNOWNS_H

#include "model/system.h"

/* In place of a sensor's index. */
#define FUSION_THE_MODEL SIZE_MAX

typedef struct {
    size_t owner; /* a sensor, or FUSION_THE_MODEL */
    size_t index; /* of the value, the noise term or the tap */
    bool is_tap;
} fusion_unknown;

typedef struct {
    const fusion_system *system; /* borrowed */
    size_t count;
    fusion_unknown *items; /* the model's first; the taps of one window are neighbours */
} fusion_unknowns;

/* Each variance other than 0 that is the same in every row, and with `windows` the taps. Release `items` with free().
 */
fusion_unknowns fusion_unknowns_of(const fusion_system *system, bool windows);

static inline const fusion_noise *fusion_noise_of(const fusion_system *system, size_t owner)
{
    return owner == FUSION_THE_MODEL ? &system->dynamics.noise : &system->sensors[owner].noise;
}

/* Half the mean size of the taps. */
double fusion_tap_unit(const fusion_sensor *sensor);

/* The system at a point, without gates. It borrows all that it does not change. */
fusion_system *fusion_variant_new(const fusion_unknowns *unknowns, const double *point);
void fusion_variant_destroy(fusion_system *variant);

#endif
