/* What a watch remembers, which its detectors work on. None of it is stored: after a restart they look anew. */
#ifndef FUSION_ENGINE_WATCH_STATE_H
#define FUSION_ENGINE_WATCH_STATE_H

#include "engine/watch/symptom.h"
#include "filter/innovation.h"

/* One sample as a watch sees it. All of it is borrowed. */
typedef struct {
    fusion_time time;
    const double *values;
    const fusion_innovation *innovation; /* NULL if the update failed */
} fusion_watched_sample;

/* How often something has happened. Starts as zeros. */
typedef struct {
    uint64_t count;
    uint64_t last_sample; /* its number among the sensor's */
    fusion_time first;
    fusion_time last;
    size_t index; /* these two as for a symptom */
    double figures[2];
} fusion_watch_tally;

typedef struct {
    double last;
    double residual;   /* the last of those that were large */
    uint64_t run;      /* how often `last` has come again */
    uint64_t repeats;  /* the same, in all runs that are over */
    fusion_time since; /* when the run began */
    bool is_frozen;
} fusion_value_history;

/* One track's samples. */
typedef struct {
    uint64_t owner; /* the hash of its name */
    uint64_t samples;
    fusion_time last;
    bool in_run;      /* some value is */
    uint64_t row_run; /* how often the whole last sample has come again, under new times */
    uint64_t last_row_run;
    fusion_value_history *values; /* and then the parameters */
    /* A first sample that the next one may confirm to contradict the prior. Its track need not own the series. */
    struct {
        bool is_open;
        uint64_t owner;
        fusion_symptom symptom;
        double residual;
    } doubt;
} fusion_series;

/* The sum of what a statistic has been above its allowance, which falls back to 0 on healthy data (Page's CUSUM). */
typedef struct {
    double sum;
    fusion_symptom spell; /* since the sum was 0; its first figure is the statistic's sum */
    bool is_raised;
    uint64_t samples;
    uint64_t refused;
    uint64_t large;
    uint64_t same_sign;
    size_t first_index;
    double first_value;
    double total;
    fusion_time last_high;
} fusion_strain;

typedef struct {
    const fusion_system *system;
    const fusion_sensor *sensor;
    fusion_time idle; /* after which a track gives up its series */
    size_t series_mask;
    fusion_series *series;
    double *limits; /* per number of a sample: beyond this it may be in degrees, or far from the origin */
    double *steps;  /* per value: the smallest change after a run of the whole sample */
    size_t size;    /* of a sample */
    uint64_t samples;
    uint64_t changes; /* of the spells */
    fusion_symptoms spells;
    fusion_strain strain;
    fusion_watch_tally tallies[FUSION_SYMPTOM_KINDS];
    struct {
        uint64_t wild; /* of the angles beyond a turn: those that fit badly */
        bool begins_beyond;
        bool exceeds_degrees;
    } angles;
    struct {
        uint64_t others_of_one_time; /* samples that differ from the one before, at its time */
        uint64_t unchanged;          /* and those that do not, at a new time */
        uint64_t in_runs;
        uint64_t regular; /* runs that are as long as the one before */
        uint64_t fine;    /* and those that end in a change well above the smallest */
    } rows;
    uint64_t far_in_a_row;
    uint64_t starts; /* of tracks whose first samples there was room to judge */
    uint32_t prior_signs;
    uint64_t lockouts; /* refusals that a wrong prior may account for, until the gate reopens */
    bool is_linear;    /* the system */
    bool has_position_parameters;
} fusion_watch;

static inline void fusion_watch_count(fusion_watch *watch, fusion_symptom_kind kind, fusion_time time)
{
    fusion_watch_tally *tally = &watch->tallies[kind];
    tally->first = tally->count++ == 0 ? time : tally->first;
    tally->last = time;
    tally->last_sample = watch->samples;
}

/* The same, and keeps the first one's figures. */
static inline void fusion_watch_note(fusion_watch *watch, fusion_symptom_kind kind, fusion_time time, size_t index,
                                     double first, double second)
{
    if (watch->tallies[kind].count == 0) {
        watch->tallies[kind] = (fusion_watch_tally){.index = index, .figures = {first, second}};
    }
    fusion_watch_count(watch, kind, time);
}

/* The standard deviation of a value's noise in this sample. */
static inline double fusion_watch_deviation(const fusion_watch *watch, const double *sample, size_t value)
{
    const fusion_sensor *sensor = watch->sensor;
    return sqrt(sensor->row_noise.varies ? fusion_sample_variance(sensor, sample, value)
                                         : sensor->noise.covariance[value * (sensor->value_count + 1)]);
}

#endif
