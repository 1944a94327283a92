#include "ctl/simulate/table.h"

#include "ctl/simulate/fields.h"

#include "base/memory.h"
#include "text/number.h"

#include <csv.h>
#include <stdlib.h>
#include <string.h>

#define NO_CELL SIZE_MAX

typedef struct {
    size_t sensor;
    const fusion_input_spec *spec;
    simulated_fields fields;
    size_t *cells; /* per field */
} member;

typedef struct {
    bool taken;
    const char *name; /* NULL if it goes by number */
    size_t text;      /* where the held row's cell begins in `texts`, or NO_CELL */
} column;

struct sample_table {
    const fusion_config *config;
    size_t member_count;
    member *members; /* by rising sensor */
    size_t width;
    column *columns;
    bool has_header;
    FILE *stream;
    fusion_bytes texts;  /* the held row's cells, each with a zero after it */
    fusion_bytes fields; /* one sample's, likewise */
};

static size_t take_column(sample_table *table, size_t index, const char *name)
{
    if (index >= table->width) {
        table->columns = fusion_resize(table->columns, index + 1, sizeof *table->columns);
        for (; table->width <= index; table->width++) {
            table->columns[table->width] = (column){.text = NO_CELL};
        }
    }
    table->columns[index] = (column){true, name, NO_CELL};
    table->has_header |= name != NULL;
    return index;
}

/* The column of this name, or else the first free one. */
static size_t place_name(sample_table *table, const char *name)
{
    size_t i = 0;
    while (i < table->width && table->columns[i].taken &&
           (table->columns[i].name == NULL || strcmp(table->columns[i].name, name) != 0)) {
        i++;
    }
    return take_column(table, i, name);
}

/* Places the fields that go by name, or those that go by number. The time comes first. */
static void place_fields(sample_table *table, member *m, bool named)
{
    size_t count = m->fields.count;
    size_t shift = m->fields.first_condition + m->spec->condition_count;
    for (size_t i = 0; i < count; i++) {
        size_t field = (i + shift) % count;
        const fusion_column *wanted = m->fields.columns[field];
        if ((wanted->name != NULL) == named) {
            m->cells[field] = named ? place_name(table, wanted->name) : take_column(table, wanted->number - 1, NULL);
        }
    }
}

static bool check_own_columns(const member *m, fusion_error *error)
{
    for (size_t i = 0; i < m->fields.count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (m->cells[i] == m->cells[j]) {
                return fusion_fail(error, "%s: cannot simulate %s and %s in one column", m->spec->key,
                                   m->fields.columns[j]->key, m->fields.columns[i]->key);
            }
        }
    }
    return true;
}

/* Whether some condition keeps each sensor from the other's rows. */
static bool have_own_rows(const member *a, const member *b)
{
    for (size_t i = 0; i < a->spec->condition_count; i++) {
        for (size_t j = 0; j < b->spec->condition_count; j++) {
            const char *first = a->spec->conditions[i].value;
            const char *second = b->spec->conditions[j].value;
            if (a->cells[a->fields.first_condition + i] == b->cells[b->fields.first_condition + j] &&
                strcmp(first, second) != 0 && !fusion_same_number(first, second)) {
                return true;
            }
        }
    }
    return false;
}

static bool uses_values_of(const member *a, const member *b)
{
    for (size_t i = 0; i < a->fields.count; i++) {
        for (size_t j = 0; j < b->fields.value_count; j++) {
            if (a->cells[i] == b->cells[j]) {
                return true;
            }
        }
    }
    return false;
}

static bool check_sharing(const sample_table *table, fusion_error *error)
{
    const fusion_sensor *sensors = table->config->system.sensors;
    for (const member *b = table->members; b < table->members + table->member_count; b++) {
        for (const member *a = table->members; a < b; a++) {
            if (!have_own_rows(a, b) && (uses_values_of(a, b) || uses_values_of(b, a))) {
                return fusion_fail(error,
                                   "sensors %s and %s read the same cells of %s; give each its own column, or its own "
                                   "rows by input.where",
                                   sensors[a->sensor].name, sensors[b->sensor].name, b->spec->path);
            }
        }
    }
    return true;
}

sample_table *sample_table_new(const fusion_config *config, const size_t *sensors, size_t count, fusion_error *error)
{
    sample_table *table = fusion_alloc(1, sizeof *table);
    *table = (sample_table){config, count, .members = fusion_alloc(count, sizeof(member))};
    for (size_t i = 0; i < count; i++) {
        const fusion_input_spec *spec = &config->inputs[sensors[i]];
        simulated_fields fields = simulated_fields_of(spec);
        table->members[i] = (member){sensors[i], spec, fields, fusion_alloc(fields.count, sizeof(size_t))};
        place_fields(table, &table->members[i], false);
    }
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        place_fields(table, &table->members[i], true);
        good = simulated_fields_check(table->members[i].spec, error) && check_own_columns(&table->members[i], error);
    }
    if (!good || !check_sharing(table, error)) {
        sample_table_destroy(table);
        return NULL;
    }
    return table;
}

void sample_table_destroy(sample_table *table)
{
    if (table == NULL) {
        return;
    }
    for (size_t i = 0; i < table->member_count; i++) {
        free(table->members[i].cells);
        free((void *)table->members[i].fields.columns);
    }
    free(table->members);
    free(table->columns);
    fusion_bytes_clear(&table->texts);
    fusion_bytes_clear(&table->fields);
    free(table);
}

/* The reader must find the very text that the system file names, so it is quoted but never altered. */
static void write_cell(const sample_table *table, size_t index, const char *text)
{
    char delimiter = table->members[0].spec->delimiter;
    if (strpbrk(text, ",;|\" \t") != NULL || (*text == '\0' && delimiter == ' ') ||
        (index == 0 && strpbrk(text, "#%/") == text)) {
        csv_fwrite(table->stream, text, strlen(text));
    } else {
        fputs(text, table->stream);
    }
    fputc(index + 1 < table->width ? (delimiter != 0 ? delimiter : ',') : '\n', table->stream);
}

void sample_table_begin(sample_table *table, FILE *stream)
{
    table->stream = stream;
    for (size_t i = 0; table->has_header && i < table->width; i++) {
        char numbered[32];
        snprintf(numbered, sizeof numbered, "column_%zu", i + 1);
        write_cell(table, i, table->columns[i].name != NULL ? table->columns[i].name : numbered);
    }
}

void sample_table_end_row(sample_table *table)
{
    for (size_t i = 0; table->texts.size > 0 && i < table->width; i++) {
        size_t text = table->columns[i].text;
        write_cell(table, i, text != NO_CELL ? (const char *)table->texts.data + text : "");
        table->columns[i].text = NO_CELL;
    }
    table->texts.size = 0;
}

/* Whether the held row has room for the sample's values, and agrees with the rest of its fields. */
static bool fits_row(const sample_table *table, const member *m)
{
    const char *field = (const char *)table->fields.data;
    for (size_t i = 0; i < m->fields.count; i++, field += strlen(field) + 1) {
        size_t text = table->columns[m->cells[i]].text;
        if (text != NO_CELL && (i < m->fields.value_count || strcmp((char *)table->texts.data + text, field) != 0)) {
            return false;
        }
    }
    return true;
}

static int compare_sensor(const void *sensor, const void *item)
{
    size_t a = *(const size_t *)sensor;
    size_t b = ((const member *)item)->sensor;
    return (a > b) - (a < b);
}

void sample_table_add(sample_table *table, const fusion_event *sample)
{
    const member *m = bsearch(&sample->sensor, table->members, table->member_count, sizeof *m, compare_sensor);
    simulated_fields_format(&m->fields, sample, &table->fields);
    if (!fits_row(table, m)) {
        sample_table_end_row(table);
    }
    const char *field = (const char *)table->fields.data;
    for (size_t i = 0; i < m->fields.count; i++, field += strlen(field) + 1) {
        table->columns[m->cells[i]].text = table->texts.size;
        fusion_bytes_append(&table->texts, field, strlen(field) + 1);
    }
}
