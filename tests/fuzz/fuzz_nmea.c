/* NMEA 0183. The bits of the first byte choose what the spec asks for. */
#include "fuzz.h"
#include "fuzz_reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    fusion_frame frame = fusion_frame_at((fusion_geodetic){50, 8, 0});
    fusion_column columns[] = {
        {.name = "east"}, {.name = "up"}, {.name = "velocity_north"}, {.name = "heading"}, {.name = "std_east"}};
    fusion_row_condition conditions[] = {{{.name = "talker"}, "GP"}, {{.name = "quality"}, "1"}};
    fusion_input_spec spec = {.format = (data[0] & 1) != 0 ? FUSION_INPUT_NMEA : FUSION_INPUT_DETECTED,
                              .time = {.name = (data[0] & 2) != 0 ? "logger" : "time"},
                              .time_unit = FUSION_SECOND,
                              .has_date = (data[0] & 4) != 0,
                              .date = (data[0] & 4) != 0 ? 1728000000 * FUSION_SECOND : 0,
                              .clock = (data[0] & 128) != 0 ? FUSION_CLOCK_ARRIVAL : FUSION_CLOCK_OWN,
                              .value_count = (data[0] & 8) != 0 ? 1 : 4,
                              .column_count = (data[0] & 8) != 0 ? 1 : ((data[0] & 16) != 0 ? 5 : 4),
                              .columns = columns,
                              .condition_count = (data[0] & 64) != 0 ? 2 : 0,
                              .conditions = conditions,
                              .frame = &frame};
    fuzz_reader(&spec, data + 1, size - 1);
    return 0;
}
