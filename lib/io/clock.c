#include "io/clock.h"

#include <time.h>

static fusion_time read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (fusion_time)now.tv_sec * FUSION_SECOND + now.tv_nsec;
}

fusion_time fusion_clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

fusion_time fusion_clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

int fusion_clock_timeout(fusion_time deadline)
{
    fusion_time now = fusion_clock_monotonic();
    if (deadline <= now) {
        return 0;
    }
    return (int)((fusion_earlier(deadline - now, 60 * FUSION_SECOND) + FUSION_MILLISECOND - 1) / FUSION_MILLISECOND);
}
