#include "tune/tune.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "tune/persistence.h"

#include <math.h>
#include <stdlib.h>

#define LARGEST_ERROR 0.7 /* of an unknown: for a variance, a factor of 2 */
#define NO_INFORMATION 1e-10
#define CONFOUNDING 0.95 /* the least correlation of two estimates */
#define MISFIT 4.0       /* in log-likelihood */

bool fusion_tune_check(const fusion_system *system, bool windows, fusion_error *error)
{
    fusion_unknowns unknowns = fusion_unknowns_of(system, windows);
    free(unknowns.items);
    size_t size = fusion_filter_size(system, FUSION_ALL_SENSORS, fusion_window_depth(system));
    size_t most = fusion_min_size(FUSION_TUNE_MAX_UNKNOWNS, FUSION_TUNE_MAX_ENTRIES / size / size);
    return unknowns.count <= most ||
           fusion_fail(error,
                       "expected at most %zu variances and taps to tune with a filter of %zu entries, found %zu; "
                       "leave some sensors out with --set sensors.NAME=null",
                       most, size, unknowns.count);
}

double fusion_unknown_value(const fusion_system *system, fusion_unknown unknown)
{
    const fusion_noise *noise = fusion_noise_of(system, unknown.owner);
    return unknown.is_tap ? system->sensors[unknown.owner].taps[unknown.index]
                          : noise->covariance[unknown.index * (noise->size + 1)];
}

static bool same_window(fusion_unknown a, fusion_unknown b)
{
    return a.is_tap && b.is_tap && a.owner == b.owner;
}

static void find_each(fusion_tuning *tuning, const fusion_search *search, const double *covariance)
{
    const fusion_unknowns *unknowns = &tuning->unknowns;
    size_t n = unknowns->count;
    fusion_system *best = fusion_variant_new(unknowns, search->point);
    for (size_t i = 0; i < n; i++) {
        fusion_unknown unknown = unknowns->items[i];
        fusion_finding *finding = &tuning->findings[i];
        double error = sqrt(covariance[i * n + i]);
        double value = fusion_unknown_value(best, unknown);
        double unit = unknown.is_tap ? fusion_tap_unit(&unknowns->system->sensors[unknown.owner]) : value;
        *finding = (fusion_finding){FUSION_TOO_VAGUE, value, error * unit, i};
        if (error <= LARGEST_ERROR) {
            finding->kind = FUSION_FITTED;
        } else if (!unknown.is_tap && value + 2 * finding->error < fusion_unknown_value(unknowns->system, unknown)) {
            finding->kind = FUSION_RUNS_TO_ZERO;
        } else if (search->information[i * n + i] < NO_INFORMATION) {
            finding->kind = FUSION_NO_EFFECT;
        }
    }
    fusion_variant_destroy(best);
}

static void join_groups(fusion_tuning *tuning, size_t a, size_t b)
{
    fusion_finding *findings = tuning->findings;
    size_t kept = fusion_min_size(findings[a].group, findings[b].group);
    size_t gone = fusion_max_size(findings[a].group, findings[b].group);
    findings[a].kind = findings[b].kind = FUSION_CONFOUNDED;
    for (size_t i = 0; i < tuning->unknowns.count; i++) {
        findings[i].group = findings[i].group == gone ? kept : findings[i].group;
    }
}

/* Whether the others make up for it: it would be known far better if they were. */
static bool is_masked(const fusion_tuning *tuning, const double *information, const double *covariance, size_t i)
{
    size_t at = i * (tuning->unknowns.count + 1);
    return tuning->findings[i].kind != FUSION_FITTED &&
           information[at] * covariance[at] * (1 - CONFOUNDING * CONFOUNDING) > 1;
}

/* Where k unknowns count only as a sum, each two of them have a correlation of about 1 / (k - 1). */
static void find_groups(fusion_tuning *tuning, const double *information, const double *covariance)
{
    size_t n = tuning->unknowns.count;
    for (size_t a = 0; a < n; a++) {
        for (size_t b = 0; b < a; b++) {
            double correlation = covariance[a * n + b] / sqrt(covariance[a * n + a] * covariance[b * n + b]);
            if (is_masked(tuning, information, covariance, a) && is_masked(tuning, information, covariance, b) &&
                fabs(correlation) > 0.1 && !same_window(tuning->unknowns.items[a], tuning->unknowns.items[b])) {
                join_groups(tuning, a, b);
            }
        }
    }
}

/* A window is fitted as a whole or not at all. */
static void find_windows(fusion_tuning *tuning, const double *covariance)
{
    const fusion_unknown *items = tuning->unknowns.items;
    size_t n = tuning->unknowns.count;
    for (size_t a = 0; a < n; a++) {
        for (size_t b = 0; b < n; b++) {
            if (!same_window(items[a], items[b])) {
                continue;
            }
            double unit = fusion_tap_unit(&tuning->unknowns.system->sensors[items[a].owner]);
            tuning->sensors[items[a].owner].newest_tap_error += unit * unit * covariance[a * n + b];
            if (tuning->findings[a].kind == FUSION_FITTED && tuning->findings[b].kind != FUSION_FITTED) {
                tuning->findings[a].kind = FUSION_TOO_VAGUE;
            }
        }
    }
    for (size_t i = 0; i < tuning->unknowns.system->sensor_count; i++) {
        tuning->sensors[i].newest_tap_error = sqrt(tuning->sensors[i].newest_tap_error);
    }
}

static void find(fusion_tuning *tuning, const fusion_search *search)
{
    size_t n = tuning->unknowns.count;
    double *covariance = fusion_doubles(n * n);
    fusion_invert_information(n, search->information, covariance);
    find_each(tuning, search, covariance);
    find_groups(tuning, search->information, covariance);
    find_windows(tuning, covariance);
    free(covariance);
}

/* Puts back what is not determined, and fits the rest around it. If the data speak against the old values, the rest
 * would only be bent to make up for them, and so keeps its best values. */
static void keep_undetermined(fusion_tuning *tuning, fusion_search *search)
{
    size_t n = tuning->unknowns.count;
    bool any = false;
    for (size_t i = 0; i < n; i++) {
        search->is_free[i] = tuning->findings[i].kind == FUSION_FITTED;
        search->point[i] = search->is_free[i] ? search->point[i] : 0;
        any |= !search->is_free[i];
    }
    if (!any) {
        return;
    }
    double best_cost = search->cost.value;
    double *unbent = fusion_doubles(n);
    fusion_copy(n, search->point, unbent);
    fusion_search_nearby(search);
    tuning->kept_values_misfit = search->cost.value > best_cost + MISFIT;
    if (tuning->kept_values_misfit) {
        fusion_copy(n, unbent, search->point);
    }
    free(unbent);
}

static double mean_nis(const fusion_tally *tally)
{
    return tally->degrees > 0 ? tally->nis / (double)tally->degrees : NAN;
}

/* On all samples, after the search on them. */
static void assess_before(fusion_tuning *tuning, const fusion_search *search, bool *is_outlier)
{
    const fusion_problem *problem = search->problem;
    size_t count = tuning->unknowns.system->sensor_count;
    fusion_cost cost = fusion_cost_at(problem, search->point, (fusion_pass){.is_outlier = is_outlier});
    tuning->failures = cost.failures;
    tuning->jumps = cost.jumps;
    double *origin = fusion_doubles(tuning->unknowns.count);
    fusion_tally *tallies = fusion_alloc(count, sizeof *tallies);
    fusion_cost_at(problem, origin, (fusion_pass){.skipped = is_outlier, .tallies = tallies});
    for (size_t i = 0; i < count; i++) {
        tuning->sensors[i].nis_before = mean_nis(&tallies[i]);
    }
    for (size_t i = 0; i < problem->samples->count; i++) {
        fusion_sensor_finding *sensor = &tuning->sensors[problem->samples->items[i].sensor];
        sensor->samples++;
        sensor->outliers += is_outlier[i] ? 1 : 0;
    }
    free(tallies);
    free(origin);
}

static void assess_after(fusion_tuning *tuning, const fusion_search *search, const fusion_thinning *thinning,
                         const bool *is_outlier)
{
    size_t count = tuning->unknowns.system->sensor_count;
    fusion_tally *tallies = fusion_alloc(count, sizeof *tallies);
    fusion_cost_at(search->problem, search->point, (fusion_pass){.skipped = is_outlier, .tallies = tallies});
    for (size_t i = 0; i < count; i++) {
        fusion_sensor_finding *sensor = &tuning->sensors[i];
        sensor->thinning = thinning[i];
        sensor->taken = fusion_thinned_count(search->problem->samples, i, thinning[i].spacing);
        sensor->nis_after = mean_nis(&tallies[i]);
        sensor->correlation = fusion_tally_correlation(&tallies[i]);
    }
    free(tallies);
}

fusion_tuning *fusion_tune(const fusion_system *system, const fusion_samples *samples, bool windows,
                           fusion_tune_watcher watcher)
{
    fusion_tuning *tuning = fusion_alloc(1, sizeof *tuning);
    tuning->unknowns = fusion_unknowns_of(system, windows);
    size_t n = tuning->unknowns.count;
    tuning->findings = fusion_alloc(n, sizeof *tuning->findings);
    tuning->sensors = fusion_alloc(system->sensor_count, sizeof *tuning->sensors);
    fusion_problem problem = {tuning->unknowns, samples, .watcher = watcher};
    fusion_search search = fusion_search_new(&problem);
    bool *is_outlier = fusion_alloc(samples->count, sizeof(bool));
    fusion_thinning *thinning = fusion_alloc(system->sensor_count, sizeof *thinning);

    fusion_search_widely(&search);
    assess_before(tuning, &search, is_outlier);
    fusion_search_thinned(&search, thinning);
    tuning->converged = search.converged;
    find(tuning, &search);
    keep_undetermined(tuning, &search);
    assess_after(tuning, &search, thinning, is_outlier);
    tuning->tuned = fusion_variant_new(&tuning->unknowns, search.point);

    free(thinning);
    free(is_outlier);
    fusion_search_clear(&search);
    return tuning;
}

void fusion_tuning_destroy(fusion_tuning *tuning)
{
    if (tuning == NULL) {
        return;
    }
    fusion_variant_destroy(tuning->tuned);
    free(tuning->unknowns.items);
    free(tuning->findings);
    free(tuning->sensors);
    free(tuning);
}
