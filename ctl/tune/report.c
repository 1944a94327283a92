#include "ctl/tune/report.h"

#include "os/log.h"
#include "text/columns.h"
#include "tune/persistence.h"

#include <math.h>

#define OUTLIERS_WORTH_A_GATE 0.005
#define TOO_MANY_OUTLIERS 0.2
#define NIS_TOLERANCE 0.15 /* beyond the three standard errors of chance */

typedef struct {
    const fusion_system *system;
    const fusion_tuning *tuning;
    const bool *is_std;
} report;

typedef struct {
    char text[2 * FUSION_MAX_NAME + 32];
} label;

/* A noise term that drives one state alone goes by its name. */
static const char *driven_state(const fusion_system *system, size_t term)
{
    const char *name = NULL;
    for (size_t i = 0; i < system->state_count; i++) {
        if (system->dynamics.gain[i * system->dynamics.noise.size + term] != 0) {
            if (name != NULL) {
                return NULL;
            }
            name = system->state_names[i];
        }
    }
    return name;
}

static label label_of(const fusion_system *system, fusion_unknown unknown)
{
    label result;
    if (unknown.owner != FUSION_THE_MODEL) {
        const fusion_sensor *sensor = &system->sensors[unknown.owner];
        if (unknown.is_tap) {
            snprintf(result.text, sizeof result.text, "%s.window[%zu]", sensor->name, unknown.index + 1);
        } else {
            snprintf(result.text, sizeof result.text, "%s.%s", sensor->name, sensor->value_names[unknown.index]);
        }
    } else if (driven_state(system, unknown.index) != NULL) {
        snprintf(result.text, sizeof result.text, "model.%s", driven_state(system, unknown.index));
    } else {
        snprintf(result.text, sizeof result.text, "model.noise[%zu]", unknown.index + 1);
    }
    return result;
}

static bool is_std(const report *self, fusion_unknown unknown)
{
    return !unknown.is_tap &&
           self->is_std[unknown.owner == FUSION_THE_MODEL ? self->system->sensor_count : unknown.owner];
}

static double as_written(const report *self, fusion_unknown unknown, double value)
{
    return is_std(self, unknown) ? sqrt(value) : value;
}

static void add_value(const report *self, fusion_columns *table, fusion_unknown unknown, fusion_finding finding)
{
    const char *form = is_std(self, unknown) ? "std" : "variance";
    fusion_columns_add(table, "%s", label_of(self->system, unknown).text);
    fusion_columns_add(table, "%s", unknown.is_tap ? "tap" : form);
    fusion_columns_add(table, "%.4g", as_written(self, unknown, fusion_unknown_value(self->system, unknown)));
    if (finding.kind != FUSION_FITTED) {
        fusion_columns_add_titles(table, "kept|-");
        return;
    }
    fusion_columns_add(table, "%.4g", as_written(self, unknown, fusion_unknown_value(self->tuning->tuned, unknown)));
    if (unknown.is_tap) {
        fusion_columns_add(table, "%.2g", finding.error);
    } else {
        fusion_columns_add(table, "%.1f%%", (is_std(self, unknown) ? 50 : 100) * finding.error / finding.best);
    }
}

static void print_values(const report *self)
{
    const fusion_tuning *tuning = self->tuning;
    fusion_columns table = {.alignment = "llrrr"};
    fusion_columns_add_titles(&table, "value|as|old|new|standard error");
    for (size_t i = 0; i < tuning->unknowns.count; i++) {
        fusion_unknown unknown = tuning->unknowns.items[i];
        fusion_finding finding = tuning->findings[i];
        add_value(self, &table, unknown, finding);
        if (unknown.is_tap && unknown.index + 2 == self->system->sensors[unknown.owner].tap_count) {
            unknown.index++;
            finding.error = tuning->sensors[unknown.owner].newest_tap_error;
            add_value(self, &table, unknown, finding);
        }
    }
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        if (self->system->sensors[i].row_noise.varies) {
            fusion_columns_add(&table, "%s", self->system->sensors[i].name);
            fusion_columns_add_titles(&table, "per row|-|kept|-");
        }
    }
    fusion_columns_print(&table, stderr);
}

static void add_unless_nan(fusion_columns *table, double value, int decimals, const char *unit)
{
    if (isnan(value)) {
        fusion_columns_add(table, "-");
    } else if (value >= 1e5 || (value > 0 && value < 0.01 && unit[0] == '\0')) {
        fusion_columns_add(table, "%.2g%s", value, unit);
    } else {
        fusion_columns_add(table, "%.*f%s", decimals, value, unit);
    }
}

static double outlier_share(const fusion_sensor_finding *sensor)
{
    return sensor->samples > 0 ? (double)sensor->outliers / (double)sensor->samples : NAN;
}

static void print_sensors(const report *self)
{
    fusion_columns table = {.alignment = "lrrrrr"};
    fusion_columns_add_titles(&table, "sensor|samples|outliers|NIS before|NIS after|correlation");
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        const fusion_sensor_finding *sensor = &self->tuning->sensors[i];
        fusion_columns_add(&table, "%s", self->system->sensors[i].name);
        fusion_columns_add(&table, "%zu", sensor->samples);
        add_unless_nan(&table, 100 * outlier_share(sensor), 1, "%");
        add_unless_nan(&table, sensor->nis_before, 2, "");
        add_unless_nan(&table, sensor->nis_after, 2, "");
        add_unless_nan(&table, round(100 * sensor->correlation) / 100 + 0.0, 2, "");
    }
    fusion_columns_print(&table, stderr);
    fprintf(
        stderr,
        "Outliers aside, the NIS per value should be near 1, and the correlation of successive innovations near 0.\n");
}

static void print_thinning(const report *self)
{
    fusion_columns table = {.alignment = "lrrr"};
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        const fusion_sensor_finding *sensor = &self->tuning->sensors[i];
        if (sensor->thinning.factor == 1) {
            continue;
        }
        if (table.cells.size == 0) {
            fprintf(stderr,
                    "\nThe errors of these sensors last from one sample to the next, so they don't average out:\n");
            fusion_columns_add_titles(&table, "sensor|thinned to|samples left|variance times");
        }
        fusion_columns_add(&table, "%s", self->system->sensors[i].name);
        add_unless_nan(&table, sensor->thinning.spacing > 0 ? fusion_seconds(sensor->thinning.spacing) : NAN, 3, " s");
        fusion_columns_add(&table, "%.0f", sensor->taken);
        fusion_columns_add(&table, "%.1f", sensor->thinning.factor);
    }
    if (table.cells.size > 0) {
        fusion_columns_print(&table, stderr);
        fprintf(
            stderr,
            "Their noise is fitted on thinned samples, which also give the NIS after and the correlation. It is then\n"
            "multiplied as shown, so a replay of all samples has a NIS well below 1, and that is as it should be.\n"
            "The factors are rough, and an error that all sensors share cannot be seen without a known track.\n");
    }
}

static void print_group(const report *self, size_t group)
{
    const fusion_tuning *tuning = self->tuning;
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = group; i < tuning->unknowns.count; i++) {
            fusion_unknown unknown = tuning->unknowns.items[i];
            if (tuning->findings[i].group != group) {
                continue;
            }
            fputs(i > group ? ", " : "", stderr);
            if (pass == 0) {
                fputs(label_of(self->system, unknown).text, stderr);
            } else {
                fprintf(stderr, "%.3g", as_written(self, unknown, tuning->findings[i].best));
            }
        }
        fputs(pass == 0 ? ": the data cannot tell these apart. One of many good fits is " : "\n", stderr);
    }
}

static void print_cause(const report *self, size_t index)
{
    fusion_unknown unknown = self->tuning->unknowns.items[index];
    const fusion_finding *finding = &self->tuning->findings[index];
    if (finding->kind == FUSION_CONFOUNDED) {
        print_group(self, index);
        return;
    }
    fprintf(stderr, "%s: ", label_of(self->system, unknown).text);
    double most = as_written(self, unknown, finding->best + 2 * finding->error);
    if (finding->kind == FUSION_NO_EFFECT) {
        fprintf(stderr, "no sample depends on it\n");
    } else if (finding->kind == FUSION_RUNS_TO_ZERO) {
        fprintf(stderr, "runs to zero. The data put it below about %.2g\n", most);
    } else if (unknown.is_tap) {
        fprintf(stderr, "the data say too little of this window: the tap is %.2g, give or take %.2g\n", finding->best,
                finding->error);
    } else {
        fprintf(stderr, "the data say too little. It may be anything from 0 to about %.2g\n", most);
    }
}

static void print_undetermined(const report *self)
{
    const char *heading = "\nNot determined by the data, and left as it was:\n";
    for (size_t i = 0; i < self->tuning->unknowns.count; i++) {
        if (self->tuning->findings[i].kind != FUSION_FITTED && self->tuning->findings[i].group == i) {
            fprintf(stderr, "%s  ", heading);
            heading = "";
            print_cause(self, i);
        }
    }
}

static void warn_of_sensor(const fusion_sensor *sensor, const fusion_sensor_finding *finding, bool explained)
{
    double share = outlier_share(finding);
    if (share > TOO_MANY_OUTLIERS) {
        fusion_log(FUSION_LOG_WARNING, "%.0f%% of the samples of %s are outliers: check the sensor and its model",
                   100 * share, sensor->name);
    }
    if (share > OUTLIERS_WORTH_A_GATE && sensor->gate == 0) {
        fusion_log(FUSION_LOG_WARNING, "%s has outliers and no gate; with \"gate: 0.999\" the filter keeps them out",
                   sensor->name);
    }
    if (!explained && fabs(finding->nis_after - 1) > NIS_TOLERANCE + 3 * sqrt(2 / finding->taken)) {
        if (sensor->row_noise.varies) {
            fusion_log(FUSION_LOG_WARNING, "the noise that the rows of %s state is too %s; it is not tuned",
                       sensor->name, finding->nis_after > 1 ? "low" : "high");
        } else {
            fusion_log(FUSION_LOG_WARNING, "no noise level makes %s fit: check its model, its offset and its delay",
                       sensor->name);
        }
    }
}

/* Such errors don't average out, and the likelihood of white noise sees only their changes. */
static void warn_of_correlation(const report *self)
{
    fusion_bytes names = {0};
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        const fusion_sensor_finding *sensor = &self->tuning->sensors[i];
        if (fusion_errors_persist(sensor->correlation, sensor->taken)) {
            fusion_bytes_printf(&names, "%s%s", names.size > 0 ? ", " : "", self->system->sensors[i].name);
        }
    }
    if (names.size > 0) {
        fusion_log(FUSION_LOG_WARNING,
                   "the errors of %.600s persist for longer than tuning could allow for, as an offset or a delay makes "
                   "them do. The standard deviations may still be too small: --delays and --truth fit fixed delays and "
                   "offsets, and a drifting offset needs a state",
                   (const char *)names.data);
    }
    fusion_bytes_clear(&names);
}

void warn_of_tuning(const fusion_config *config, const fusion_tuning *tuning, const fusion_tuned_file *file)
{
    const report *self = &(report){&config->system, tuning, file->is_std};
    if (tuning->kept_values_misfit) {
        fusion_log(FUSION_LOG_WARNING, "the values that were left do not fit the data; set them as the list above "
                                       "suggests, and tune again");
    }
    if (!tuning->converged) {
        fusion_log(FUSION_LOG_WARNING, "the search did not settle; tune the new file again to go on");
    }
    if (tuning->failures > 0) {
        fusion_log(FUSION_LOG_WARNING, "the filter could not use %zu of the samples; \"fusionctl replay\" says why",
                   tuning->failures);
    }
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        warn_of_sensor(&self->system->sensors[i], &tuning->sensors[i], tuning->kept_values_misfit);
    }
    if (!tuning->kept_values_misfit) {
        warn_of_correlation(self);
    }
    if (!file->keeps_layout) {
        fusion_log(FUSION_LOG_WARNING, "the file could not be edited in place, so it is written without its comments");
    }
}

void print_tuning(const fusion_config *config, const fusion_samples *samples, const fusion_tuning *tuning,
                  const fusion_tuned_file *file)
{
    report self = {&config->system, tuning, file->is_std};
    fprintf(stderr, "Tuned on %zu samples, with the %s filter", samples->count, fusion_method_name(samples->method));
    if (config->options.method != samples->method) {
        fprintf(stderr, "; the file keeps its method, %s", fusion_method_name(config->options.method));
    }
    fprintf(stderr, ".\nPaths are as they were, so relative ones need the new file to be beside the old.\n\n");
    print_values(&self);
    fprintf(stderr, "\n");
    print_sensors(&self);
    print_thinning(&self);
    if (tuning->jumps > 0) {
        fprintf(stderr, "\nJumps of the estimate, which are followed as in a replay and not put down to noise: %zu\n",
                tuning->jumps);
    }
    print_undetermined(&self);
}
