#include "os/supervisor.h"

#include "os/clock.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

#define LONGEST_INTERVAL (2 * FUSION_SECOND)

void fusion_supervisor_ready(fusion_supervisor *supervisor)
{
    uint64_t microseconds = 0;
    supervisor->present = sd_notify(0, "READY=1") > 0;
    supervisor->interval = LONGEST_INTERVAL;
    if (sd_watchdog_enabled(0, &microseconds) > 0 && microseconds / 4 < LONGEST_INTERVAL / 1000) {
        supervisor->interval = (fusion_time)microseconds / 4 * 1000;
    }
}

void fusion_supervisor_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, fusion_clock_monotonic() / 1000);
}

void fusion_supervisor_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

void fusion_supervisor_report(fusion_supervisor *supervisor, fusion_time now, const char *status)
{
    sd_notifyf(0, "WATCHDOG=1\nSTATUS=%s", status);
    supervisor->due = now + supervisor->interval;
}
