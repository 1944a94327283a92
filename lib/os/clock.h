/* The only place that reads the host's clocks. */
#ifndef FUSION_OS_CLOCK_H
#define FUSION_OS_CLOCK_H

#include "base/time.h"

fusion_time fusion_clock_monotonic(void);
fusion_time fusion_clock_wall(void); /* since 1970 */

/* Both clocks. The monotonic one is a running clock: it stands still while the process is stopped or its machine is
 * frozen, so that nothing times out merely because no one was there to read it. Starts as zeros. */
typedef struct {
    fusion_time lost;
    fusion_time due; /* the latest that the next reading was expected */
} fusion_running_clock;

fusion_instant fusion_clock_now(fusion_running_clock *clock);

/* A timeout for poll, until a time of the running clock. */
int fusion_clock_wait(fusion_running_clock *clock, fusion_time wake);

/* A timeout for poll: milliseconds from now until a monotonic deadline, rounded up, and at most a minute. */
int fusion_clock_timeout(fusion_time deadline);

#endif
