/* Tables and JSON Lines. The bits of the first byte choose what the spec asks for. */
#include "fuzz.h"
#include "fuzz_reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    bool by_number = (data[0] & 1) != 0;
    fusion_frame frame = fusion_frame_at((fusion_geodetic){50, 8, 0});
    fusion_column columns[] = {{by_number ? NULL : "x", .number = by_number ? 2 : 0},
                               {by_number ? NULL : "p.y[1]", by_number ? 3 : 0, .scale = 1e3}};
    fusion_row_condition condition = {{by_number ? NULL : "id", .number = by_number ? 4 : 0}, "7"};
    fusion_input_spec spec = {.time = {by_number ? NULL : "time", .number = by_number ? 1 : 0},
                              .time_unit = (data[0] & 2) != 0 ? 1 : FUSION_SECOND,
                              .value_count = (data[0] & 2) != 0 ? 1 : 2,
                              .column_count = 2,
                              .columns = columns,
                              .condition_count = (data[0] & 4) != 0 ? 1 : 0,
                              .conditions = &condition,
                              .frame = &frame};
    if ((data[0] & 8) != 0) {
        spec.track = condition.column;
    }
    if ((data[0] & 16) != 0) {
        spec.lacks_date = (data[0] & 2) != 0;
        spec.time_format = spec.lacks_date ? "%T" : "%a %d %b %y %I:%M:%S.%f %p %z";
    }
    if ((data[0] & 64) != 0) {
        spec.position[0] = columns[0];
        spec.position[1] = columns[1];
        columns[0] = (fusion_column){.name = "east"};
        *(by_number ? &spec.nanoseconds : &spec.time_of_day) = condition.column;
    }
    spec.clock = (data[0] & 128) != 0 ? FUSION_CLOCK_ARRIVAL : FUSION_CLOCK_OWN;
    fuzz_reader(&spec, data + 1, size - 1);
    return 0;
}
