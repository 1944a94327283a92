#include "text/units.h"

#include <math.h>
#include <stdio.h>

fusion_quantity fusion_show_duration(double seconds)
{
    static const struct {
        const char *name;
        double size;
        double below;
    } units[] = {{"ns", 1e-9, 999.5e-9}, {"us", 1e-6, 999.5e-6}, {"ms", 1e-3, 999.5e-3}, {"s", 1, 120},
                 {"min", 60, 7200},      {"h", 3600, 172800},    {"d", 86400, INFINITY}};
    fusion_quantity result = {"-"};
    for (size_t i = 0; i < sizeof units / sizeof units[0]; i++) {
        if (fabs(seconds) < units[i].below) {
            double count = seconds / units[i].size;
            snprintf(result.text, sizeof result.text, "%.*f%s", fabs(count) < 9.95 && i > 0 ? 1 : 0, count,
                     units[i].name);
            break;
        }
    }
    return result;
}
