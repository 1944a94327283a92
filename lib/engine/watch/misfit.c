#include "engine/watch/misfit.h"

#include "model/chi_square.h"
#include "model/evaluate.h"

#include <float.h>

#define MOST_OF_A_SAMPLE 9.0 /* so that outliers count for little */
#define RAISING_STRAIN 130.0 /* 20 samples that are far off, or some 200 at twice the stated noise */
#define FIRST_DEVIATIONS 6.0 /* chance gives this once in 1e9 tracks */
#define PRIOR_DEVIATIONS 5.0
#define START_SAMPLES 16

/* The value whose residual is largest beside its noise. */
static size_t worst_value(const fusion_watch *watch, const fusion_watched_sample *seen)
{
    size_t worst = 0;
    double most = 0;
    for (size_t i = 0; watch->sensor->value_count > 1 && i < watch->sensor->value_count; i++) {
        double size = fabs(seen->innovation->residuals[i]) / fusion_watch_deviation(watch, seen->values, i);
        worst = size > most ? i : worst;
        most = fmax(size, most);
    }
    return worst;
}

static double value_at(const fusion_watch *watch, const fusion_watched_sample *seen, size_t value, const double *state)
{
    fusion_point point = fusion_point_at(watch->system, state, seen->time);
    point.parameters = seen->values + watch->sensor->value_count;
    return fusion_expression_evaluate(watch->sensor->measures[value], &point, NULL);
}

/* Whether the prior itself rules the value out. Its spread is found by moving each state, and then all, by three
 * standard deviations, since a derivative says little over a vague prior. */
static bool prior_misses(const fusion_watch *watch, const fusion_watched_sample *seen, size_t value, double *expected)
{
    const fusion_system *system = watch->system;
    const fusion_space *space = &watch->sensor->space;
    size_t n = system->state_count;
    double variance = pow(fusion_watch_deviation(watch, seen->values, value), 2);
    double state[FUSION_MAX_STATES];
    *expected = value_at(watch, seen, value, system->initial);
    for (size_t moved = 0; moved < n + (watch->is_linear ? 0 : 1); moved++) {
        double most = 0;
        for (int side = -3; side <= 3; side += 6) {
            for (size_t i = 0; i < n; i++) {
                bool moves = i == moved || moved == n;
                state[i] = system->initial[i] + (moves ? side * sqrt(system->covariance[i * (n + 1)]) : 0);
            }
            most = fmax(most, fabs(value_at(watch, seen, value, state) - *expected) / 3);
        }
        variance += most * most;
    }
    return fabs(fusion_space_reduce(space, value, seen->values[value] - *expected)) > PRIOR_DEVIATIONS * sqrt(variance);
}

/* One sample may be an outlier. The next confirms it by missing on the same side, or by reading much the same. */
static bool confirms(const fusion_series *series, const fusion_watched_sample *seen)
{
    const fusion_innovation *innovation = seen->innovation;
    const fusion_symptom *doubted = &series->doubt.symptom;
    bool misses = innovation->nis > fusion_chi_square_bound(FIRST_DEVIATIONS / 2, innovation->degrees) &&
                  innovation->residuals[doubted->index] * series->doubt.residual > 0;
    bool agrees = fabs(seen->values[doubted->index] - doubted->figures[0]) < 0.5 * fabs(series->doubt.residual);
    return misses || (agrees && doubted->signs != 0);
}

/* If the first sample fits, the second and third test the prior of the rates. Under a nonlinear model they may miss by
 * the linearisation alone. A first sample that misses only the other sensors opens a doubt that accuses nothing. */
void fusion_misfit_note_first(fusion_watch *watch, fusion_series *series, uint64_t track, size_t rank,
                              const fusion_watched_sample *seen)
{
    const fusion_innovation *innovation = seen->innovation;
    fusion_symptom *doubted = &series->doubt.symptom;
    watch->starts += rank == 0 && !series->doubt.is_open ? 1 : 0;
    if (series->doubt.is_open && series->doubt.owner == track && rank > 0) {
        series->doubt.is_open = false;
        if (doubted->count > 0 && confirms(series, seen)) {
            watch->prior_signs = watch->tallies[FUSION_SYMPTOM_PRIOR].count == 0 ? doubted->signs : watch->prior_signs;
            fusion_watch_note(watch, FUSION_SYMPTOM_PRIOR, doubted->since, doubted->index, doubted->figures[0],
                              doubted->figures[1]);
        }
        return;
    }
    bool is_far = innovation->nis > fusion_chi_square_bound(FIRST_DEVIATIONS, innovation->degrees);
    if (rank > 1 || !(is_far || (rank == 0 && innovation->nis > fusion_chi_square_bound(3, innovation->degrees)))) {
        return;
    }
    size_t value = worst_value(watch, seen);
    double expected = seen->values[value] - innovation->residuals[value];
    bool accuses =
        is_far && (rank == 0 ? prior_misses(watch, seen, value, &expected) : watch->is_linear) && isfinite(expected);
    series->doubt.is_open = true;
    series->doubt.owner = track;
    series->doubt.residual = innovation->residuals[value];
    *doubted = (fusion_symptom){.signs = rank == 0 ? FUSION_SIGN_FROM_START : 0,
                                .index = value,
                                .since = seen->time,
                                .count = accuses ? 1 : 0,
                                .figures = {seen->values[value], expected}};
}

/* The spell is described as of its last sample at full strain, without the healthy ones that end it. */
static void describe_spell(fusion_watch *watch, fusion_time time)
{
    fusion_strain *strain = &watch->strain;
    fusion_symptom spell = strain->spell;
    spell.count = strain->samples;
    spell.figures[0] = fmin(strain->total / (double)strain->samples, DBL_MAX);
    spell.signs |= (double)strain->same_sign >= 0.85 * (double)strain->large ? FUSION_SIGN_ONE_SIDED : 0;
    spell.signs |= 2 * strain->refused > strain->samples ? FUSION_SIGN_SHUT_OUT : 0;
    strain->last_high = time;
    fusion_symptom *listed = fusion_symptoms_find_spell(&watch->spells, spell.kind, spell.since);
    if (listed != NULL) {
        *listed = spell;
    } else {
        fusion_symptoms_add_spell(&watch->spells, &spell);
        watch->changes++;
    }
}

static void begin_strain(fusion_watch *watch, fusion_symptom_kind kind, fusion_time time)
{
    uint32_t signs = watch->samples <= START_SAMPLES * (watch->series_mask + 1) ? FUSION_SIGN_FROM_START : 0;
    watch->strain = (fusion_strain){.spell = {kind, signs, .since = time, .until = FUSION_TIME_NEVER}};
}

static void add_strain(fusion_watch *watch, fusion_time time, double statistic)
{
    fusion_strain *strain = &watch->strain;
    strain->samples++;
    strain->total += statistic;
    strain->sum += (statistic < MOST_OF_A_SAMPLE ? statistic : MOST_OF_A_SAMPLE) - FUSION_STRAIN_ALLOWANCE;
    if (strain->sum >= RAISING_STRAIN) {
        strain->sum = RAISING_STRAIN;
        strain->is_raised = true;
        describe_spell(watch, time);
    } else if (strain->sum <= 0) {
        fusion_symptom *listed =
            strain->is_raised ? fusion_symptoms_find_spell(&watch->spells, strain->spell.kind, strain->spell.since)
                              : NULL;
        if (listed != NULL) {
            listed->until = strain->last_high;
            watch->changes++;
        }
        strain->sum = 0;
    }
}

static void note_large(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen)
{
    fusion_strain *strain = &watch->strain;
    size_t value = strain->spell.index = worst_value(watch, seen);
    double residual = seen->innovation->residuals[value];
    strain->same_sign += residual * series->values[value].residual > 0 ? 1 : 0;
    series->values[value].residual = residual;
    if (strain->large++ == 0 || value != strain->first_index) {
        strain->first_index = value;
        strain->first_value = seen->values[value];
    } else if (fabs(seen->values[value] - strain->first_value) >
               8 * fusion_watch_deviation(watch, seen->values, value)) {
        strain->spell.signs |= FUSION_SIGN_MOVING;
    }
    if (watch->sensor->space.kinds[value] == FUSION_LINE && fabs(fabs(residual) - 2 * M_PI) < 1 &&
        fabs(seen->values[value]) <= watch->limits[value] && watch->limits[value] < 3 * M_PI) {
        fusion_watch_note(watch, FUSION_SYMPTOM_UNWRAPPED, seen->time, value, residual, 0);
    }
}

void fusion_misfit_note(fusion_watch *watch, fusion_series *series, const fusion_watched_sample *seen)
{
    double statistic = seen->innovation->nis / (double)seen->innovation->degrees;
    if (watch->strain.sum == 0) {
        begin_strain(watch, FUSION_SYMPTOM_MISFIT, seen->time);
    }
    if (statistic > MOST_OF_A_SAMPLE / 2) {
        note_large(watch, series, seen);
    }
    watch->strain.refused += seen->innovation->accepted ? 0 : 1;
    add_strain(watch, seen->time, statistic);
}

void fusion_misfit_note_distance(fusion_watch *watch, fusion_time time, double statistic, bool is_refused)
{
    if (watch->strain.sum == 0) {
        begin_strain(watch, FUSION_SYMPTOM_APART, time);
        watch->strain.spell.signs |= FUSION_SIGN_MOVING;
    }
    watch->strain.refused += is_refused ? 1 : 0;
    add_strain(watch, time, statistic);
}

void fusion_misfit_forget(fusion_watch *watch, fusion_time since)
{
    fusion_symptoms *spells = &watch->spells;
    for (size_t i = spells->count; i-- > 0;) {
        const fusion_symptom *spell = &spells->at[i];
        if ((spell->kind == FUSION_SYMPTOM_MISFIT || spell->kind == FUSION_SYMPTOM_APART) && spell->since >= since) {
            spells->at[i] = spells->at[--spells->count];
            watch->changes++;
        }
    }
    watch->strain.sum = watch->strain.spell.since >= since ? 0 : watch->strain.sum;
}
