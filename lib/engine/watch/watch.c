#include "engine/watch/watch.h"

#include "base/memory.h"
#include "engine/watch/runs.h"
#include "model/structure.h"

#include <stdlib.h>

#define WATCHED_TRACKS 32 /* for runs; a power of two */
#define BEYOND_A_TURN (2 * M_PI + 0.5)
#define FAR 100e3 /* m; the ground is then 800 m below the frame's plane */
#define LEAST_FAR_SAMPLES 3
#define LOCKOUT_SAMPLES 10 /* filter/recovery.h ends one within so many, and this time */
#define LOCKOUT_TIME (3 * FUSION_SECOND)
#define RECENT_SAMPLES 200 /* what has not happened for so many no longer holds */

void fusion_watch_init(fusion_watch *watch, const fusion_setup *setup, size_t sensor, bool is_linear)
{
    const fusion_sensor *model = &setup->system->sensors[sensor];
    size_t size = fusion_sample_size(model);
    size_t count = setup->tracks.enabled ? WATCHED_TRACKS : 1;
    *watch = (fusion_watch){setup->system,
                            model,
                            setup->tracks.idle,
                            count - 1,
                            fusion_alloc(count, sizeof(fusion_series)),
                            fusion_doubles(size),
                            fusion_doubles(size),
                            .size = size,
                            .is_linear = is_linear};
    fusion_value_history *values = fusion_alloc(count * size, sizeof *values);
    for (size_t i = 0; i < count; i++) {
        watch->series[i].values = values + i * size;
    }
    for (size_t i = 0; i < size; i++) {
        bool is_position = i + 1 == model->position_at[0] || i + 1 == model->position_at[1];
        bool is_angle = i < model->value_count && fusion_value_is_in_radians(model, i);
        watch->limits[i] = is_angle ? BEYOND_A_TURN : (is_position ? FAR / M_SQRT2 : INFINITY);
        watch->steps[i] = INFINITY;
        watch->has_position_parameters |= is_position && i >= model->value_count;
    }
}

void fusion_watch_clear(fusion_watch *watch)
{
    free(watch->series[0].values);
    free(watch->series);
    free(watch->limits);
    free(watch->steps);
}

/* Radians may run on past a turn, as a gyro's do. But then they fit. Degrees may fit too, if the noise is given
 * in degrees, and are then told by beginning beyond a turn with a noise that would be large for radians. */
static void note_beyond_a_turn(fusion_watch *watch, const fusion_watched_sample *seen, size_t value)
{
    const fusion_innovation *innovation = seen->innovation;
    double deviation = fusion_watch_deviation(watch, seen->values, value);
    fusion_watch_note(watch, FUSION_SYMPTOM_DEGREES, seen->time, value, seen->values[value], 0);
    if (innovation != NULL) {
        double miss = fabs(innovation->residuals[value]);
        watch->angles.wild += miss > 1 || (miss > 3 * deviation && innovation->nis > 9) ? 1 : 0;
    }
    watch->angles.begins_beyond |= watch->samples == 1 && deviation >= 0.1;
    watch->angles.exceeds_degrees |= fabs(seen->values[value]) > 720;
}

static void note_position(fusion_watch *watch, const fusion_watched_sample *seen)
{
    const size_t *at = watch->sensor->position_at;
    double east = at[0] > 0 && !isnan(seen->values[at[0] - 1]) ? seen->values[at[0] - 1] : 0;
    double north = at[1] > 0 && !isnan(seen->values[at[1] - 1]) ? seen->values[at[1] - 1] : 0;
    if (hypot(east, north) > FAR) {
        bool follows = watch->tallies[FUSION_SYMPTOM_FAR].last_sample + 1 == watch->samples;
        watch->far_in_a_row = watch->far_in_a_row >= LEAST_FAR_SAMPLES || follows ? watch->far_in_a_row + 1 : 1;
        watch->tallies[FUSION_SYMPTOM_FAR].count *= watch->far_in_a_row > 1 ? 1 : 0; /* a stray fix is forgotten */
        fusion_watch_note(watch, FUSION_SYMPTOM_FAR, seen->time, 0, east, north);
    }
}

static void note_beyond_limits(fusion_watch *watch, const fusion_watched_sample *seen)
{
    bool is_far = false;
    for (size_t i = 0; i < fusion_sample_size(watch->sensor); i++) {
        if (fabs(seen->values[i]) > watch->limits[i] && watch->limits[i] == BEYOND_A_TURN) {
            note_beyond_a_turn(watch, seen, i);
        } else {
            is_far |= fabs(seen->values[i]) > watch->limits[i];
        }
    }
    if (is_far) {
        note_position(watch, seen);
    }
}

/* A track keeps its series until it is idle. Returns whether this one has it. */
static bool take_series(fusion_watch *watch, fusion_series *series, const fusion_track *track, fusion_time time)
{
    if (series->samples > 0 && time - series->last <= watch->idle) {
        return false;
    }
    fusion_runs_end(watch, series);
    memset(series->values, 0, fusion_sample_size(watch->sensor) * sizeof *series->values);
    *series = (fusion_series){track->hash, .values = series->values, .doubt = series->doubt};
    return true;
}

void fusion_watch_closely(fusion_watch *watch, const fusion_track *track, size_t rank,
                          const fusion_watched_sample *seen)
{
    fusion_series *series = &watch->series[track->hash & watch->series_mask];
    size_t size = watch->size;
    bool is_beyond = false;
    bool is_in_run = series->in_run || seen->time == series->last;
    watch->samples++;
    for (size_t i = 0; i < size; i++) {
        is_beyond |= fabs(seen->values[i]) > watch->limits[i];
        is_in_run |= i < watch->sensor->value_count && seen->values[i] == series->values[i].last;
    }
    if (is_beyond) {
        note_beyond_limits(watch, seen);
    }
    if (series->owner == track->hash || take_series(watch, series, track, seen->time)) {
        if (is_in_run) {
            fusion_runs_note(watch, series, seen);
        }
        for (size_t i = 0; i < size; i++) {
            series->values[i].last = seen->values[i];
        }
        series->last = seen->time;
        series->samples++;
    }
    const fusion_innovation *innovation = seen->innovation;
    if (innovation == NULL) {
        return;
    }
    if (!innovation->accepted) {
        fusion_watch_refusal(watch, seen->time);
        bool is_early = track->born != FUSION_TIME_NONE && seen->time - track->born < LOCKOUT_TIME;
        watch->lockouts += rank == 0 ? LOCKOUT_SAMPLES : (is_early ? 1 : 0);
    }
    if (rank < FUSION_FIRST_SAMPLES) {
        fusion_misfit_note_first(watch, series, track->hash, rank, seen);
    } else if (watch->strain.sum > 0 || innovation->nis > FUSION_STRAIN_ALLOWANCE * (double)innovation->degrees) {
        fusion_misfit_note(watch, series, seen);
    }
}

/* The largest d^2 / (P + P_node) of any state. A node's error may last for good, so only four deviations add strain. */
static double distance_between(const fusion_system *system, const double *packed, const fusion_estimate *fused)
{
    const double *triangle = packed + system->core.mean_size;
    double difference[FUSION_MAX_STATES];
    double most = 0;
    fusion_space_subtract(&system->space, packed, fused->mean, difference);
    for (size_t i = 0; i < system->space.size; i++) {
        const double *row = triangle + fusion_triangle_size(i);
        double square = difference[i] * difference[i];
        if (square > most * row[i]) { /* D is at most P */
            double variance = row[i] + pow(fusion_estimate_deviation(fused, i), 2);
            for (size_t k = 0; k < i; k++) {
                variance += row[k] * row[k] * triangle[fusion_triangle_size(k + 1) - 1];
            }
            most = variance > 0 ? fmax(most, square / variance) : most;
        }
    }
    return most * FUSION_STRAIN_ALLOWANCE / 16;
}

void fusion_watch_estimate(fusion_watch *watch, fusion_time time, const double *packed, const fusion_estimate *fused,
                           bool is_refused)
{
    watch->samples++;
    if (fused != NULL && (watch->strain.sum > 0 || watch->samples % 8 == 0)) { /* an estimate moves slowly */
        fusion_misfit_note_distance(watch, time, distance_between(watch->system, packed, fused), is_refused);
    }
}

void fusion_watch_refusal(fusion_watch *watch, fusion_time time)
{
    fusion_watch_count(watch, FUSION_SYMPTOM_REFUSED, time);
}

static void note_rival(fusion_watch *watch, const fusion_ruling *ruling)
{
    double difference[FUSION_MAX_STATES];
    size_t worst = 0;
    double most = 0;
    fusion_space_subtract(&watch->system->space, ruling->rival, ruling->estimate->mean, difference);
    for (size_t i = 0; i < watch->system->state_count; i++) {
        double size = fabs(difference[i]) / fusion_estimate_deviation(ruling->estimate, i);
        worst = size > most ? i : worst;
        most = fmax(size, most);
    }
    fusion_watch_note(watch, FUSION_SYMPTOM_AMBIGUOUS, ruling->epoch, worst, ruling->estimate->mean[worst],
                      ruling->rival[worst]);
}

void fusion_watch_notice(fusion_watch *watch, const fusion_notice *notice)
{
    if (notice->kind == FUSION_NOTICE_FAILED) {
        fusion_watch_note(watch, FUSION_SYMPTOM_FAILED, notice->time, 0, notice->status, 0);
    } else if (notice->kind == FUSION_NOTICE_AMBIGUOUS) {
        note_rival(watch, notice->ruling);
    } else if (notice->kind == FUSION_NOTICE_RECOVERED) {
        watch->tallies[FUSION_SYMPTOM_RECOVERED].count = 0; /* the latest is the news */
        fusion_watch_count(watch, FUSION_SYMPTOM_RECOVERED, notice->time);
    }
}

static bool refuses_too_many(const fusion_watch *watch, double refusals)
{
    return refusals >= 20 + (1.1 - watch->sensor->gate) * (double)watch->samples;
}

/* Whether the excess lies in lockouts at the tracks' starts, and these have ended. */
static bool were_first_refusals(const fusion_watch *watch)
{
    double refusals = (double)watch->tallies[FUSION_SYMPTOM_REFUSED].count;
    return refusals < 0.9 * (double)watch->samples && !refuses_too_many(watch, refusals - (double)watch->lockouts);
}

/* Whether a tally is beyond what a healthy sensor gives. */
static bool is_telling(const fusion_watch *watch, fusion_symptom_kind kind)
{
    double count = (double)watch->tallies[kind].count;
    switch (kind) {
    case FUSION_SYMPTOM_DEGREES:
        return (watch->angles.wild >= 3 && 3 * (double)watch->angles.wild >= count) ||
               (watch->angles.begins_beyond && !watch->angles.exceeds_degrees && count >= 3);
    case FUSION_SYMPTOM_FAR:
        return watch->far_in_a_row >= LEAST_FAR_SAMPLES;
    case FUSION_SYMPTOM_REPEATS:
        return fusion_rows_repeat(watch);
    case FUSION_SYMPTOM_HELD:
        return fusion_rows_are_held(watch);
    case FUSION_SYMPTOM_REFUSED:
        return refuses_too_many(watch, count);
    case FUSION_SYMPTOM_UNWRAPPED:
        return count >= 2;
    case FUSION_SYMPTOM_PRIOR: /* among many tracks, some begin with two outliers */
        return count > 0 && count >= 0.02 * (double)watch->starts;
    default:
        return count > 0;
    }
}

void fusion_watch_symptoms(const fusion_watch *watch, fusion_symptoms *list)
{
    list->count = watch->spells.count;
    memcpy(list->at, watch->spells.at, list->count * sizeof *list->at);
    for (fusion_symptom_kind kind = 0; kind < FUSION_SYMPTOM_KINDS; kind++) {
        const fusion_watch_tally *tally = &watch->tallies[kind];
        if (!is_telling(watch, kind)) {
            continue;
        }
        bool lasts =
            kind == FUSION_SYMPTOM_PRIOR || kind == FUSION_SYMPTOM_AMBIGUOUS || kind == FUSION_SYMPTOM_UNWRAPPED;
        bool holds = lasts || watch->samples - tally->last_sample <= RECENT_SAMPLES;
        fusion_symptom *symptom = &list->at[list->count++];
        *symptom = (fusion_symptom){kind,
                                    0,
                                    tally->index,
                                    tally->first,
                                    holds ? FUSION_TIME_NEVER : tally->last,
                                    tally->count,
                                    {tally->figures[0], tally->figures[1]}};
        if (kind == FUSION_SYMPTOM_REPEATS) {
            symptom->figures[0] = (double)watch->samples;
        } else if (kind == FUSION_SYMPTOM_REFUSED) {
            symptom->figures[0] = (double)watch->samples;
            symptom->signs = were_first_refusals(watch) ? FUSION_SIGN_FROM_START : 0;
        } else if (kind == FUSION_SYMPTOM_PRIOR) {
            symptom->signs = watch->prior_signs;
        } else if (kind == FUSION_SYMPTOM_HELD) {
            symptom->figures[0] = (double)watch->rows.in_runs / (double)tally->count;
        }
    }
}
