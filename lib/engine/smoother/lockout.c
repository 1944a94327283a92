#include "engine/smoother/lockout.h"

#include "linalg/dense.h"

#define VAGUE 9.0 /* times the squares of the jump and of the recovered estimate's deviation */
#define CROSSINGS 4

/* What is known of a sensor. */
typedef struct {
    uint32_t
        kind; /* of its refused samples that fit the recovered path. One of another kind does not vouch for those */
    uint8_t others; /* samples that have passed since one of those; the kind may never have come before */
    bool followed;  /* its run of refusals began further back */
    bool awaited;   /* its last sample that passed lies further back */
    bool missed;    /* its next sample did not fit the recovered path */
} witness;

_Static_assert(sizeof(witness) == sizeof(double), "a witness takes the room of one number");

/* A lockout's numbers. */
typedef struct {
    double *jump; /* the smoothed state less the filter's */
    double *variances;
    double *point;
    witness *sensors;
} parts;

size_t fusion_lockout_bytes(const fusion_filter_layout *layout)
{
    size_t numbers = 2 * layout->space.size + layout->space.mean_size + layout->system->sensor_count;
    return sizeof(fusion_lockout) + numbers * sizeof(double);
}

static parts parts_of(const fusion_way_back *way)
{
    const fusion_space *space = &way->filter->layout.space;
    double *jump = way->lockout->numbers;
    double *point = jump + 2 * space->size;
    return (parts){jump, jump + space->size, point, (witness *)(point + space->mean_size)};
}

void fusion_lockout_notice(const fusion_way_back *way, const fusion_estimate *estimate, bool is_unsettled)
{
    fusion_lockout_phase phase = way->lockout->phase;
    if (phase != FUSION_LOCKOUT_NONE && phase != FUSION_LOCKOUT_SETTLING) {
        return;
    }
    parts own = parts_of(way);
    way->lockout->phase = is_unsettled ? FUSION_LOCKOUT_SETTLING : FUSION_LOCKOUT_NONE;
    for (size_t i = 0; is_unsettled && i < estimate->size; i++) {
        own.jump[i] = phase == FUSION_LOCKOUT_SETTLING ? own.jump[i] : 0;
        own.variances[i] = VAGUE * (pow(fusion_estimate_deviation(estimate, i), 2) + pow(own.jump[i], 2));
    }
}

void fusion_lockout_enter(const fusion_way_back *way, const fusion_estimate *recovered, size_t sensor)
{
    const fusion_filter_layout *layout = &way->filter->layout;
    parts own = parts_of(way);
    fusion_copy(layout->space.mean_size, recovered->mean, own.point);
    if (way->lockout->phase == FUSION_LOCKOUT_SETTLING) {
        fusion_space_add(&layout->space, own.point, 1, own.jump);
    }
    way->lockout->phase = FUSION_LOCKOUT_ENDING;
    for (size_t i = 0; i < layout->space.size; i++) {
        own.variances[i] = pow(fusion_estimate_deviation(recovered, i), 2);
    }
    memset(own.sensors, 0, layout->system->sensor_count * sizeof(witness));
    own.sensors[sensor] = (witness){.followed = true, .awaited = true};
}

/* Turns the forward filter's estimate into the smoothed one. Of the former, only the mean is read. */
static void smooth_after_jump(const fusion_way_back *way, fusion_estimate *estimate)
{
    const fusion_space *space = &way->filter->layout.space;
    size_t n = space->size;
    parts own = parts_of(way);
    if (way->lockout->phase == FUSION_LOCKOUT_ENDING) {
        way->lockout->phase = FUSION_LOCKOUT_JUMPED;
        fusion_space_subtract(space, own.point, estimate->mean, own.jump);
        for (size_t i = 0; i < n; i++) {
            own.variances[i] = VAGUE * (own.variances[i] + own.jump[i] * own.jump[i]);
        }
    }
    fusion_copy(space->mean_size, estimate->mean, own.point);
    fusion_space_add(space, estimate->mean, 1, own.jump);
    fusion_backward_unwrap(way->backward, way->likelihood, estimate->mean);
    fusion_zero(n * n, fusion_estimate_factor(estimate));
    for (size_t i = 0; i < n; i++) {
        fusion_estimate_factor(estimate)[i * n + i] = own.variances[i];
    }
    fusion_backward_combine(way->backward, way->likelihood, estimate);
    fusion_space_subtract(space, estimate->mean, own.point, own.jump);
}

void fusion_lockout_predict(const fusion_way_back *way, fusion_estimate *at, fusion_time epoch)
{
    if (way->lockout->phase != FUSION_LOCKOUT_ENDING) {
        fusion_space_add(&way->filter->layout.space, at->mean, 1, parts_of(way).jump);
    }
    fusion_backward_predict(way->backward, way->likelihood, at, epoch);
}

static bool passes(fusion_filter *filter, const fusion_estimate *estimate, size_t sensor, const double *sample)
{
    const fusion_measurement *measurement;
    fusion_innovation innovation = {0};
    if (fusion_linearise(filter->updater, estimate, sensor, sample, &measurement) == FUSION_OK) {
        double limit = filter->layout.system->sensors[sensor].gate_limits[measurement->observation.count];
        fusion_gate(filter->updater, estimate, &measurement->observation, NULL, limit, &innovation);
    }
    return innovation.accepted;
}

/* Returns whether the sample speaks against the recovered path. */
static bool hear(witness *own, const fusion_entry *entry, uint32_t kind, bool fits)
{
    bool refused = entry->verdict == FUSION_GATED;
    bool objects = !fits && own->missed && (!refused || own->followed);
    own->missed = !fits;
    if (refused && fits) {
        *own = (witness){kind, .followed = true, .awaited = true};
    } else if (!refused && kind == own->kind) {
        own->followed = false;
        own->awaited &= fits && ++own->others < CROSSINGS; /* it may have passed only where the two paths cross */
    } else if (!refused && ++own->others == UINT8_MAX) {
        own->followed = own->awaited = false;
    }
    own->followed &= !(refused && entry->opens_run);
    return objects;
}

/* Moves on to the next phase, once no sensor holds the lockout in this one. */
static void take_stock(const fusion_way_back *way, bool objects)
{
    const witness *all = parts_of(way).sensors;
    bool followed = false;
    bool awaited = false;
    for (size_t i = 0; i < way->filter->layout.system->sensor_count; i++) {
        followed |= all[i].followed;
        awaited |= all[i].awaited;
    }
    if (!awaited) {
        way->lockout->phase = FUSION_LOCKOUT_NONE;
        fusion_likelihood_forget(way->likelihood);
    } else if (objects || !followed) {
        way->lockout->phase = FUSION_LOCKOUT_UNSURE;
    }
}

void fusion_lockout_update(const fusion_way_back *way, fusion_estimate *at, const fusion_entry *entry)
{
    const double *sample = entry->numbers + way->filter->layout.space.mean_size;
    smooth_after_jump(way, at);
    bool settles = way->lockout->phase == FUSION_LOCKOUT_SETTLING;
    bool fits = settles ? entry->verdict == FUSION_USED : passes(way->filter, at, entry->sensor, sample);
    fusion_backward_update(way->backward, way->likelihood, at, entry->sensor, fits ? sample : NULL);
    if (entry->verdict != FUSION_FAILED && !settles) {
        uint32_t kind = fusion_sample_kind(&way->filter->layout.system->sensors[entry->sensor], sample);
        take_stock(way, hear(&parts_of(way).sensors[entry->sensor], entry, kind, fits));
    }
    if (way->lockout->phase == FUSION_LOCKOUT_NONE) { /* this sample came before the jump */
        fusion_entry_unpack(entry, &way->filter->layout.space, at);
        fusion_backward_update(way->backward, way->likelihood, at, entry->sensor, sample);
    }
}

void fusion_lockout_combine(const fusion_way_back *way, fusion_estimate *estimate)
{
    size_t n = estimate->size;
    parts own = parts_of(way);
    if (way->lockout->phase != FUSION_LOCKOUT_UNSURE) {
        smooth_after_jump(way, estimate);
        return;
    }
    fusion_estimate_copy(estimate, way->spare);
    smooth_after_jump(way, way->spare);
    for (size_t i = 0; i < n; i++) {
        double variance = pow(own.jump[i], 2) + pow(fusion_estimate_deviation(way->spare, i), 2);
        fusion_zero(n, own.point);
        own.point[i] = 1;
        fusion_factor_add(n, fusion_estimate_factor(estimate), variance, own.point);
    }
}
