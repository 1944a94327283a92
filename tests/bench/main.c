#include "bench.h"

#include "base/memory.h"
#include "os/clock.h"
#include "text/units.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

double now_seconds(void)
{
    return fusion_seconds(fusion_clock_monotonic());
}

double processor_seconds(const process *child)
{
    clockid_t clock;
    struct timespec used;
    assert_int_equal(clock_getcpuclockid(child->pid, &clock), 0);
    assert_int_equal(clock_gettime(clock, &used), 0);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double quantile(double *values, size_t count, double share)
{
    qsort(values, count, sizeof *values, ascending);
    return values[(size_t)(share * (double)(count - 1) + 0.5)];
}

const char *show_time(double seconds)
{
    return text_of("%s", fusion_show_duration(seconds).text);
}

void print_row(const char *measure, const char *ours, const char *beside, double ratio, target_kind kind, double target)
{
    printf("| %s | %s | %s | %.*f | ", measure, ours, beside, ratio < 10 ? 2 : 0, ratio);
    if (kind == NO_TARGET) {
        printf("| |\n");
    } else {
        printf("%s %g | %s |\n", kind == AT_MOST ? "≤" : "≥", target,
               (kind == AT_MOST ? ratio <= target : ratio >= target) ? "yes" : "**no**");
    }
    fflush(stdout);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } parts[] = {{"filter", bench_filter},   {"kernels", bench_kernels}, {"throughput", bench_throughput},
                 {"latency", bench_latency}, {"scale", bench_scale},     {"memory", bench_memory},
                 {"idle", bench_idle},       {"live", bench_live},       {"smooth", bench_smooth}};
    setenv("CMOCKA_TEST_ABORT", "1", 1); /* outside a test, a failed check would otherwise end without a word */
    for (size_t i = 0; argc == 2 && i < FUSION_COUNT(parts); i++) {
        if (strcmp(argv[1], parts[i].name) == 0 && scene_setup(NULL) == 0) {
            parts[i].run();
            return scene_teardown(NULL);
        }
    }
    fprintf(stderr, "expected one part: filter, kernels, throughput, latency, scale, memory, idle, live or smooth\n");
    return 2;
}
