/* Tells systemd how the program is doing. Outside systemd, none of this does anything. */
#ifndef FUSION_OS_SUPERVISOR_H
#define FUSION_OS_SUPERVISOR_H

#include "base/time.h"

/* Starts as zeros. */
typedef struct {
    bool present;
    fusion_time interval; /* between signs of life */
    fusion_time due;
} fusion_supervisor;

/* Also after a reload. */
void fusion_supervisor_ready(fusion_supervisor *supervisor);
void fusion_supervisor_reloading(void);
void fusion_supervisor_stopping(void);

/* Whether a sign of life is due. The main loop asks, so a loop that hangs gets the program restarted. */
static inline bool fusion_supervisor_due(const fusion_supervisor *supervisor, fusion_time now)
{
    return supervisor->present && now >= supervisor->due;
}

/* Gives the sign, with a line for `systemctl status`. */
void fusion_supervisor_report(fusion_supervisor *supervisor, fusion_time now, const char *status);

static inline fusion_time fusion_supervisor_wake(const fusion_supervisor *supervisor)
{
    return supervisor->present ? supervisor->due : FUSION_TIME_NEVER;
}

#endif
