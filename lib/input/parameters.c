#include "input/parameters.h"

#include "base/memory.h"
#include "input/reader.h"

#include <string.h>

#define ROWS_READ 1000
#define ROWS_KEPT 160 /* different ones; more than there can be states */

static void keep_if_new(fusion_parameter_rows *kept, size_t width, const double *row)
{
    for (size_t i = 0; i < kept->count; i++) {
        if (memcmp(kept->rows + i * width, row, width * sizeof(double)) == 0) {
            return;
        }
    }
    kept->rows = fusion_resize(kept->rows, (kept->count + 1) * width, sizeof(double));
    memcpy(kept->rows + kept->count++ * width, row, width * sizeof(double));
}

/* A fault of the input is left for whoever reads it in earnest. */
static fusion_parameter_rows read_parameters(const fusion_sensor *sensor, const fusion_input_spec *spec)
{
    fusion_parameter_rows kept = {0};
    fusion_error ignored;
    bool wanted =
        sensor->parameter_count > 0 && sensor->traits.form != FUSION_LINEAR && fusion_address_is_stored(spec->path);
    unsigned flags = FUSION_OPEN_QUIETLY | FUSION_OPEN_AS_WRITTEN | FUSION_OPEN_UNFOLLOWED;
    fusion_reader *reader = wanted ? fusion_reader_open_with(spec, NULL, flags, &ignored) : NULL;
    for (size_t i = 0; reader != NULL && i < ROWS_READ && kept.count < ROWS_KEPT; i++) {
        fusion_input_row row;
        fusion_read_result result = fusion_reader_next_blocking(reader, &row, &ignored);
        if (result == FUSION_READ_SAMPLE) {
            keep_if_new(&kept, sensor->parameter_count, row.values + sensor->value_count);
        } else if (!fusion_read_is_row(result)) {
            break;
        }
    }
    fusion_reader_destroy(reader);
    return kept;
}

fusion_parameter_rows *fusion_read_parameter_rows(const fusion_system *system, const fusion_input_spec *inputs)
{
    fusion_parameter_rows *rows = fusion_alloc(system->sensor_count, sizeof *rows);
    for (size_t i = 0; i < system->sensor_count; i++) {
        rows[i] = read_parameters(&system->sensors[i], &inputs[i]);
    }
    return rows;
}
