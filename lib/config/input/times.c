#include "config/input/times.h"

#include "base/memory.h"
#include "config/input/column.h"
#include "text/calendar.h"
#include "text/number.h"

/* One column, or two: {date: A, time: B} or {seconds: A, nanoseconds: B}. */
static bool read_time_columns(const fusion_field *field, fusion_input_spec *spec)
{
    if (!fusion_field_is(field, FUSION_YAML_MAP)) {
        return fusion_read_column(field, field->parent, &spec->time);
    }
    bool is_date = fusion_field_get(field, "date").node != NULL || fusion_field_get(field, "time").node != NULL;
    const char *const *keys = is_date ? FUSION_NAMES("date", "time") : FUSION_NAMES("seconds", "nanoseconds");
    fusion_field first = fusion_field_get(field, keys[0]);
    fusion_field second = fusion_field_get(field, keys[1]);
    return fusion_field_keys(field, keys) && fusion_read_column(&first, field->parent, &spec->time) &&
           fusion_read_column(&second, field->parent, is_date ? &spec->time_of_day : &spec->nanoseconds);
}

static bool read_time_unit(const fusion_field *field, fusion_input_spec *spec)
{
    spec->time_unit = FUSION_SECOND;
    spec->has_time_unit = fusion_field_is_set(field);
    if (!spec->has_time_unit || fusion_parse_time_unit(field->node->text, &spec->time_unit)) {
        return true;
    }
    return fusion_field_duration(field, 1, &spec->time_unit) ||
           fusion_field_expected(field, "s, ms, us, ns, min, h, d, or a duration from 1ns to a year such as 5s");
}

static bool read_time_format(const fusion_field *field, fusion_input_spec *spec)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    bool has_date = false;
    fusion_error cause;
    spec->time_format = fusion_string_copy(field->node->text);
    bool good = fusion_check_time_pattern(spec->time_format, &has_date, &cause);
    spec->lacks_date = !has_date;
    return good || fusion_field_fail(field, "%s", cause.text);
}

static bool read_instant(const fusion_field *field, fusion_time zone, fusion_time *time)
{
    return !fusion_field_is_set(field) || fusion_parse_iso_time(field->node->text, zone, time) ||
           fusion_field_expected(field, "a date such as 2024-03-01");
}

bool fusion_read_times(const fusion_field *field, fusion_input_spec *spec)
{
    fusion_field time = fusion_field_get(field, "time");
    fusion_field unit = fusion_field_get(field, "time_unit");
    fusion_field format = fusion_field_get(field, "time_format");
    fusion_field zone = fusion_field_get(field, "time_zone");
    fusion_field origin = fusion_field_get(field, "time_origin");
    fusion_field date = fusion_field_get(field, "date");
    spec->has_date = fusion_field_is_set(&date);
    return read_time_columns(&time, spec) && read_time_unit(&unit, spec) && read_time_format(&format, spec) &&
           (!fusion_field_is_set(&zone) || fusion_parse_zone(zone.node->text, &spec->time_zone) ||
            fusion_field_expected(&zone, "UTC or an offset from it, such as +02:00")) &&
           read_instant(&origin, spec->time_zone, &spec->time_origin) && read_instant(&date, 0, &spec->date) &&
           (spec->date % FUSION_DAY == 0 || fusion_field_expected(&date, "a date without a time"));
}
