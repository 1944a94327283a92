#include "ctl/simulate/fields.h"

#include "base/memory.h"
#include "output/rows.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

bool simulated_fields_check(const fusion_input_spec *spec, fusion_error *error)
{
    const struct {
        const char *key;
        bool is_set;
    } unwritable[] = {
        {"format", spec->format == FUSION_INPUT_JSONL || spec->format == FUSION_INPUT_NMEA},
        {"encoding", spec->encoding != NULL},
        {"skip", spec->skip > 0},
        {"time_format", spec->time_format != NULL},
        {"time", fusion_column_is_set(&spec->time_of_day) || fusion_column_is_set(&spec->nanoseconds)},
    };
    for (size_t i = 0; i < FUSION_COUNT(unwritable); i++) {
        if (unwritable[i].is_set) {
            return fusion_fail(error, "the simulator writes only plain tables; add --set %s.%s=null", spec->key,
                               unwritable[i].key);
        }
    }
    return true;
}

static void add_field(simulated_fields *fields, const fusion_column *column)
{
    if (fusion_column_is_set(column) && fusion_input_axis(fields->spec, column) < 0) {
        fields->columns[fields->count++] = column;
    }
}

simulated_fields simulated_fields_of(const fusion_input_spec *spec)
{
    simulated_fields fields = {spec,
                               .columns = fusion_alloc(spec->column_count + spec->condition_count + 5, sizeof(void *))};
    for (size_t i = 0; i < 3 && fusion_column_is_set(&spec->position[i]); i++) {
        fields.columns[fields.count++] = &spec->position[i];
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        add_field(&fields, &spec->columns[i]);
        fields.value_count = i < spec->value_count ? fields.count : fields.value_count;
    }
    fields.first_condition = fields.count;
    for (size_t i = 0; i < spec->condition_count; i++) {
        fields.columns[fields.count++] = &spec->conditions[i].column;
    }
    if (spec->clock != FUSION_CLOCK_ARRIVAL) {
        fields.columns[fields.count++] = &spec->time;
    }
    if (fusion_column_is_set(&spec->track)) {
        fields.columns[fields.count++] = &spec->track;
    }
    return fields;
}

/* Ends the number that begins at `start`. */
static void end_number(const fusion_input_spec *spec, size_t start, fusion_bytes *text)
{
    fusion_bytes_append(text, "", 1);
    char *point = spec->decimal == ',' ? strchr((char *)text->data + start, '.') : NULL;
    if (point != NULL) {
        *point = ',';
    }
}

static void add_number(const fusion_input_spec *spec, const fusion_column *column, double value, fusion_bytes *text)
{
    size_t start = text->size;
    fusion_format_number(fusion_column_number(column, value), text);
    end_number(spec, start, text);
}

/* By long division, with the digits that it takes to read back the same ns. */
static void add_stamp(const fusion_input_spec *spec, fusion_time time, fusion_bytes *text)
{
    size_t start = text->size;
    fusion_time unit = spec->time_unit;
    fusion_time rest = llabs(time) % unit;
    fusion_bytes_printf(text, "%s%" PRId64 "%s", time < 0 ? "-" : "", (int64_t)llabs(time) / unit, rest > 0 ? "." : "");
    for (fusion_time precision = 10 * unit; rest > 0 && precision > 0; precision /= 10) {
        char digit = (char)('0' + 10 * rest / unit);
        fusion_bytes_append(text, &digit, 1);
        rest = 10 * rest % unit;
    }
    end_number(spec, start, text);
}

static void add_position(const fusion_input_spec *spec, const double *values, fusion_bytes *text)
{
    double local[3] = {0, 0, NAN};
    for (size_t i = 0; i < spec->column_count; i++) {
        int axis = fusion_input_axis(spec, &spec->columns[i]);
        if (axis >= 0) {
            local[axis] = fusion_column_number(&spec->columns[i], values[i]);
        }
    }
    fusion_geodetic point = fusion_frame_geodetic(spec->frame, local);
    add_number(spec, &spec->position[0], point.latitude, text);
    add_number(spec, &spec->position[1], point.longitude, text);
    if (fusion_column_is_set(&spec->position[2])) {
        add_number(spec, &spec->position[2], isnan(point.height) ? spec->frame->origin.height : point.height, text);
    }
}

void simulated_fields_format(const simulated_fields *fields, const fusion_event *sample, fusion_bytes *text)
{
    const fusion_input_spec *spec = fields->spec;
    text->size = 0;
    if (fusion_column_is_set(&spec->position[0])) {
        add_position(spec, sample->values, text);
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        if (fusion_input_axis(spec, &spec->columns[i]) < 0) {
            add_number(spec, &spec->columns[i], sample->values[i], text);
        }
    }
    for (size_t i = 0; i < spec->condition_count; i++) {
        fusion_bytes_append(text, spec->conditions[i].value, strlen(spec->conditions[i].value) + 1);
    }
    if (spec->clock != FUSION_CLOCK_ARRIVAL) {
        add_stamp(spec, sample->time + spec->delay - spec->time_origin, text);
    }
    if (fusion_column_is_set(&spec->track)) {
        fusion_bytes_append(text, sample->track, strlen(sample->track) + 1);
    }
}
