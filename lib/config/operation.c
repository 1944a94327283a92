/* The keys of live operation: each sensor's timing and reporting, and storage. */
#include "config/sections.h"

#include "base/memory.h"
#include "text/number.h"

#define MOST_SAMPLES_A_REPORT 1000000
#define MEGABYTE 1000000
#define DEFAULT_SPOOL ((uint64_t)128 * MEGABYTE)
#define DEFAULT_RECORD_LIMIT ((uint64_t)1000 * MEGABYTE)

bool fusion_read_timing(const fusion_field *sensor_field, fusion_input_spec *spec, fusion_time *reorder)
{
    fusion_field delay = fusion_field_get(sensor_field, "delay");
    fusion_field clock = fusion_field_get(sensor_field, "clock");
    fusion_field disorder = fusion_field_get(sensor_field, "reorder");
    size_t choice = FUSION_CLOCK_OWN;
    bool good = fusion_field_duration(&delay, -FUSION_YEAR, &spec->delay) &&
                fusion_field_choice(&clock, FUSION_NAMES("own", "arrival", "corrected"), &choice) &&
                fusion_field_duration(&disorder, 0, reorder);
    spec->clock = (fusion_clock_source)choice;
    return good;
}

static bool read_rule(const fusion_field *field, fusion_report_rule *rule)
{
    fusion_field every = fusion_field_get(field, "every");
    fusion_field period = fusion_field_get(field, "period");
    fusion_field threshold = fusion_field_get(field, "threshold");
    size_t count = 0;
    if (!fusion_field_is_set(field)) {
        return true;
    }
    *rule = (fusion_report_rule){0};
    bool good = fusion_field_keys(field, FUSION_NAMES("every", "period", "threshold")) &&
                fusion_field_integer(&every, 1, MOST_SAMPLES_A_REPORT, &count) &&
                fusion_field_duration(&period, 1, &rule->period) && fusion_field_number(&threshold, &rule->threshold) &&
                (!fusion_field_is_set(&threshold) || rule->threshold > 0 ||
                 fusion_field_expected(&threshold, "a number of standard deviations above 0"));
    rule->every = count;
    return good;
}

bool fusion_read_reporting(const fusion_field *fusion, const fusion_field *sensors, fusion_config *config)
{
    fusion_field common = fusion_field_get(fusion, "report");
    fusion_field batch = fusion_field_get(fusion, "batch");
    fusion_report_rule rule = {0};
    config->rules = fusion_alloc(config->system.sensor_count, sizeof rule);
    bool good = read_rule(&common, &rule) && fusion_field_duration(&batch, 0, &config->batch) &&
                (config->batch == 0 || config->batch < config->max_delay ||
                 fusion_field_expected(&batch, "less than fusion.max_delay, or the reports would be late"));
    for (size_t i = 0; good && i < config->system.sensor_count; i++) {
        fusion_field sensor = fusion_field_at(sensors, i);
        fusion_field own = fusion_field_get(&sensor, "report");
        config->rules[i] = rule;
        good = read_rule(&own, &config->rules[i]);
    }
    return good;
}

static bool read_size(const fusion_field *field, uint64_t least, uint64_t *bytes)
{
    double size = 0;
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (!fusion_parse_size(field->node->text, &size) || size < (double)least || size > 1e15) {
        return fusion_field_expected(field, "a size of at least %gkB, such as 200MB", (double)least / 1000);
    }
    *bytes = (uint64_t)size;
    return true;
}

bool fusion_read_storage(const fusion_field *field, fusion_storage_config *storage)
{
    fusion_field dir = fusion_field_get(field, "dir");
    fusion_field spool = fusion_field_get(field, "spool");
    fusion_field record = fusion_field_get(field, "record");
    fusion_field record_limit = fusion_field_get(field, "record_limit");
    storage->spool = DEFAULT_SPOOL;
    storage->record_limit = DEFAULT_RECORD_LIMIT;
    return fusion_field_keys(field, FUSION_NAMES("dir", "spool", "record", "record_limit")) &&
           fusion_field_path(&dir, &storage->dir) && read_size(&spool, 10000, &storage->spool) &&
           fusion_field_duration(&record, FUSION_SECOND, &storage->record) &&
           read_size(&record_limit, 10000, &storage->record_limit) &&
           (storage->record == 0 || storage->dir != NULL ||
            fusion_field_fail(&record, "a recording is kept in storage.dir, which is not set"));
}
