#include "ctl/tune/shifts.h"

#include "os/log.h"
#include "text/columns.h"

#include <math.h>

static void add_shift(fusion_columns *table, const fusion_config *config, const fusion_alignment *alignment,
                      const fusion_shift *shift)
{
    const fusion_sensor *sensor = &config->system.sensors[shift->sensor];
    const fusion_input_spec *spec = &config->inputs[shift->sensor];
    bool is_delay = shift->value == FUSION_THE_DELAY;
    const char *unit = is_delay ? " s" : "";
    double old = is_delay ? fusion_seconds(spec->delay) : spec->columns[shift->value].offset;
    fusion_columns_add(table, "%s%s%s", sensor->name, is_delay ? "" : ".",
                       is_delay ? "" : sensor->value_names[shift->value]);
    fusion_columns_add(table, "%s", is_delay ? "delay" : "offset");
    fusion_columns_add(table, "%.9g%s", old, unit);
    if (shift->kind == FUSION_SHIFTED) {
        double change = is_delay ? alignment->delays[shift->sensor]
                                 : alignment->offsets[shift->sensor * FUSION_MAX_VALUES + shift->value];
        fusion_columns_add(table, "%.9g%s", old + change, unit);
    } else {
        fusion_columns_add(table, "kept");
    }
    if (shift->kind == FUSION_REFERENCE || shift->kind == FUSION_NOT_FIXED) {
        fusion_columns_add_titles(table, shift->kind == FUSION_REFERENCE ? "-|the reference" : "-|not determined");
        return;
    }
    fusion_columns_add(table, "%.2g%s", shift->error, unit);
    if (shift->kind == FUSION_SHIFTED) {
        fusion_columns_add(table, "fitted");
    } else {
        fusion_columns_add(table, "a change of %.2g%s may be chance", shift->change, unit);
    }
}

void print_shifts(const fusion_config *config, const fusion_alignment *alignment)
{
    fusion_columns table = {.alignment = "llrrrl"};
    bool has_reference = false;
    bool any_unknown = false;
    fusion_columns_add_titles(&table, "of|as|old|new|standard error|finding");
    for (size_t i = 0; i < alignment->count; i++) {
        add_shift(&table, config, alignment, &alignment->shifts[i]);
        has_reference |= alignment->shifts[i].kind == FUSION_REFERENCE;
        any_unknown |= alignment->shifts[i].kind == FUSION_NOT_FIXED;
    }
    fprintf(stderr, "\n");
    fusion_columns_print(&table, stderr);
    if (!isnan(alignment->common_delay)) {
        fprintf(stderr,
                "The common delay behind the truth is %.3g s, give or take %.2g s. Each sensor's includes it.\n",
                alignment->common_delay, alignment->common_error);
    }
    if (has_reference) {
        fprintf(stderr, "The delays are measured against the reference. One that all sensors share needs --truth.\n");
    }
    if (any_unknown) {
        fprintf(stderr,
                "What is not determined is left as it was. It takes another sensor, or the truth, that sees the same\n"
                "thing. A delay also takes motion, and changes of speed to tell it from an offset.\n");
    }
    if (!alignment->converged) {
        fusion_log(FUSION_LOG_WARNING, "the search for the delays did not settle, so don't rely on them; tune the new "
                                       "file again to go on");
    }
}
