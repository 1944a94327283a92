#include "filter/start.h"

#include "base/memory.h"
#include "model/chi_square.h"
#include "model/curvature.h"

#include <float.h>
#include <stdlib.h>

#define LARGEST_ESTIMATE 256 /* entries */
#define MOST_FITS 32
#define NEEDLESS_FIT 5      /* counts as so many more: the misfit lies in the noise levels, not in the start */
#define FIRST_REVIEW 32     /* samples */
#define CLOSE_RIVAL 30.0    /* a solution whose misfit is within this of the best may yet win */
#define SUSPECT 3.5         /* standard deviations */
#define CLEARLY_BETTER 12.0 /* in misfit: odds of 400 to 1 */
#define SETTLING_CHECKS 8   /* samples between two looks at the curvature */

struct fusion_starter {
    fusion_filter *filter;
    size_t sensors;
    fusion_kept_samples empty;
    fusion_start_fitter *fitter;
};

fusion_starter *fusion_starter_new(fusion_filter *filter, size_t sensors)
{
    const fusion_system *system = filter->layout.system;
    if (!fusion_starts_from_data(system) || filter->layout.space.size > LARGEST_ESTIMATE) {
        return NULL;
    }
    size_t width = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (sensors == FUSION_ALL_SENSORS || sensors == i) {
            width = fusion_max_size(width, fusion_sample_size(&system->sensors[i]));
        }
    }
    fusion_starter *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_starter){filter, sensors, .empty = fusion_kept_empty(width)};
    self->fitter = fusion_start_fitter_new(filter, self->empty.room);
    return self;
}

void fusion_starter_destroy(fusion_starter *self)
{
    if (self != NULL) {
        fusion_start_fitter_destroy(self->fitter);
        free(self);
    }
}

size_t fusion_start_bytes(const fusion_starter *self)
{
    return offsetof(fusion_start_memory, kept) + fusion_kept_bytes(&self->empty, self->empty.room);
}

void fusion_start_open(const fusion_starter *self, fusion_start_memory *memory)
{
    *memory = (fusion_start_memory){FUSION_TIME_NONE, FUSION_TIME_NONE, .next_review = FIRST_REVIEW, .open = true,
                                    .kept = self->empty};
}

static float as_misfit(const fusion_sensor *sensor, double nis)
{
    return isfinite(nis) ? (float)fmin(fusion_capped_misfit(sensor, nis), FLT_MAX) : FLT_MAX;
}

void fusion_start_keep(fusion_starter *self, fusion_start_memory *memory, size_t sensor, fusion_time epoch,
                       const double *sample, double nis)
{
    const fusion_system *system = self->filter->layout.system;
    fusion_kept_add(&memory->kept, system, sensor, epoch, sample)->misfit = as_misfit(&system->sensors[sensor], nis);
    memory->seen++;
}

/* A linear filter's residual after an update is smaller than its NIS. One that was linearised in the wrong place is
 * left with a larger one. */
static void add_residuals(fusion_starter *self, fusion_kept_samples *kept, const fusion_estimate *estimate)
{
    const fusion_system *system = self->filter->layout.system;
    for (size_t i = kept->count; i-- > 0 && fusion_kept_at(kept, i)->epoch == estimate->time;) {
        fusion_kept_sample *sample = fusion_kept_at(kept, i);
        const fusion_sensor *sensor = &system->sensors[sample->sensor];
        const fusion_measurement *measurement;
        if (sensor->traits.form != FUSION_NONLINEAR || fusion_linearise(self->filter->updater, estimate, sample->sensor,
                                                                        sample->values, &measurement) != FUSION_OK) {
            continue;
        }
        const fusion_observation *observation = &measurement->observation;
        double sum = 0;
        for (size_t k = 0; k < observation->count; k++) {
            double variance = observation->variances[k]; /* 0 where the noise is coloured, and part of the estimate */
            variance = variance > 0 ? variance : sensor->noise.covariance[k * sensor->value_count + k];
            sum += observation->residuals[k] * observation->residuals[k] / variance;
        }
        sample->misfit = fmaxf(sample->misfit, as_misfit(sensor, sum));
    }
}

/* Whether, since the last fit, the newest samples of a sensor of this epoch have been explained worse than chance
 * allows. Once the start has been reviewed, one outlier at a gate is no cause. */
static bool is_suspect(const fusion_system *system, const fusion_start_memory *memory, fusion_time epoch)
{
    const fusion_kept_samples *kept = &memory->kept;
    for (size_t newest = kept->count; newest-- > 0 && fusion_kept_at(kept, newest)->epoch == epoch;) {
        uint32_t sensor = fusion_kept_at(kept, newest)->sensor;
        bool excuses = memory->next_review == 0 && system->sensors[sensor].gate > 0;
        double misfit = 0;
        double worst = 0;
        size_t degrees = 0;
        for (size_t i = newest + 1; i-- > 0 && fusion_kept_at(kept, i)->epoch > memory->fitted_at;) {
            if (fusion_kept_at(kept, i)->sensor == sensor) {
                misfit += fusion_kept_at(kept, i)->misfit;
                degrees += system->sensors[sensor].value_count;
                worst = excuses ? fmax(worst, fusion_kept_at(kept, i)->misfit) : 0;
                if (misfit - worst > (double)degrees && misfit - worst > fusion_chi_square_bound(SUSPECT, degrees)) {
                    return true;
                }
            }
        }
    }
    return false;
}

static bool curves(const fusion_starter *self, const fusion_start_memory *memory, const fusion_estimate *estimate,
                   fusion_curvature kind)
{
    bool states[FUSION_MAX_STATES] = {0};
    return fusion_estimate_curves(self->filter->layout.system, estimate, &memory->kept, kind, states);
}

static bool bends(const fusion_starter *self, const fusion_start_memory *memory, const fusion_estimate *estimate)
{
    return curves(self, memory, estimate, FUSION_BENDS);
}

/* Two right estimates from the same samples agree. From thinned ones the fit has noise of its own, and more of it if
 * the noise levels are too low. */
static bool differs(fusion_starter *self, const fusion_start_memory *memory, const fusion_start_fit *fit,
                    const fusion_estimate *estimate)
{
    double limit = memory->kept.thinned ? fusion_chi_square_bound(3, self->filter->layout.system->space.size) : 2;
    limit *= memory->kept.thinned ? fmax(1, fit->misfit / (double)fit->degrees) : 1;
    return fusion_start_distance(self->fitter, fit->last, estimate) > limit;
}

static bool all_are_heard(const fusion_starter *self, const fusion_kept_samples *kept)
{
    size_t heard = 0;
    for (size_t i = 0; i < kept->count; i++) {
        size_t first = 0;
        while (fusion_kept_at(kept, first)->sensor != fusion_kept_at(kept, i)->sensor) {
            first++;
        }
        heard += first == i ? 1 : 0;
    }
    return self->sensors != FUSION_ALL_SENSORS || heard == self->filter->layout.system->sensor_count;
}

static bool is_better(fusion_starter *self, const fusion_start_memory *memory, const fusion_start_fit *fit,
                      const fusion_estimate *estimate)
{
    double misfit = 0;
    for (size_t i = 0; i < memory->kept.count; i++) {
        misfit += fusion_kept_at(&memory->kept, i)->misfit;
    }
    if (misfit >= FLT_MAX) {
        return true; /* the filter could not use a sample at all */
    }
    bool is_settled = !bends(self, memory, fit->last);
    if (self->sensors != FUSION_ALL_SENSORS && !is_settled) {
        return false; /* a node whose sensor cannot determine the state would only trade one guess for another */
    }
    double margin = CLEARLY_BETTER * fmax(1, fit->misfit / (double)fit->degrees); /* the noise levels may be too low */
    if (differs(self, memory, fit, estimate)) {
        return misfit > fit->misfit + margin || (fit->leaves_basin && is_settled);
    }
    /* A filter that is stuck where it cannot learn stays vague, and so differs from nothing. */
    return misfit > 1.5 * fit->misfit + margin && bends(self, memory, estimate);
}

static fusion_start_result refit(fusion_starter *self, fusion_start_memory *memory, fusion_estimate *estimate,
                                 bool reviews)
{
    fusion_start_result result = {0};
    const fusion_start_fit *fit = &result.fit;
    memory->fits++;
    memory->fitted_at = estimate->time;
    memory->next_fit = memory->seen + memory->fits;
    memory->next_review = reviews ? 0 : memory->next_review;
    if (!fusion_fit_start(self->fitter, memory->since, &memory->kept, estimate, reviews, &result.fit)) {
        memory->fits = fit->is_too_long ? MOST_FITS : memory->fits;
        return result;
    }
    result.replaced = is_better(self, memory, fit, estimate);
    if (result.replaced) {
        fusion_estimate_copy(fit->last, estimate);
        for (size_t i = 0; i < memory->kept.count; i++) {
            fusion_kept_at(&memory->kept, i)->misfit = fit->misfits[i];
        }
    }
    bool is_settled = !bends(self, memory, fit->last);
    if (is_settled && !result.replaced && !reviews) {
        memory->fits = (uint16_t)fusion_min_size(memory->fits + NEEDLESS_FIT, MOST_FITS);
    }
    memory->next_fit = memory->seen + (uint32_t)pow(1.25, memory->fits - 8.0);
    result.ambiguous = reviews && is_settled && fit->rival_excess < FUSION_EQUAL_FIT && !memory->ambiguous;
    memory->ambiguous |= result.ambiguous;
    if (reviews && (!is_settled || fit->rival_excess < CLOSE_RIVAL) && memory->seen < FUSION_YOUNG_SAMPLES) {
        memory->next_review = FUSION_YOUNG_SAMPLES;
    }
    return result;
}

/* A filter can explain its samples well, and still be at the wrong one of two solutions. That takes a vague prior. */
static bool is_due_for_review(fusion_starter *self, fusion_start_memory *memory, const fusion_estimate *estimate)
{
    if (memory->next_review == 0 || memory->seen < memory->next_review || bends(self, memory, estimate) ||
        (memory->seen < FUSION_YOUNG_SAMPLES && !all_are_heard(self, &memory->kept))) {
        return false;
    }
    const fusion_estimate *prior = self->filter->layout.prior;
    memory->next_review = curves(self, memory, prior, FUSION_FOLDS) ? memory->next_review : 0;
    return memory->next_review != 0;
}

fusion_start_result fusion_start_check(fusion_starter *self, fusion_start_memory *memory, fusion_estimate *estimate)
{
    const fusion_system *system = self->filter->layout.system;
    add_residuals(self, &memory->kept, estimate);
    bool looks = memory->seen >= memory->next_look;
    memory->next_look = looks ? memory->seen + SETTLING_CHECKS : memory->next_look;
    bool suspects = is_suspect(system, memory, estimate->time);
    bool reviews = looks && is_due_for_review(self, memory, estimate);
    bool fits = reviews || (suspects && memory->seen >= memory->next_fit);
    fusion_start_result result = fits ? refit(self, memory, estimate, reviews) : (fusion_start_result){0};
    bool is_sound = !result.replaced && (fits || (looks && !suspects)) && memory->next_review == 0;
    if (memory->fits >= MOST_FITS || memory->seen >= FUSION_MOST_START_SAMPLES ||
        (memory->seen >= FUSION_YOUNG_SAMPLES && is_sound && !bends(self, memory, estimate))) {
        memory->open = false;
    }
    return result;
}

static void code_sample(const fusion_starter *self, fusion_kept_sample *sample, fusion_time earliest,
                        fusion_codec *codec)
{
    const fusion_system *system = self->filter->layout.system;
    size_t begun = fusion_code_begin(codec, 10);
    sample->epoch = fusion_code_signed(codec, 1, sample->epoch);
    if (self->sensors == FUSION_ALL_SENSORS) {
        sample->sensor = (uint32_t)fusion_code_unsigned(codec, 2, sample->sensor, system->sensor_count - 1);
    } else {
        sample->sensor = (uint32_t)self->sensors; /* its place in the file may have changed */
    }
    sample->misfit = (float)fusion_code_number(codec, 3, sample->misfit);
    fusion_code_numbers(codec, 4, sample->values, fusion_sample_size(&system->sensors[sample->sensor]));
    fusion_codec_require(codec,
                         fusion_time_valid(earliest) && fusion_time_valid(sample->epoch) && sample->epoch >= earliest);
    fusion_code_end(codec, begun);
}

void fusion_start_code(const fusion_starter *self, fusion_start_memory *memory, fusion_codec *codec)
{
    fusion_kept_samples *kept = &memory->kept;
    if (fusion_codec_reads(codec)) {
        fusion_start_open(self, memory);
    }
    memory->since = fusion_code_signed(codec, 1, memory->since);
    memory->seen = (uint32_t)fusion_code_unsigned(codec, 2, memory->seen, INT32_MAX);
    memory->next_fit = (uint32_t)fusion_code_unsigned(codec, 3, memory->next_fit, UINT32_MAX);
    memory->next_review = (uint32_t)fusion_code_unsigned(codec, 4, memory->next_review, UINT32_MAX);
    memory->next_look = (uint32_t)fusion_code_unsigned(codec, 5, memory->next_look, UINT32_MAX);
    memory->fits = (uint16_t)fusion_code_unsigned(codec, 6, memory->fits, MOST_FITS);
    memory->ambiguous = (uint8_t)fusion_code_unsigned(codec, 7, memory->ambiguous, 1);
    kept->thinned = (uint32_t)fusion_code_unsigned(codec, 8, kept->thinned, 1);
    memory->fitted_at = fusion_code_signed(codec, 9, memory->fitted_at);
    for (uint32_t i = 0;
         fusion_codec_reads(codec) ? fusion_codec_has(codec, 10) && fusion_codec_require(codec, i < kept->room)
                                   : i < kept->count;
         i++) {
        code_sample(self, fusion_kept_at(kept, i), i > 0 ? fusion_kept_at(kept, i - 1)->epoch : memory->since, codec);
        kept->count = i < kept->count ? kept->count : i + 1;
    }
}
