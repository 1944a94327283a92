#include "tune/persistence.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define SLIGHT_CORRELATION 0.1
#define GROWTH 1.5         /* of the spacing, from one fit to the next */
#define FEWEST_SAMPLES 40  /* of a thinned sensor */
#define LARGEST_ERROR 0.5  /* of the logarithm of a variance that the thinned samples still show */
#define MORE_OUTLIERS 0.03 /* their share grows by more than this where the filter loses its way */

typedef struct {
    size_t samples;
    fusion_time interval; /* the median; 0 if the sensor is not to be thinned */
    fusion_time shown_at; /* the widest spacing at which a fit has shown the most of its variances */
    size_t shown;
    bool is_suspect; /* its errors persisted in the fit on all samples, */
    bool hides;      /* or its variance grew under a first thinning */
} sensor_notes;

typedef struct {
    fusion_search *search;
    fusion_thinning *thinning;
    size_t count; /* of sensors */
    sensor_notes *notes;
    fusion_tally *tallies;
    double *first_point; /* as fitted on all samples */
    double *shown_point; /* each variance as fitted at its sensor's `shown_at`, for a single sample */
} study;

/* The standard error of a correlation that is taken from signs. */
static double chance(double samples)
{
    return M_PI_2 / sqrt(samples);
}

bool fusion_errors_persist(double correlation, double samples)
{
    return correlation > SLIGHT_CORRELATION + 3 * chance(samples);
}

static bool is_variance_of(const study *self, size_t unknown, size_t sensor)
{
    fusion_unknown item = self->search->problem->unknowns.items[unknown];
    return item.owner == sensor && !item.is_tap;
}

static fusion_time median_interval(const fusion_samples *samples, size_t sensor, size_t *found)
{
    fusion_time *intervals = fusion_alloc(samples->count, sizeof *intervals);
    size_t count = 0;
    fusion_time last = FUSION_TIME_NONE;
    for (const fusion_held_sample *sample = samples->items; sample < samples->items + samples->count; sample++) {
        last = sample->starts ? FUSION_TIME_NONE : last;
        if (sample->sensor == sensor) {
            if (last != FUSION_TIME_NONE && sample->epoch > last) {
                intervals[count++] = sample->epoch - last;
            }
            last = sample->epoch;
            ++*found;
        }
    }
    qsort(intervals, count, sizeof *intervals, fusion_time_order);
    fusion_time median = count > 0 ? intervals[count / 2] : 0;
    free(intervals);
    return median;
}

/* The variance of a single sample stays as it is. */
static void set_thinning(study *self, size_t sensor, fusion_thinning thinning)
{
    for (size_t i = 0; i < self->search->problem->unknowns.count; i++) {
        self->search->point[i] +=
            is_variance_of(self, i, sensor) ? log(thinning.factor / self->thinning[sensor].factor) : 0;
    }
    self->thinning[sensor] = thinning;
}

/* Returns false, and changes nothing, if that would leave too few samples. */
static bool thin(study *self, size_t sensor, fusion_time spacing)
{
    const sensor_notes *notes = &self->notes[sensor];
    fusion_thinning thinning = {0, 1};
    if (notes->interval > 0 && (double)spacing > GROWTH * (double)notes->interval) {
        double taken = fusion_thinned_count(self->search->problem->samples, sensor, spacing);
        if (taken < FEWEST_SAMPLES) {
            return false;
        }
        thinning = (fusion_thinning){spacing, (double)notes->samples / taken};
    }
    set_thinning(self, sensor, thinning);
    return true;
}

/* Fills the tallies, and returns the share of outliers. */
static double look(study *self)
{
    fusion_cost_at(self->search->problem, self->search->point, (fusion_pass){.tallies = self->tallies});
    double outliers = 0;
    double samples = 0;
    for (size_t i = 0; i < self->count; i++) {
        outliers += self->tallies[i].outliers;
        samples += (double)self->tallies[i].samples;
    }
    return outliers / samples;
}

static double correlation_of(const study *self, size_t sensor)
{
    return fusion_tally_correlation(&self->tallies[sensor]);
}

/* Once a sensor is thinned, it takes no proof to thin it further: too much of that does less harm than too little. */
static bool persists(const study *self, size_t sensor)
{
    return self->thinning[sensor].spacing > 0
               ? correlation_of(self, sensor) > SLIGHT_CORRELATION
               : fusion_errors_persist(correlation_of(self, sensor), (double)self->notes[sensor].samples);
}

/* Between samples that are far apart, the model's noise hides a sensor's. */
static void note_what_shows(study *self)
{
    size_t n = self->search->problem->unknowns.count;
    double *covariance = fusion_doubles(n * n);
    fusion_invert_information(n, self->search->information, covariance);
    for (size_t sensor = 0; sensor < self->count; sensor++) {
        size_t shown = 0;
        for (size_t i = 0; i < n; i++) {
            shown += is_variance_of(self, i, sensor) && sqrt(covariance[i * n + i]) <= LARGEST_ERROR;
        }
        if (self->search->problem->thinning != NULL && (shown == 0 || shown < self->notes[sensor].shown)) {
            continue;
        }
        self->notes[sensor].shown = shown;
        self->notes[sensor].shown_at = self->thinning[sensor].spacing;
        for (size_t i = 0; i < n; i++) {
            if (is_variance_of(self, i, sensor)) {
                self->shown_point[i] = self->search->point[i] - log(self->thinning[sensor].factor);
            }
        }
    }
    for (size_t i = 0; i < n; i++) {
        fusion_unknown item = self->search->problem->unknowns.items[i];
        self->shown_point[i] =
            item.owner == FUSION_THE_MODEL || item.is_tap ? self->search->point[i] : self->shown_point[i];
    }
    free(covariance);
}

/* A filter in its steady state forgets as fast as it learns: the nats per second are the sum of its modes' rates of
 * decay. This gives the seconds that it remembers of all sensors, or of the suspects. */
static double memory(const study *self, bool of_all)
{
    const fusion_system *system = self->search->problem->unknowns.system;
    double rate = 0;
    size_t values = 0;
    for (size_t i = 0; i < self->count; i++) {
        const fusion_tally *tally = &self->tallies[i];
        if ((of_all ? self->notes[i].interval > 0 : self->notes[i].is_suspect) && tally->samples > 0) {
            rate += tally->learnt / (double)tally->samples / fusion_seconds(self->notes[i].interval) /
                    self->thinning[i].factor;
            values += system->sensors[i].value_count;
        }
    }
    return (double)fusion_min_size(values, system->space.size) / rate;
}

static fusion_time wider(fusion_time spacing)
{
    return (fusion_time)ceil(GROWTH * (double)spacing);
}

static fusion_time shortest_interval(const study *self)
{
    fusion_time shortest = FUSION_TIME_LIMIT / 4;
    for (size_t i = 0; i < self->count; i++) {
        shortest = self->notes[i].interval > 0 ? fusion_earlier(shortest, self->notes[i].interval) : shortest;
    }
    return shortest;
}

/* An error that the estimate follows may leave no innovations correlated. But the variance of white noise would be the
 * same on thinned samples, and this one's grows. */
static void find_those_that_hide(const study *self)
{
    double spacing = fmax(1e9 * memory(self, true), 4 * (double)shortest_interval(self));
    fusion_problem problem = *self->search->problem;
    size_t n = problem.unknowns.count;
    fusion_search search = fusion_search_new(&problem);
    study probe = *self;
    probe.search = &search;
    fusion_copy(n, self->search->point, search.point);
    fusion_copy(self->count, self->search->problem->outlier_shares, problem.outlier_shares);
    bool any = false;
    for (size_t i = 0; spacing < (double)FUSION_TIME_LIMIT && i < self->count; i++) {
        any |= thin(&probe, i, (fusion_time)spacing) && self->thinning[i].spacing > 0;
    }
    if (any) {
        problem.course = fusion_course_at(&problem, self->search->point);
        problem.thinning = self->thinning;
        fusion_search_widely(&search);
    }
    double *covariance = fusion_doubles(n * n);
    fusion_invert_information(n, search.information, covariance);
    for (size_t sensor = 0; sensor < self->count; sensor++) {
        for (size_t i = 0; self->thinning[sensor].spacing > 0 && i < n; i++) {
            double share = exp(self->search->point[i] - search.point[i]) * self->thinning[sensor].factor;
            self->notes[sensor].hides |=
                is_variance_of(self, i, sensor) && share < 1 / GROWTH && 1 - share > 3 * sqrt(covariance[i * n + i]);
        }
        self->thinning[sensor] = (fusion_thinning){0, 1};
    }
    free(covariance);
    fusion_search_clear(&search);
}

static bool find_suspects(study *self)
{
    bool any = false;
    for (size_t i = 0; i < self->count; i++) {
        self->notes[i].is_suspect = self->notes[i].interval > 0 && persists(self, i);
        any |= self->notes[i].is_suspect;
    }
    find_those_that_hide(self);
    bool were_none = !any; /* beside a correlated sensor, a white one's variance may grow too */
    for (size_t i = 0; were_none && i < self->count; i++) {
        self->notes[i].is_suspect = self->notes[i].hides;
        any |= self->notes[i].hides;
    }
    return any;
}

/* All sensors are thinned together. The estimate follows the sensor whose error is smoothest, so that one's innovations
 * look white, and its error shows in those of the others. */
static void thin_all(study *self, double first_outliers)
{
    note_what_shows(self);
    self->search->problem->course = fusion_course_at(self->search->problem, self->search->point);
    self->search->problem->thinning = self->thinning;
    for (fusion_time spacing = 2 * shortest_interval(self); spacing < FUSION_TIME_LIMIT; spacing = wider(spacing)) {
        bool helps = false;
        for (size_t i = 0; i < self->count; i++) {
            bool is_needed = (self->notes[i].hides && self->notes[i].is_suspect) ||
                             (self->notes[i].interval > 0 && persists(self, i));
            helps |= thin(self, i, spacing) && is_needed;
        }
        if (!helps) {
            break;
        }
        fusion_search_widely(self->search);
        if (look(self) > first_outliers + MORE_OUTLIERS) {
            break;
        }
        note_what_shows(self);
        if (fusion_seconds(spacing) > memory(self, false)) {
            break;
        }
    }
    fusion_copy(self->search->problem->unknowns.count, self->shown_point, self->search->point);
    for (size_t i = 0; i < self->count; i++) {
        self->thinning[i] = (fusion_thinning){0, 1};
        thin(self, i, self->notes[i].shown_at);
    }
    fusion_search_nearby(self->search);
}

/* Fits anew with less of a sensor thinned out, and keeps that if the sensor looks white and hides nothing: its own
 * variances don't shrink, and no others grow. They start from `own`, or if that is NULL from where they are. */
static bool try_spacing(study *self, size_t sensor, fusion_time spacing, const double *own)
{
    fusion_search *search = self->search;
    size_t n = search->problem->unknowns.count;
    fusion_thinning old = self->thinning[sensor];
    double *saved = fusion_doubles(2 * n + n * n);
    double *begun = saved + n;
    double *covariance = begun + n;
    fusion_copy(n, search->point, saved);
    fusion_invert_information(n, search->information, covariance);
    thin(self, sensor, spacing);
    for (size_t i = 0; i < n; i++) {
        begun[i] = search->point[i] = own != NULL && is_variance_of(self, i, sensor) ? own[i] : search->point[i];
    }
    fusion_search_nearby(search);
    look(self);
    bool holds = !persists(self, sensor);
    for (size_t i = 0; i < n; i++) {
        double growth = search->point[i] - begun[i];
        holds &= is_variance_of(self, i, sensor) ? -growth < M_LN2 / 2
                                                 : growth < fmax(M_LN2, 3 * sqrt(covariance[i * n + i]));
    }
    if (!holds) {
        self->thinning[sensor] = old;
        fusion_copy(n, saved, search->point);
        fusion_search_nearby(search);
    }
    free(saved);
    return holds;
}

/* With the noise held as it is now, a sensor can hardly hide. Each gets the narrowest spacing at which it is white. */
static void thin_no_more_than_needed(study *self, size_t sensor)
{
    fusion_time widest = self->thinning[sensor].spacing;
    fusion_time second = 2 * self->notes[sensor].interval;
    for (fusion_time spacing = 0; wider(spacing) <= widest && widest > 0;
         spacing = spacing > 0 ? wider(spacing) : second) {
        thin(self, sensor, spacing);
        look(self);
        if (!persists(self, sensor) && spacing == 0) {
            fusion_search_nearby(self->search);
            return;
        }
        bool may_do = !persists(self, sensor);
        thin(self, sensor, widest);
        if (may_do && try_spacing(self, sensor, spacing, NULL)) {
            return;
        }
    }
}

static uint64_t kind_of(const fusion_sensor *sensor)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < sensor->value_count; i++) {
        fusion_expression_hash(sensor->measures[i], &hash);
    }
    return hash;
}

/* The mean, over the sensors that measure the same, of the noise that outlasts the thinning, in units of this one's. */
static double lasting_noise(const study *self, const fusion_system *fitted, size_t sensor)
{
    const fusion_sensor *own = &fitted->sensors[sensor];
    size_t m = own->value_count;
    double sum = 0;
    double terms = 0;
    for (size_t i = 0; i < self->count; i++) {
        const fusion_sensor *other = &fitted->sensors[i];
        if (self->notes[i].interval == 0 || other->value_count != m || kind_of(other) != kind_of(own)) {
            continue;
        }
        double samples = (double)self->tallies[i].samples;
        bool lasts = fusion_errors_persist(correlation_of(self, i), samples / FUSION_PHASES);
        double rates = (double)self->notes[i].interval / (double)self->notes[sensor].interval;
        for (size_t k = 0; k < m; k++) {
            bool is_offset = fabs(self->tallies[i].leaning[k]) > samples / 2;
            if (lasts && (is_offset || self->thinning[sensor].spacing > 0)) {
                sum += correlation_of(self, i) * rates * other->noise.covariance[k * (m + 1)] /
                       own->noise.covariance[k * (m + 1)];
            }
            terms++;
        }
    }
    return sum / terms;
}

/* The data show that sensors disagree for long, but hardly which of them is wrong. The likelihood blames a few. */
static void share_the_blame(study *self)
{
    look(self);
    fusion_system *fitted = fusion_variant_new(&self->search->problem->unknowns, self->search->point);
    for (size_t i = 0; i < self->count; i++) {
        fusion_thinning thinning = self->thinning[i];
        thinning.factor *= self->notes[i].interval > 0 ? fmax(1, lasting_noise(self, fitted, i)) : 1;
        set_thinning(self, i, thinning);
    }
    fusion_variant_destroy(fitted);
}

void fusion_search_thinned(fusion_search *search, fusion_thinning *thinning)
{
    const fusion_system *system = search->problem->unknowns.system;
    size_t count = system->sensor_count;
    study self = {search,
                  thinning,
                  count,
                  fusion_alloc(count, sizeof(sensor_notes)),
                  fusion_alloc(count, sizeof(fusion_tally)),
                  fusion_doubles(search->problem->unknowns.count),
                  fusion_doubles(search->problem->unknowns.count)};
    fusion_copy(search->problem->unknowns.count, search->point, self.first_point);
    for (size_t i = 0; i < count; i++) {
        const fusion_sensor *sensor = &system->sensors[i];
        fusion_time interval = median_interval(search->problem->samples, i, &self.notes[i].samples);
        self.notes[i].interval = sensor->row_noise.varies || sensor->noise.correlation != NULL ? 0 : interval;
        thinning[i] = (fusion_thinning){0, 1};
    }
    double outliers = look(&self);
    if (find_suspects(&self)) {
        thin_all(&self, outliers);
        for (size_t i = 0; i < count; i++) {
            if (!self.notes[i].is_suspect && thinning[i].spacing > 0) {
                try_spacing(&self, i, 0, self.first_point);
            }
        }
        for (size_t i = 0; i < count; i++) {
            thin_no_more_than_needed(&self, i);
        }
        share_the_blame(&self);
    }
    free(self.notes);
    free(self.tallies);
    free(self.first_point);
    free(self.shown_point);
}
