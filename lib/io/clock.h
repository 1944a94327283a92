/* The only place that reads the host's clocks. */
#ifndef FUSION_IO_CLOCK_H
#define FUSION_IO_CLOCK_H

#include "base/time.h"

fusion_time fusion_clock_monotonic(void);
fusion_time fusion_clock_wall(void); /* since 1970 */

/* A timeout for poll: milliseconds from now until a monotonic deadline, rounded up, and at most a minute. */
int fusion_clock_timeout(fusion_time deadline);

#endif
