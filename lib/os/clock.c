#include "os/clock.h"

#include <time.h>

#define LONGEST_PAUSE (500 * FUSION_MILLISECOND)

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

fusion_instant fusion_clock_now(fusion_running_clock *clock)
{
    fusion_time monotonic = fusion_clock_monotonic();
    if (clock->due != 0 && monotonic - clock->due > LONGEST_PAUSE) {
        clock->lost += monotonic - clock->due;
    }
    clock->due = monotonic;
    return (fusion_instant){monotonic - clock->lost, fusion_clock_wall()};
}

int fusion_clock_wait(fusion_running_clock *clock, fusion_time wake)
{
    fusion_time left = fusion_later(wake, clock->due - clock->lost) - (clock->due - clock->lost);
    clock->due += fusion_earlier(left, FUSION_SECOND);
    return fusion_clock_timeout(clock->due);
}
