/* Recomputes the published figures by Monte Carlo, and fails if one is more than 2% from its exact value.
 *
 * The exact values are not the papers'. They are what each method must give with the paper's stated parameters: in
 * closed form for Lee and Shin, and otherwise from the settled solution of the Riccati equation. Wen and Ge's is that
 * of their model linearised at 0. Zhang's cdf22 and haar are the true errors of a filter with the wrong window. The
 * script `exact` in this folder computes them all, and docs/papers.md explains each. */
#include "trial.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "text/columns.h"

#include <math.h>
#include <stdlib.h>

#define TOLERANCE 0.02
#define NORMAL_95 1.96 /* each study has hundreds of runs */
#define MAX_SETTINGS 5
#define MAX_FIGURES 2

typedef enum {
    VARIANCE,
    MEAN_ABSOLUTE,
    RMS_RATIO, /* the noise's RMS over the error's */
    DECIBELS,  /* the noise's stationary variance over the error's */
} statistic;

typedef struct {
    const char *name;
    const char *published;
    const char *exact;
    statistic kind;
    size_t sensor; /* whose noise and window it is about; a window is applied to the finished rows */
} figure;

typedef struct {
    const char *paper;
    const char *example;
    size_t runs;
    size_t settling; /* rows left out at each end of a run */
    figure figures[MAX_FIGURES];
    const char *simulated[MAX_SETTINGS];
    const char *filtered[MAX_SETTINGS];
} study;

#define CUI_HARDER "model.noise.covariance=3", "sensors.coarse.noise.covariance=43"

/* clang-format off */
static const study studies[] = {
    {"Lee and Shin", "lee-shin/system.yaml", 300, 0,
     .figures = {{"error variance, matrix weights", "0.3896", "0.3896", VARIANCE, 0}}},
    {"", "lee-shin/system.yaml", 300, 0,
     .figures = {{"error variance, fast intersection", "0.3925", "0.3925", VARIANCE, 0}},
     .filtered = {"fusion.method=covariance-intersection"}},
    {"Wen and Ge", "wen-ge/system.yaml", 5000, 0,
     .figures = {{"mean absolute error, sequential", "0.0279", "0.050", MEAN_ABSOLUTE, 0}}},
    {"", "wen-ge/system.yaml", 5000, 0,
     .figures = {{"mean absolute error, centralized", "0.0279", "0.050", MEAN_ABSOLUTE, 0}},
     .filtered = {"fusion.method=centralized"}},
    {"Zhang et al.", "zhang/system.yaml", 200, 20,
     .figures = {{"noise ratio, true filter, fine", "1.93", "1.92", RMS_RATIO, 0},
                 {"noise ratio, true filter, coarse", "2.28", "2.27", RMS_RATIO, 1}}},
    {"", "zhang/system.yaml", 200, 20,
     .figures = {{"noise ratio, cdf22, fine", "1.92", "1.92", RMS_RATIO, 0},
                 {"noise ratio, cdf22, coarse", "2.24", "2.22", RMS_RATIO, 1}},
     .filtered = {"fusion.projection=cdf22"}},
    {"", "zhang/system.yaml", 200, 20,
     .figures = {{"noise ratio, haar, fine", "1.72", "1.71", RMS_RATIO, 0},
                 {"noise ratio, haar, coarse", "1.99", "1.98", RMS_RATIO, 1}},
     /* A Haar block ends at its coarse sample. These come at odd times, so the steps count from time 1. */
     .filtered = {"fusion.projection=haar", "fusion.lag=0", "state.time=1"}},
    {"Zhou and Tang", "zhou-tang/system.yaml", 500, 0,
     .figures = {{"mean absolute error, one sensor", "0.2169", "0.481", MEAN_ABSOLUTE, 0}},
     .filtered = {"sensors.every2=null", "sensors.every3=null", "fusion.method=sequential", "output=null"}},
    {"", "zhou-tang/system.yaml", 500, 0,
     .figures = {{"mean absolute error, three sensors", "0.0857", "0.261", MEAN_ABSOLUTE, 0}}},
    {"Cui et al.", "cui/system.yaml", 1000, 20,
     .figures = {{"noise ratio in dB, fine", "5.00", "5.57", DECIBELS, 0},
                 {"noise ratio in dB, coarse", "1.80", "2.42", DECIBELS, 1}}},
    {"", "cui/system.yaml", 1000, 20,
     .figures = {{"the same with q = 3, fine", "3.34", "5.26", DECIBELS, 0},
                 {"the same with q = 3, coarse", "0.36", "2.36", DECIBELS, 1}},
     .simulated = {CUI_HARDER}, .filtered = {CUI_HARDER}},
};
/* clang-format on */

/* Runs are independent, so the scatter of their means gives the confidence interval. */
typedef struct {
    double sum;
    double sum_of_squares;
} scatter;

/* What a sensor would see, without noise, of the values up to this row. */
static double through_window(const fusion_sensor *sensor, const double *values, size_t row)
{
    size_t taps = sensor->tap_count;
    return taps > 0 ? fusion_dot(taps, sensor->taps, values + row + 1 - taps) : values[row];
}

/* The mean squared or absolute error of one run, over the rows at which the sensor samples. */
static double mean_error(const trial *run, const study *s, const figure *f, const fusion_config *simulated,
                         const fusion_config *filtered)
{
    const fusion_sensor *real = &simulated->system.sensors[f->sensor];
    const fusion_sensor *assumed = &filtered->system.sensors[f->sensor];
    size_t stride = real->tap_count > 0 ? 2 : 1; /* the coarse sensors here are all of scale 2 */
    double sum = 0;
    size_t count = 0;
    for (size_t row = s->settling + fusion_max_size(real->tap_count, 1) - 1; row + s->settling < run->count;
         row += stride, count++) {
        double error = through_window(assumed, run->estimates, row) - through_window(real, run->truth, row);
        sum += f->kind == MEAN_ABSOLUTE ? fabs(error) : error * error;
    }
    return sum / (double)count;
}

static double figure_from(const figure *f, const fusion_config *simulated, double error)
{
    const fusion_noise *noise = &simulated->system.sensors[f->sensor].noise;
    double ratio = (noise->stationary != NULL ? noise->stationary : noise->covariance)[0] / error;
    return f->kind == RMS_RATIO ? sqrt(ratio) : f->kind == DECIBELS ? 10 * log10(ratio) : error;
}

static bool report(fusion_columns *table, const study *s, const figure *f, const fusion_config *simulated,
                   scatter errors)
{
    double runs = (double)s->runs;
    double mean = errors.sum / runs;
    double margin = NORMAL_95 * sqrt((errors.sum_of_squares / runs - mean * mean) / (runs - 1));
    double ours = figure_from(f, simulated, mean);
    double ends[] = {figure_from(f, simulated, mean - margin), figure_from(f, simulated, mean + margin)};
    double deviation = ours / strtod(f->exact, NULL) - 1;
    bool close = fabs(deviation) <= TOLERANCE;
    int decimals = ours < 1 ? 4 : 3;
    fusion_columns_add(table, "%s", f == s->figures ? s->paper : "");
    fusion_columns_add(table, "%s", f->name);
    fusion_columns_add(table, "%s", f->published);
    fusion_columns_add(table, "%s", f->exact);
    fusion_columns_add(table, "%.*f", decimals, ours);
    fusion_columns_add(table, "%.*f to %.*f", decimals, fmin(ends[0], ends[1]), decimals, fmax(ends[0], ends[1]));
    fusion_columns_add(table, "%s%+.1f%%", close ? "" : "TOO FAR ", 100 * deviation);
    return close;
}

static bool run_study(fusion_columns *table, const study *s)
{
    fusion_config *simulated = load_example(s->example, s->simulated);
    fusion_config *filtered = load_example(s->example, s->filtered);
    size_t count = s->figures[1].name != NULL ? 2 : 1;
    scatter errors[MAX_FIGURES] = {{0}};
    trial run = {0};
    for (uint64_t seed = 1; seed <= s->runs; seed++) {
        trial_run(&run, simulated, filtered, seed);
        for (size_t i = 0; i < count; i++) {
            double error = mean_error(&run, s, &s->figures[i], simulated, filtered);
            errors[i].sum += error;
            errors[i].sum_of_squares += error * error;
        }
    }
    bool close = true;
    for (size_t i = 0; i < count; i++) {
        close &= report(table, s, &s->figures[i], simulated, errors[i]);
    }
    trial_clear(&run);
    fusion_config_destroy(simulated);
    fusion_config_destroy(filtered);
    return close;
}

int main(void)
{
    fusion_columns table = {.alignment = "llrrrrr"};
    fusion_columns_add_titles(&table, "source|figure|paper|exact|ours|95% interval|from exact");
    bool close = true;
    for (size_t i = 0; i < FUSION_COUNT(studies); i++) {
        close &= run_study(&table, &studies[i]);
    }
    fusion_columns_print(&table, stdout);
    printf("\n%s\n", close ? "Every figure is within 2% of exact." : "A figure is more than 2% from exact.");
    return close ? EXIT_SUCCESS : EXIT_FAILURE;
}
